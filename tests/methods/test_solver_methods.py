from dataclasses import replace

import numpy as np
import pytest

from benchmarks import papers, systems
from bngm_core import InputError, fit, read_series
from bngm_core.api.fitting import rank_models
from bngm_core.methods.mechanistic.model_file import read_model
from bngm_core.methods.mechanistic.writing import FEEDING, write_model
from bngm_core.methods.solver import ensembles
from bngm_core.methods.solver.problem import Problem, Segments
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Progress
from tests.known import FOOD_CHAIN, HOSTILE, differences, linear_cycle, links, predator_prey, real, said
from tests.methods.test_every_method import awkward_fit

LOTKA_VOLTERRA = """
[growth]
sp1 = "r - s * sp1 - a * sp2"
sp2 = "b * sp1 - m"
[parameters]
r = {}
s = 0.05
a = {}
b = {}
m = {}
"""
TRUE = [0.85, 0.05, 0.8, 0.6, 0.6]
SATURATING = '[growth]\nprey = "r - prey/k - f*predator"\npredator = "f*prey - m"\n[terms]\nf = "a / (1 + 1.2*prey)"\n'
NEAR = LOTKA_VOLTERRA.format(1, 1, 0.5, 0.5)


@pytest.fixture(scope="module")
def chain():
    series = read_series(FOOD_CHAIN, drivers=["water"])
    return [
        fit(series, "mechanistic", model=SAMPLES / f"food_chain_{kind}.toml", members=6)
        for kind in ("mechanistic", "hybrid")
    ]


def test_the_hybrid_learns_what_water_does(chain):
    plain, hybrid = (each.details("score")["loss"].item() for each in chain)
    curve = chain[1].details("neural_terms")
    assert hybrid < plain / 2 and chain[1].details("segments")["segment"].max() == 10
    np.testing.assert_allclose(curve["mean"], np.exp(-0.5 * curve["value"] ** 2), rtol=0.15)


def test_without_the_resource_the_chain_collapses(chain):
    for result in chain:
        last = result.simulate([0, 100], start={"resource": 0}).query("time == 100")
        assert last["mean"].iloc[0] == 0 and (last["upper"] < 0.01).all()


def test_the_ranking_prefers_the_true_structure():
    wrong = NEAR.replace('"r - s * sp1 - a * sp2"', '"r - s * sp1 - 0 * a"')
    table = rank_models(read_series(linear_cycle()), {"wrong": wrong, "right": NEAR}, 0, {}, Progress())
    assert table["model"].tolist() == ["right", "wrong"] and table["aicc_above_best"][1] > 50


def test_segments_recover_what_plain_shooting_cannot():
    series = read_series(systems.observe(systems.predator_prey(), np.arange(150.0), np.random.default_rng(0), 0.05)[0])
    model = SATURATING + "[parameters]\nr = 2\nk = 3\na = 3\nm = 1.5\n"

    def error(length):
        result = fit(series, "mechanistic", model=model, segment_length=length, direct=True)
        return np.abs(result.details("parameters")["estimate"] / [1, 3.4, 2, 0.8] - 1).max()

    assert error(6) < 0.05 and error(0) > 0.3


def test_the_problems_gradient_matches_finite_differences():
    start = awkward_fit("bngm").fit
    model = read_model(NEAR.replace("r - s", "r + nn(driver, sp2) - s"), start.series).model()
    anchors = np.nan_to_num(start.series.to_log(start.path.mean)[:, :2], neginf=0)
    problem = Problem(
        model, Segments(start.series, 7), start.series.logged[:, :2], np.array([0.1, 0.2]), anchors, tolerance=1e-9
    )
    point = problem.unknowns(model.start + np.random.default_rng(0).normal(0, 0.05, len(model.start)), anchors)
    for each in (problem, replace(problem, observed=np.exp(problem.observed), on_log_scale=False)):
        np.testing.assert_allclose(
            each.local(point).gradient,
            differences(lambda x, p=each: np.array(p.cost(x)), point, 1e-5),
            rtol=1e-3,
            atol=1e-2,
        )


def test_ensembles_have_the_width_of_the_sampling_error():
    clean = linear_cycle(0.0).head(30)

    def growth(seed, **options):
        noisy = clean * np.exp(np.random.default_rng(seed).normal(0, [0, 0.05, 0.05], clean.shape))
        return fit(read_series(noisy), "mechanistic", seed, model=NEAR, direct=True, **options).fit.growth

    sampling_error = np.std([growth(seed, members=2).centre for seed in range(100)], axis=0)
    for ensemble in ("laplace", "refit"):
        widths = [growth(seed, ensemble=ensemble, members=50).draws.std(axis=0) for seed in range(5)]
        np.testing.assert_allclose(np.mean(widths, axis=0), sampling_error, rtol=0.3)


def test_bounds_and_fixed_values_hold():
    model = NEAR.replace("a = 1", "a = { start = 0.5, max = 0.7 }").replace("m = 0.5", "m = { fixed = 0.6 }")
    result = fit(read_series(linear_cycle()), "mechanistic", model=model)
    table = result.details("parameters").set_index("parameter")
    assert table["upper"]["a"] == 0.7 and table["estimate"]["m"] == 0.6 and "At a bound" in said(result)


def test_fixed_true_equations_give_their_equilibria():
    model = (
        '[growth]\nprey = "1 - prey/3.4 - f*predator"\npredator = "f*prey - 0.8"\n[terms]\nf = "2 / (1 + 1.2*prey)"\n'
    )
    table = fit(read_series(predator_prey()[0]), "mechanistic", model=model).equilibria()
    np.testing.assert_allclose(table["prey"], [0.8 / 1.04, 3.4, 0], atol=1e-9)


def test_a_model_that_cannot_be_solved_is_refused():
    with pytest.raises(InputError, match="undefined from every start"):
        fit(read_series(linear_cycle()), "mechanistic", model=NEAR.replace("b * sp1", "log(-abs(b) - sp1)"))


@pytest.mark.parametrize("feeding", FEEDING)
def test_a_written_model_fits_whatever_the_names(feeding):
    series = read_series(predator_prey()[0].set_axis(["time", *HOSTILE], axis=1))
    result = fit(series, "mechanistic", model=write_model(series, [(*HOSTILE[::-1], feeding)], HOSTILE[:1], {}))
    found = links(result)["mean_effect"]
    assert found[*HOSTILE] > 0 > found[*HOSTILE[::-1]]
    assert (result.details("score")["loss"].item() < 0.4) == (feeding == "type II")


def test_node_meets_the_papers_benchmark():
    errors = papers.supplement_errors("node", members=2)
    assert errors["effects, train"] <= 0.062 and errors["effects, test"] <= 0.023


def test_node_follows_hare_and_lynx_as_one_trajectory():
    result = fit(read_series(real("TS_HL")), "node", segment_length=0, ensemble="rejection", members=20)
    assert result.quality()["density_r2"].mean() >= 0.42 and len(result.fit.growth) == 20
    assert links(result)["mean_effect"]["Lynx", "Hare"] < 0 < links(result)["mean_effect"]["Hare", "Lynx"]


def test_no_segment_spans_a_long_gap():
    table = linear_cycle()
    series = read_series(table.assign(time=table["time"] + 5000 * (table.index > 20)))
    assert [(rows[0], rows[-1]) for rows in Segments(series, 11).pieces] == [
        (0, 10),
        (10, 20),
        (21, 30),
        (30, 39),
        (39, 49),
    ]


def test_an_ensemble_that_cannot_move_supports_nothing(monkeypatch):
    series = read_series(linear_cycle())
    moving = fit(series, "node", members=6)
    assert moving.interactions()["supported"].any() and "could not move" not in said(moving)
    refits = ensembles.refits
    monkeypatch.setitem(
        ensembles.ENSEMBLES, "refit", lambda found, *rest: 0.999 * found.minimum.point + 0.001 * refits(found, *rest)
    )
    stuck = fit(series, "node", members=6)
    assert not stuck.interactions()["supported"].any() and "could not move" in said(stuck, "warning")
