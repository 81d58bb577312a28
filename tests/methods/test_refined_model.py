"""The state-space model's numerics, each against something independent."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse, stats

from bngm_core import read_series
from bngm_core.methods.refined import information
from bngm_core.methods.refined.causes import CAUSES
from bngm_core.methods.refined.grid import make_grid
from bngm_core.methods.refined.growth_terms import curved_part, noise_part, straight_part
from bngm_core.methods.refined.model import Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.methods.refined.samples import take_samples
from bngm_core.methods.refined.shapes import make_shapes
from bngm_core.methods.refined.widths import RECIPROCITY, WIDTHS, _match
from bngm_core.numerics.work import Progress
from tests.known import differences
from tests.methods.test_every_method import awkward_table


def rich_model(generations, linear=False):
    """With every part, and a point near where a search would start. Traits make the model linear."""
    table = awkward_table().query("tank != 'c'") if linear else awkward_table()
    roles = {"species": ["sp1"], "traits": ["sp2"]} if linear else {}
    series = read_series(table, drivers=["driver"], replicate="tank", time_unit="month", **roles)
    series = replace(series, species=(), traits=series.targets) if linear else series
    samples, signs = take_samples(series), np.full((2, 3), np.nan)
    grid = make_grid(samples, generations, 2)
    parts = [
        straight_part(samples, signs),
        noise_part(samples),
        *filter(None, (each.part(grid) for each in CAUSES.values())),
    ]
    model = Model(
        grid, make_shapes(samples, False), parts + [curved_part(samples, signs, np.ones((2, 3)))] * (not linear)
    )
    start = [each.mean if each.start is None else each.start for each in model.parameters]
    return model, start + np.random.default_rng(0).normal(0, 0.02, len(start))


@pytest.mark.parametrize("generations", [False, True])
def test_the_gradient_matches_finite_differences(generations):
    model, point = rich_model(generations)
    expected = differences(lambda x: np.array(model.evaluate(x).loss), point)
    np.testing.assert_allclose(model.gradient(model.evaluate(point)), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("generations", [False, True])
def test_the_information_is_that_of_the_innovations(generations, monkeypatch):
    monkeypatch.setattr(information, "PIECE_VALUES", 200)
    model, point = rich_model(generations, linear=True)
    model.squared[:] = 0
    at = model.evaluate(point)
    whitener = at.course.whitener * np.isfinite(model.samples.observed)[:, :, None]

    def whitened(parameters):
        course = model.evaluate(parameters).course
        means = np.einsum("nij,njk,nk->ni", whitener, course.root, course.innovation)
        return np.append(means, whitener @ course.root @ course.root.mT @ whitener.mT / np.sqrt(2))

    rows = differences(whitened, point)
    expected, (found,) = rows.T @ rows, information.Sensor(model).information(at, Progress()).blocks
    # The smoothed state within a step is taken at its prediction, which is all that separates the two.
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected))) + 1e-9
    np.testing.assert_allclose(found / scale, expected / scale, atol=1e-4)


@pytest.mark.parametrize("generations", [False, True])
def test_a_targets_own_block_is_exact_where_targets_do_not_touch(generations, monkeypatch):
    rich, _ = rich_model(generations, linear=True)
    alone = np.where(np.eye(2, 3) + [0, 0, 1], np.nan, 0)
    parts = [straight_part(rich.samples, alone), noise_part(rich.samples), CAUSES["partners"].part(rich.grid)]
    model = Model(rich.grid, rich.shapes, parts)
    at = model.evaluate(np.array([each.mean if each.start is None else each.start for each in model.parameters]))
    (exact,) = information.Sensor(model).information(at, Progress()).blocks
    monkeypatch.setattr(information, "MOST_EXACT", 1)
    blocks = information.Sensor(model).information(at, Progress()).blocks
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    # The covariances' part is taken at every third sample only.
    np.testing.assert_allclose(linalg.block_diag(*blocks) / scale, exact / scale, atol=0.15)


def test_a_targets_own_block_does_not_run_away_where_the_others_hold_it(monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.exp(rng.normal(size=(80, 2))), columns=["a", "b"]).assign(time=range(80))
    samples = take_samples(read_series(table))
    parts = [straight_part(samples, np.full((2, 2), np.nan)), noise_part(samples)]
    model = Model(make_grid(samples, True, 1), make_shapes(samples, True), parts)
    # a would grow by half each step, but for b, which follows it and is counted far more closely.
    point, weights = np.zeros(len(model.parameters)), {(0, 0): 0.5, (0, 1): -1.0, (1, 0): 1.0, (1, 1): -1.5}
    for group, place in zip(model.groups, model.group_starts, strict=True):
        point[place] = weights[group.target, group.sources[0]] * group.sparsity.straight
    point[model.places["process"]], point[model.places["error"]] = -2, [1, -3]
    at = model.evaluate(point)
    (exact,) = information.Sensor(model).information(at, Progress()).blocks
    monkeypatch.setattr(information, "MOST_EXACT", 1)
    blocks = information.Sensor(model).information(at, Progress()).blocks
    assert linalg.block_diag(*blocks).trace() < 10 * exact.trace()


def test_the_correction_of_the_noises_is_remls():
    model, point = rich_model(False, linear=True)
    known = np.flatnonzero(np.isin(model.part_names, ["drift", "sites"]))
    noises = np.flatnonzero(model.kind[: len(point)] >= 2)

    def precision(parameters):
        (block,) = information.Sensor(model).information(model.evaluate(parameters), Progress()).blocks
        return block[np.ix_(known, known)] + np.eye(len(known))

    root = np.zeros((len(point), len(point)))
    root[np.ix_(known, known)] = Normal([precision(point)], known).roots[0]
    found = information.Sensor(model).information(model.evaluate(point), Progress()).absorbed([root])
    expected = differences(lambda x: np.array(np.linalg.slogdet(precision(x))[1] / 2), point)
    np.testing.assert_allclose(found[noises], expected[noises], rtol=1e-4, atol=1e-5)


def test_a_sign_factor_gives_the_moments_of_a_truncated_normal():
    normal = Normal([np.array([[0.25]])], np.array([-0.25]))
    bound, exact = normal + normal.keep_positive(sparse.csr_array(np.ones((1, 1)))), stats.truncnorm(0.5, np.inf, -1, 2)
    assert (bound.mean.item(), bound.covariances[0].item()) == pytest.approx((exact.mean(), exact.var()))


def test_inclusion_is_bayes_rule_and_a_sure_link_speaks_for_its_reverse():
    expected = np.array([[0.5, 0, 0, 0, 0.5, 0, 0]] * 2)
    estimates, sd = np.array([0.2, 1.0]), 0.1

    def inclusion(mates):
        found = np.zeros(2)
        arguments = (
            np.full(2, sd**-2),
            estimates / sd**2,
            np.arange(3),
            np.arange(2),
            expected,
            np.ones((2, len(WIDTHS))),
        )
        _match(*arguments, np.array(mates, np.int64).reshape(-1, 2), np.ones(2), found)
        return found

    factor = stats.norm.pdf(0.2, 0, np.hypot(sd, 1)) / stats.norm.pdf(0.2, 0, np.hypot(sd, WIDTHS[0]))
    alone = inclusion([])[0]
    share = (alone + 4 * 0.5) / 5  # its kind's share, learned from itself and four groups' worth of expectation
    assert alone == pytest.approx(share * factor / (share * factor + 1 - share), rel=1e-4)
    assert alone + 0.2 < inclusion([0, 1])[0] < alone + RECIPROCITY
