"""Net effects, keystones, tipping points and equations, against systems in which they are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from bngm_core import InputError, Result, fit, read_series
from bngm_core.analysis.equations import model_file
from bngm_core.data.fit import Fit, FittedPath
from bngm_core.data.growth import Growth
from bngm_core.methods.mechanistic.model_file import read_model
from bngm_core.text.dynamics import keystone_findings, net_effect_findings
from tests.known import predator_prey, true_result

CHAIN = np.array([[-0.5, -0.6, 0], [0.5, -0.3, -0.5], [0, 0.4, -0.3]])
LEVELS = np.array([10.0, 4.0, 1.0])
HOPF = 1 / 1.2 + 2 * 0.8 / (2 - 0.8 * 1.2)  # the capacity at which `systems.predator_prey` begins to cycle


def exactly(growth, table, drivers=(), step=0.0, scatter=0.0):
    """A result whose growth is these equations. The parameter `p` is 1, with members scattered around it."""
    series = read_series(table, time="time", drivers=drivers)
    lines = "".join(f'{name} = "{text}"\n' for name, text in growth.items())
    program = read_model(f"[growth]\n{lines}[parameters]\np = 1.0\n", series).model().program
    members = 1 + scatter * np.linspace(-1, 1, 21)[:, None]
    path = FittedPath(series.values, series.values, series.values, np.gradient(series.values, axis=0))
    return Result(Fit(series, Growth(program, members, np.ones(1), step), path, method="mechanistic"))


def around(levels, **drivers):
    values = np.array(levels) * np.exp(0.4 * np.random.default_rng(0).normal(size=(200, len(levels))))
    return pd.DataFrame(values, columns=list("abc")[: len(levels)]).assign(time=range(200), **drivers)


def lotka_volterra(matrix, levels):
    terms = [[f"{matrix[i, j]} * ({name} / {levels[j]} - 1)" for j, name in enumerate("abc")] for i in range(3)]
    return exactly({name: f"p * ({' + '.join(row)})" for name, row in zip("abc", terms, strict=True)}, around(levels))


@pytest.fixture(scope="module")
def fitted_chain():
    system = systems.lotka_volterra(CHAIN / LEVELS, LEVELS, LEVELS)
    rng, starts = np.random.default_rng(3), np.exp(0.6 * np.vstack([np.eye(3), -np.eye(3)])) * LEVELS
    runs = [systems.observe(system, 0.5 * np.arange(12), rng, 0.01, start=start)[0] for start in starts]
    return fit(read_series(runs), "ode2")  # which is free to use every square and product


def test_net_effects_are_the_inverse_of_the_community_matrix():
    net = lotka_volterra(CHAIN, LEVELS).net_effects()
    np.testing.assert_allclose(net["mean"].to_numpy().reshape(3, 3), -np.linalg.inv(CHAIN), atol=1e-9)
    # And they are what a press does: here, a lasting effort on the top predator.
    pressed = lotka_volterra(CHAIN, LEVELS).bifurcation("c", [1e-4]).iloc[0][list("abc")].to_numpy(float)
    np.testing.assert_allclose(np.log(pressed / LEVELS) / -1e-4, net.query("source == 'c'")["mean"], rtol=1e-3)


def test_net_effects_of_a_fit_are_near_the_true_ones(fitted_chain):
    net, true = fitted_chain.net_effects(), -np.linalg.inv(CHAIN).ravel()
    assert np.linalg.norm(net["mean"] - true) < 0.3 * np.linalg.norm(true)
    assert ((net["lower"] <= true) & (true <= net["upper"])).sum() >= 7
    assert "Favouring sp3 raises sp1, though no direct link" in " ".join(net_effect_findings(net))


def test_a_net_effect_against_the_direct_one_is_pointed_out():
    omnivory = CHAIN + [[0, 0, -0.4], [0, 0.2, 0], [0.1, 0, 0]]
    result = lotka_volterra(omnivory, LEVELS)
    result = Result(replace(result.fit, evidence={"supported": omnivory != 0}))
    turned = result.net_effects().query("reversed")
    expected = (np.sign(-np.linalg.inv(omnivory)) * np.sign(omnivory) < 0) & ~np.eye(3, dtype=bool)
    assert turned.index.tolist() == np.flatnonzero(expected).tolist() == [2]
    assert "c harms a directly, yet favouring it raises a" in " ".join(net_effect_findings(result.net_effects()))


def test_a_net_effect_is_sure_only_along_supported_links():
    supported = np.zeros((3, 3), bool)
    supported[1, 0] = supported[2, 1] = True  # a on b, and b on c
    result = Result(replace(lotka_volterra(CHAIN, LEVELS).fit, evidence={"supported": supported}))
    sure = result.net_effects().query("sure and source != target")
    assert set(sure["source"] + sure["target"]) == {"ab", "bc", "ac"}


def test_net_effects_say_when_they_are_undefined_or_away_from_an_equilibrium():
    with pytest.raises(InputError, match="undefined"):
        exactly({"a": "p - b", "b": "1 - b"}, around([1, 1])).net_effects()
    assert set(true_result([[3.4, 2.0]]).net_effects()["at"]) == {"mean densities"}
    assert set(true_result().net_effects()["at"]) == {"unstable equilibrium"}


def test_keystones_are_the_shifts_of_the_equilibrium():
    found = exactly(
        {"a": "p - a - 0.5 * b", "b": "a - 0.25 - 0.5 * b", "c": "1 - c"}, around([0.6, 0.7, 1])
    ).keystones()
    # Without a, b starves. Without b, a goes from 5/8 to 1. c has no link.
    assert found["species"].tolist() == ["a", "b", "c"] and found["first"].tolist() == [1, 0, 0]
    assert found["mean"].tolist() == pytest.approx([1 / 2, 3 / 8 / 2, 0], abs=1e-4)


def test_a_keystone_through_no_supported_link_is_not_told_as_one():
    result = exactly({"a": "p - a - 0.5 * b", "b": "a - 0.25 - 0.5 * b", "c": "1 - c"}, around([0.6, 0.7, 1]))
    supported = np.zeros((3, 3), bool)
    supported[0, 1] = True  # b on a alone
    found = Result(replace(result.fit, evidence={"supported": supported})).keystones()
    assert found["species"].tolist() == ["b", "a", "c"] and found["supported"].tolist() == [True, False, False]
    assert "through no supported link" in keystone_findings(found)[0]


def enriched(scatter=0.0):
    growth = {"a": "1 - a / (p * K) - 2 * b / (1 + 1.2 * a)", "b": "2 * a / (1 + 1.2 * a) - 0.8"}
    return exactly(growth, around([0.8, 0.6], K=np.linspace(1, 3, 200)), ["K"], scatter=scatter)


def test_enrichment_brings_cycles_at_the_hopf_point_and_poverty_loses_the_predator():
    result = enriched(0.1)
    down, up = result.tipping_points("K", np.linspace(0.5, 3.5, 13)).itertuples()
    assert (up.change, up.outside_range, up.member_share) == ("cycles begin", False, 1)
    assert [up.value, up.lower, up.upper] == pytest.approx([HOPF, HOPF / 1.09, HOPF / 0.91], rel=0.005)
    assert (down.change, down.species, down.outside_range) == ("species lost", "b", True)
    assert down.value == pytest.approx(0.8 / (2 - 0.96), rel=0.005)
    interior = result.bifurcation("K", [2.3, 2.45, 3.5]).query("kind == 'interior'")
    assert list(interior)[:5] == ["K", "a", "b", "stable", "kind"]
    assert interior["stable"].tolist() == [True, False, False]
    assert interior["outside_range"].tolist() == [False, False, True]


def test_a_quota_collapses_a_stock_at_the_maximum_sustainable_yield():
    result = exactly({"a": "p * 0.8 * (1 - a / 50)"}, around([40]))
    (quota,), (effort,) = (result.tipping_points("a", quota=each).itertuples() for each in (True, False))
    assert (quota.change, quota.value) == ("collapse", pytest.approx(0.8 * 50 / 4, rel=0.005))
    assert (effort.change, effort.value) == ("species lost", pytest.approx(0.8, rel=0.005))
    both = result.bifurcation("a", [7.5], quota=True).query("a > 1").sort_values("a")
    assert both["a"].tolist() == pytest.approx([12.5, 37.5], rel=0.01) and both["stable"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["Wolf"], "Wolf"), (["K", ["x"]], "1 to 200 numbers"), (["K", range(999)], "1 to 200"), (["a", [-1]], "below")],
)
def test_a_bad_gradient_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        enriched().bifurcation(*arguments)


def test_equations_recover_a_chain_and_no_other_term(fitted_chain):
    found = fitted_chain.equations()
    true = np.column_stack([-CHAIN.sum(axis=1), CHAIN / LEVELS])
    places = np.argwhere(np.column_stack([np.ones(3), CHAIN]))
    names = ["1", "sp1", "sp2", "sp3"]
    assert found[["target", "term"]].to_numpy().tolist() == [[names[i + 1], names[j]] for i, j in places]
    slopes = (found["term"] != "1").to_numpy()
    np.testing.assert_allclose(found["coefficient"][slopes], true[tuple(places.T)][slopes], rtol=0.4)
    assert found["explained"].min() > 0.95


def test_equations_find_a_saturating_response_and_open_as_a_model():
    result = true_result()
    found = result.equations().set_index(["target", "term"])["coefficient"]
    assert len(found) == 5 and found["prey", "prey"] == pytest.approx(-1 / 3.4, rel=0.05)
    for (_, term), coefficient in found.filter(like="/").items():
        assert float(term.split("(")[1].split("+")[0]) == pytest.approx(1 / 1.2, rel=0.05)
        assert abs(coefficient) == pytest.approx(2 / 1.2, rel=0.05)
    model = read_model(model_file(result.fit), result.series).model()
    rates = Growth(model.program, model.start[None]).rates(result.series.values)
    np.testing.assert_allclose(rates, result.fit.growth.rates(result.series.values), atol=0.02)


def test_any_names_survive_the_way_into_a_model():
    table = predator_prey()[0].rename(columns={"prey": "rate_a_b_c_d", "predator": 'a "b" c.d'})
    result = fit(read_series(table, species=list(table.columns.drop("time"))), "smap")
    assert len(read_model(model_file(result.fit), result.series).outputs) == 2
