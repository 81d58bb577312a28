"""Scenarios in words, treatments, counts, and the limits of a request."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bngm_core import InputError, read_series
from bngm_core.analysis.forecaster import Forecaster
from bngm_core.data.events import Event
from bngm_core.data.fit import FittedPath
from bngm_core.data.observation import Observation
from bngm_core.plots.charts.fits import residual_figure
from bngm_core.plots.charts.forecasts import forecast_figure
from bngm_core.text.forecasts import scenario_findings
from tests.known import ROOT
from tests.made_up import changed, community, linear_result, noise

YEARS = np.arange(2000.0, 2020)


def test_a_scenario_is_set_against_the_same_run_without_it():
    """The lynx stays at 1, so without it the hare gains its whole effect each year, whatever the noise."""
    table = pd.DataFrame({"year": YEARS, "Hare": 3 + np.sin(YEARS), "Lynx": 1 + (YEARS == 2005)})
    effects = np.linspace(0.1, 0.2, 101)
    result = linear_result(read_series(table), [[[each, 0, -each], [0, 0, 0]] for each in effects])
    result = changed(result, evidence={"supported": np.array([[False, True], [False, False]])})
    shaken = changed(result, noise=replace(noise(2, error=0.5, members=101), process=np.tile([0.5, 0], (101, 1))))
    forecaster, removal = Forecaster(shaken.fit, None, 7, "constant", True), {"remove": ["Lynx"]}
    found = forecaster.difference(removal, 2).iloc[0, 1:].to_numpy(float)
    np.testing.assert_allclose(found, np.exp(5 * np.array([0.15, 0.105, 0.195])), rtol=0.01)
    assert scenario_findings(forecaster, removal, 2) == [
        "Without Lynx, Hare is 2.1 times as high after 5 years (90% interval 1.7 to 2.6)."
    ]


@pytest.fixture
def treated():
    """Growth is -0.3 under the drug, and otherwise nothing. The second course outlasts the record."""
    table = pd.DataFrame(
        {"year": YEARS, "x": 1 + (YEARS == 2001), "drug": np.isin(YEARS, [2005, 2006, 2018, 2019]) * 1}
    )
    events = Event("drug", 2004.4, 2006.1), Event("drug", 2018, 2030)
    return linear_result(replace(read_series(table, drivers=["drug"]), events=events), [[[0, 0, -0.3]]])


def test_treatments_switch_sharply_and_are_off_in_a_forecast_unless_switched(treated):
    def end(table):
        return np.log(table["median"].iloc[-1])

    assert end(treated.simulate([2003, 2008])) == pytest.approx(-0.3 * 1.7, abs=1e-4)
    assert end(treated.simulate([2003, 2008], switch={"drug": False})) == pytest.approx(0, abs=1e-6)
    assert end(treated.forecast([2024])) == pytest.approx(0, abs=1e-6)
    assert end(treated.forecast([2024], switch={"drug": True}, at=2021)) == pytest.approx(-0.9, abs=1e-4)
    course = pd.DataFrame({"year": [2020, 2022, 2024], "drug": [1, 0, 0]})
    assert end(treated.forecast([2024], drivers=course)) == pytest.approx(-0.6, abs=1e-4)
    assert "When drug is on, that growth falls from 0 to -0.3 per year" in " ".join(treated.summary())
    figure = forecast_figure(treated.fit, {"forecast": treated.forecast([2020, 2024])}, ["x"], None, False)
    assert [shape.x0 for shape in figure.layout.shapes] == [2004.4, 2018]


def test_only_a_treatment_can_be_switched(treated):
    with pytest.raises(InputError, match="True or False"):
        treated.forecast([2024], switch={"drug": 0.5})
    with pytest.raises(InputError, match="no treatment"):
        community(2).forecast([2031], switch={"sp0": True})


def counted(kind, size=2.0, rows=600):
    """Negative binomial numbers about two steady densities, 0.3 and 0.7."""
    rng, density = np.random.default_rng(0), np.tile([0.3, 0.7], (rows, 1))
    effort = np.resize([3.0, 4.0, 5.0], rows)
    numbers = rng.negative_binomial(size, size / (size + density * effort[:, None])).astype(float)
    series = read_series(
        pd.DataFrame(numbers / effort[:, None], columns=["a", "b"]).assign(year=range(1400, 1400 + rows))
    )
    series = replace(series, observed=numbers, observation=Observation(kind, effort))
    result = linear_result(series, np.zeros((1, 2, 3)), noise=noise(2))
    return changed(result, path=FittedPath(*[density] * 4), tables={"noise": pd.DataFrame({"dispersion": [size] * 2})})


def test_residuals_and_bands_suit_counts():
    result = counted("counts")
    assert stats.kstest(result.residuals()["residual"], "norm").pvalue > 0.05
    assert (
        result.quality()["density_normality_p"].min()
        > 0.01
        > changed(result, tables={}).quality()["density_normality_p"].max()
    )
    assert residual_figure(result.fit, ["a"]).layout.yaxis.title.text == "quantile residual"
    assert result.trajectory()["observed"].mean() == pytest.approx(0.5, rel=0.1)
    ahead = result.forecast(range(2000, 2020)).query("variable == 'b'")
    assert ahead["lower"].max() == 0 and ahead["median"].mean() == pytest.approx(0.7, rel=0.2)
    assert ahead["upper"].mean() == pytest.approx(stats.nbinom.ppf(0.95, 2, 2 / 4.8) / 4, rel=0.1)


def test_reads_without_a_total_are_worded_as_relative():
    result = community(2)
    relative = changed(result, series=replace(result.series, observation=Observation("reads", np.ones(30))))
    said = " ".join(relative.summary())
    assert "the relative growth of sp1" in said and "the growth of" not in said and "no total" in said
    shares = relative.forecast([2031, 2035], multiply={"sp0": 0.01}).groupby("time")["median"].sum()
    np.testing.assert_allclose(shares, np.median(result.series.values.sum(axis=1)), rtol=0.01)


def test_a_band_that_is_cut_off_says_so():
    result = community(2)
    run = result.forecast([2030, 2031])
    for log in (False, True):
        figure = forecast_figure(result.fit, {"forecast": run.assign(upper=5000.0)}, ["sp0"], None, log)
        assert "interval cut off; it reaches 5,000" in [each.text for each in figure.layout.annotations]
        assert len(forecast_figure(result.fit, {"forecast": run}, ["sp0"], None, log).layout.annotations) == 1


REQUESTS = """
import resource
import numpy as np
from bngm_core import InputError
from tests.made_up import changed, community, noise

few, many = (changed(community(size), noise=noise(size, 0.1, 0.1, 20)) for size in (2, 40))
few.forecast([2031])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for request in [
    lambda: few.forecast_skill(origins=10**10),
    lambda: few.forecast_skill(horizon=10**400),
    lambda: few.forecast_skill(origins=float("nan")),
    lambda: few.forecast(np.linspace(2030, 2040, 3_000_000)),
    lambda: few.forecast(range(2030, 10**30)),
    lambda: few.forecast([range(10**10)]),
    lambda: few.simulate([2000, 1e9]),
    lambda: few.simulate([2000, 2001], at=range(10**10)),
    lambda: many.forecast([2030 + 19_000]),
    lambda: many.forecast(np.linspace(2030, 2040, 20_000)),
    lambda: few.bifurcation("sp0", range(10**10)),
    lambda: few.tipping_points("sp0", range(10**10)),
    lambda: few.power(range(10, 10**10)),
    lambda: few.power([20], repeats=10**10),
    lambda: few.chance_check(10**10),
]:
    try:
        request()
        print("answered")
    except InputError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set from /proc")
def test_a_request_without_end_is_refused_under_a_cap_on_memory():
    done = subprocess.run([sys.executable, "-c", REQUESTS], cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["refused"] * REQUESTS.count("lambda"), done.stderr
