import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

from benchmarks import systems
from bngm_core import InputError, Result, fit, food_web_signs, read_series
from bngm_core.export.tables import csv_bytes, workbook_bytes
from bngm_core.methods.glv.estimators import constrained_solution
from bngm_core.methods.glv.method import with_cutoff
from bngm_core.methods.glv.smoothing import hurst_exponent, persistent_part
from bngm_core.methods.signs import read_signs, sign_frame, sign_matrix
from bngm_core.numerics.arrays import r_squared
from bngm_core.runtime.installation import SAMPLES
from tests.known import ROOT, links, noted, real

LEVELS = {"shad": 1, "shiner": 1, "bluegill": 1, "crappie": 2, "bass": 3}
RIVER = read_series(SAMPLES / "river_fish.csv", drivers=["carp"])


@pytest.fixture(scope="module")
def river():
    return fit(RIVER, "glv", signs=food_web_signs(LEVELS), smooth=False, members=10)


def test_the_papers_rules_give_the_signs():
    signs = food_web_signs({"a": 1, "b": 1, "c": 2, "d": 3}, [("d", "a")])
    assert ["".join(row.values()) for row in signs.values()] == ["----+", "---0+", "++---", "+0+--"]
    with pytest.raises(InputError, match=r"'a' \(level 1\) cannot eat 'c'"):
        food_web_signs({"a": 1, "c": 2}, [("a", "c")])


def test_sign_tables_come_back_in_any_form_and_order():
    matrix = sign_matrix(food_web_signs(LEVELS), RIVER)
    shuffled = sign_frame(matrix, RIVER).iloc[::-1, ::-1]
    flat = shuffled.reset_index()
    for source in (shuffled, flat, io.BytesIO(csv_bytes(flat)), io.BytesIO(workbook_bytes({"signs": flat}))):
        np.testing.assert_array_equal(sign_matrix(read_signs(source), RIVER), matrix)
    with pytest.raises(InputError, match="row 2, column B holds 'maybe'"):
        read_signs(io.BytesIO(b",shad\nshad,maybe\n"))
    with pytest.raises(InputError, match="no selected species named 'pike'"):
        sign_matrix({"pike": {"shad": "+"}}, RIVER)
    with pytest.raises(InputError, match="forbidden, but the sign table"):
        fit(RIVER, "glv", signs=shuffled, forbid=[("shad", "crappie")])


def test_constrained_regression_matches_scipy():
    rng, signs = np.random.default_rng(0), np.array([1, -1, np.nan, 1, np.nan])
    for _ in range(10):
        design, values = rng.normal(size=(20, 5)), rng.normal(size=20)
        bounds = np.where(signs == 1, 0, -np.inf), np.where(signs == -1, 0, np.inf)
        np.testing.assert_allclose(
            constrained_solution(design, values, signs), lsq_linear(design, values, bounds, "bvls").x, atol=1e-9
        )


def test_smoothing_keeps_the_slow_part():
    time, rng = np.arange(60), np.random.default_rng(0)
    assert hurst_exponent(rng.normal(size=20_000)) == pytest.approx(0.5, abs=0.02)
    slow = 5 + np.sin(time / 5)
    errors = persistent_part(slow + 0.4 * np.sin(2.4 * time)) - slow
    assert np.var(errors) < 0.15 * 0.4**2 / 2  # under 15% of the fast part's variance is left


def test_recovers_a_noise_free_system_from_coarse_samples():
    effects, usual = (
        np.array([[-0.06, -0.5, -0.1], [0.4, -0.02, -0.45], [0.05, 0.3, -0.04]]),
        np.array([0.5, 0.35, 0.3]),
    )
    system = systems.lotka_volterra(effects, usual, np.array([0.15, 0.6, 0.4]))
    seen = systems.observe(system, np.arange(0.0, 101, 5), np.random.default_rng(0))[0]
    table = fit(read_series(seen), "glv", smooth=False, members=5).details("coefficients")
    assert r_squared(np.column_stack([effects, -effects @ usual]).ravel(), table["mean"].to_numpy()) >= 0.99


def test_finds_the_web_and_the_invader(river):
    found = links(river)
    assert found["mean_effect"]["crappie", "shad"] == pytest.approx(-0.7 / 40, rel=0.3)
    assert found["supported"]["crappie", "shad"] and found["imposed"]["crappie", "shad"]
    assert found["mean_effect"]["carp", "bass"] > 0 and not found["imposed"]["carp", "bass"]
    assert found["mean_effect"]["bass", "shad"] == 0 and not found["supported"]["bass", "shad"]
    assert not noted(river, "runaway")
    outside = river.details("susceptibility")
    assert len(outside) % 5 == 0 and outside["confidence"].between(0, 1).all()


def test_the_cutoff_moves_without_refitting(river):
    errors = river.details("members")["smape"]
    moved = Result(with_cutoff(river.fit, errors.median(), 0.95))
    assert moved.details("members")["kept"][1:].tolist() == (errors <= errors.median())[1:].tolist()
    pd.testing.assert_frame_equal(Result(with_cutoff(moved.fit, 0.25, 0.95)).interactions(), river.interactions())


@pytest.mark.parametrize(("effect", "explodes"), [(0.8, True), (0.3, False), (-0.5, False)])
def test_a_model_that_explodes_in_a_new_mixture_says_so(effect, explodes):
    """Every pair is stable. The three together are so only if the effect is below 0.5."""
    names, time, effects = ["a", "b", "c"], np.arange(12.0), np.where(np.eye(3), -1.0, effect)
    cultures = []
    for members in [*combinations(range(3), 1), *combinations(range(3), 2)]:
        start = np.isin(range(3), members) * np.array([0.05, 0.1, 0.2])
        course = solve_ivp(lambda _, x: x * (1 + effects @ x), (0, 11), start, t_eval=time, rtol=1e-8).y.T
        cultures.append(pd.DataFrame(course, columns=names).assign(time=time, jar=str(members)))
    series = read_series(pd.concat(cultures), replicate="jar")
    result = fit(series, "glv", smooth=False, members=3, growth_penalty=0, effect_penalty=0)
    warning = noted(result, "runaway")
    assert (warning and (warning.kind, warning.fields["names"])) == (("warning", names) if explodes else None)
    assert noted(Result(with_cutoff(result.fit, 0.5, 0.9)), "runaway") == warning


def test_the_ciliates_in_pairs_give_a_model_that_runs_away():
    folder = ROOT.parent / "shared" / "experiments" / "cases" / "pennekamp2018"
    if not folder.is_dir():
        pytest.skip("other people's data are not part of the repository")
    table, split = pd.read_csv(folder / "ciliates15.csv"), pd.read_csv(folder / "ciliates15.split.csv")
    jars = split.query("part in ['mono', 'pair']").drop_duplicates("members")["replicate"]
    series = read_series(table[table["replicate"].isin(jars)], time="time", replicate="replicate")
    assert noted(fit(series, "glv", members=3), "runaway")


def test_the_illinois_river_fish():
    result = fit(read_series(real("time_series_LG")), "glv", signs=real("sign_constraints"), members=20)
    pooled = result.details("regressions").query("target == 'all, pooled' and against == 'smoothed'")["adjusted_r2"]
    assert pooled.iloc[1] >= 0.81 and not pooled.iloc[0] > 0.6
    signs = sign_matrix(result.options["signs"], result.series)
    origin = np.zeros((1, 9))
    members = np.concatenate([result.fit.growth.effects(origin)[:, 0], result.fit.growth.rates(origin).mT], axis=2)
    assert (members * signs >= 0).all() and (members[:, signs == 0] == 0).all()
