"""The parts of the state-space model, against finite differences, SciPy and sums written out in full."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse, stats

from bngm_core import read_series
from bngm_core.data.growth import Growth
from bngm_core.methods.state_space import model as model_module
from bngm_core.methods.state_space.basis import BY_EXPONENT, FUNCTIONS, POWER, make_basis
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.grid import make_grid
from bngm_core.methods.state_space.growth_terms import LINK, growth_part, noise_part
from bngm_core.methods.state_space.inclusion import RECIPROCITY, SCALES, Workspace, integrate
from bngm_core.methods.state_space.inference import Iteration
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.normal_priors import NormalPriors, log_density
from bngm_core.methods.state_space.rounds import LOG_LIKELIHOOD
from bngm_core.methods.state_space.samples import take_samples
from bngm_core.methods.state_space.spike_and_slab import make_hyperprior
from bngm_core.numerics.program import Builder
from bngm_core.runtime.compiled import strict_kernel
from tests.methods.test_every_method import awkward_table


def rich_model(generations=False):
    """With every part, and a point near where the iteration starts."""
    samples = take_samples(read_series(awkward_table(), drivers=["driver"], replicate="tank", time_unit="month"))
    grid = make_grid(samples, generations, False)
    parts = [growth_part(samples, np.full((2, 3), np.nan)), noise_part(samples)]
    model = Model(
        grid, make_basis(samples), [*parts, *filter(None, (each.part(grid) for each in CONFOUNDERS.values()))]
    )
    return model, model.start + np.random.default_rng(0).normal(0, 0.02, len(model.start))


def filtered(model, theta):
    model.start = theta
    iteration = Iteration(model, np.full((2, 3), np.nan), heavy_tails=False)
    iteration.advance()
    return iteration.estimate.round


@pytest.mark.parametrize(("generations", "most_exact"), [(False, 12), (True, 12), (False, 1)])
def test_the_score_matches_finite_differences(generations, most_exact, monkeypatch):
    monkeypatch.setattr(model_module, "MOST_EXACT", most_exact)
    model, theta = rich_model(generations)
    assert len(model.blocks) == (1 if most_exact > 1 else 4)
    score, rng = filtered(model, theta).score, np.random.default_rng(1)
    for kind, places in model.of_kind.items():
        step = np.zeros(len(theta))
        step[places] = 1e-5 * rng.normal(size=len(places))
        change = (filtered(model, theta + step).totals - filtered(model, theta - step).totals)[LOG_LIKELIHOOD] / 2
        assert len(places) and score @ step == pytest.approx(change, rel=2e-3), kind


def test_the_basis_has_the_slopes_of_its_values_and_its_program_agrees():
    basis = rich_model()[0].basis.with_exponents(np.array([0.4, -0.3, 1.0]))
    points = np.nanmedian(basis.samples.series.values, axis=0) * np.array([[0.05], [0.7], [1.3], [6.0]]) + 0.01
    values, slopes = basis.at(points)
    np.testing.assert_allclose(
        slopes, (basis.at(points + 1e-5)[0] - basis.at(points - 1e-5)[0]) / 2e-5, rtol=1e-3, atol=1e-4
    )
    shifted = basis.with_exponents(basis.shapes.exponents + 1e-3).at(points)[0]
    np.testing.assert_allclose(values[..., BY_EXPONENT], (shifted - values)[..., POWER] / 1e-3, rtol=0.01, atol=1e-3)

    builder, wanted = Builder(3), [k for k in range(FUNCTIONS) if k != BY_EXPONENT]
    program = builder.finish([register for j in range(3) for register in basis.write(builder, j, j, wanted)])
    written = Growth(program, np.zeros((1, 2))).rates(points)[0]
    np.testing.assert_allclose(written, values[..., wanted].reshape(4, -1), atol=1e-8)


def test_the_hierarchical_prior_is_a_normal_with_a_shared_shift():
    model, theta = rich_model()
    priors, own = NormalPriors.of(model, np.zeros(0, int)), model.of_kind["error"]
    sd, shared = model.parameters[own[0]].sd, model.parameters[own[0]].hierarchical_sd
    precision = np.linalg.inv(sd**2 * np.eye(2) + shared**2)
    np.testing.assert_allclose(priors.blocks[0][np.ix_(own, own)], precision)
    gradient = np.zeros(len(theta))
    strict_kernel(log_density.py_func)(priors, theta, gradient, np.zeros(len(theta)))
    np.testing.assert_allclose(gradient[own], precision @ (priors.mean - theta)[own])


def test_a_sign_factor_gives_the_moments_of_a_truncated_normal():
    normal = Normal([np.array([[0.25]])], np.array([-0.25]))
    bound, exact = normal + normal.keep_positive(sparse.csr_array(np.ones((1, 1)))), stats.truncnorm(0.5, np.inf, -1, 2)
    assert (bound.mean.item(), bound.covariances[0].item()) == pytest.approx((exact.mean(), exact.var()))


def test_inclusion_is_bayes_rule_and_a_sure_link_speaks_for_its_reverse():
    by_scale = stats.norm.pdf(np.array([[0.4], [2.0], [0.1]]), 0, np.hypot(0.2, SCALES))

    def inclusion(prior):
        on, unused = prior.slabs @ by_scale.T, np.zeros((0, 0))
        work = Workspace(unused, unused, by_scale, unused, on, 0 * on, np.ones(3), np.zeros((7, 3, 16)))
        return strict_kernel(integrate.py_func)(prior, 0, work), (work.included * on).sum(axis=0)

    kind, total, on = make_hyperprior([LINK] * 3, [(0, 1)]), 0.0, np.zeros(3)
    grid = product(enumerate(kind.slabs), enumerate(kind.probabilities[0]), RECIPROCITY, product([0, 1], repeat=3))
    for (m, slab), (o, p), correlation, state in grid:
        alone = np.where(state, p, 1 - p)
        prior = alone[0] * ((1 - correlation) * alone[1] + correlation * (state[0] == state[1])) * alone[2]
        joint = np.exp(kind.log_prior[m, o]) / 3 * prior * np.where(state, by_scale @ slab, by_scale[:, 0]).prod()
        total, on = total + joint, on + joint * np.array(state)
    log_evidence, paired = inclusion(kind)
    assert log_evidence == pytest.approx(np.log(total)) and paired == pytest.approx(on / total)
    assert paired[0] > inclusion(make_hyperprior([LINK] * 3, []))[1][0] + 0.1
