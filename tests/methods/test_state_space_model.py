"""The parts of the state-space model, against finite differences and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from bngm_core import fit, read_series
from bngm_core.data.growth import Growth
from bngm_core.methods.state_space import method
from bngm_core.methods.state_space import model as model_module
from bngm_core.methods.state_space.ascent import maximise
from bngm_core.methods.state_space.basis import evaluate, write_functions
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.linearisation import first_reference
from bngm_core.methods.state_space.link_probability import PRIOR_ERRORS, probability_from_z
from bngm_core.methods.state_space.objective import Objective
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.program import Builder
from bngm_core.runtime.work import Progress
from tests.methods.test_every_method import awkward_table


class Built(Exception):
    pass


def rich_model(dynamics="continuous"):
    """The model, with every part, that `fit` builds for a series with gaps, a driver, replicates and surveys."""

    def stop(models, *_):
        raise Built(models[0])

    net = awkward_table().assign(gear="net", landed=0.02, error=0.1)
    trawl = net[10:30].assign(gear="trawl", sp1=net["sp1"] * np.linspace(2, 3, len(net)), sp2=net["sp2"] / 2)
    sampling = {"survey": "gear", "cv": {"sp1": "error"}, "catches": {"sp1": "landed"}}
    series = read_series(pd.concat([net, trawl]), drivers=["driver"], replicate="tank", time_unit="month", **sampling)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Built) as built:
        patch.setattr(method, "fit_models", stop)
        patch.setattr(method, "has_generations", lambda _: True)  # though the gaps are uneven
        fit(series, dynamics=dynamics, allow=list(CONFOUNDERS), lags={"sp1": 2}, vary_by="driver")
    return built.value.args[0]


@pytest.mark.parametrize(("dynamics", "small_web"), [("continuous", 12), ("generations", 12), ("continuous", 1)])
def test_the_objectives_gradient_matches_finite_differences(dynamics, small_web, monkeypatch):
    monkeypatch.setattr(model_module, "SMALL_WEB", small_web)
    model, rng = rich_model(dynamics), np.random.default_rng(0)
    assert len(model.blocks) == (1 if small_web > 1 else 3)
    objective, count = Objective(model, first_reference(model)), len(model.parameters)
    point = objective.start + rng.normal(0, 0.02, len(objective.start))
    objective(point)
    gradient = objective.gradient()
    groups = {kind: places[places < count] for kind, places in model.of_kind.items()}
    for kind, places in (groups | {"scales": np.arange(count, len(point))}).items():
        step = np.zeros(len(point))
        step[places] = 1e-6 * rng.normal(size=len(places))
        change = (objective(point + step) - objective(point - step)) / 2
        assert len(places) and gradient @ step == pytest.approx(change, rel=1e-4), kind


def test_the_basis_has_the_slopes_of_its_values_and_its_program_agrees():
    model = rich_model()
    basis, samples = model.basis, model.samples
    points = np.nanmedian(samples.series.values, axis=0) * np.array([[0.05], [0.7], [1.3], [6.0]]) + 0.01
    states = samples.standardised(points)
    values, slopes = evaluate(basis, states)
    differences = (evaluate(basis, states + 1e-5)[0] - evaluate(basis, states - 1e-5)[0]) / 2e-5
    np.testing.assert_allclose(slopes, differences, rtol=1e-5, atol=1e-7)

    builder = Builder(3)
    program = builder.finish([each for j in range(3) for each in write_functions(basis, samples, builder, j, j)])
    written = Growth(program, np.zeros((1, program.parameters))).rates(points)[0]
    np.testing.assert_allclose(written, values.reshape(4, -1), atol=1e-7)


def test_the_prior_is_a_normal_with_shared_shifts():
    model = rich_model()
    objective, parameters = Objective(model, first_reference(model)), model.parameters
    shared = [
        [each.shift.sd**2 * (each.shift == other.shift) if each.shift else 0 for other in parameters]
        for each in parameters
    ]
    covariance = np.diag([each.sd**2 for each in parameters]) + shared
    precision = np.diag(objective.prior_sd(objective.start) ** -2) - objective.shifts.T @ objective.shifts
    assert np.any(shared)
    np.testing.assert_allclose(precision @ covariance, np.eye(len(parameters)), atol=1e-9)


def test_an_imposed_sign_gives_the_moments_of_a_truncated_normal():
    model = rich_model()
    objective = Objective(model, first_reference(model))
    posterior = Posterior(objective, maximise(objective, objective.start, Progress()))
    # The effect of the second source on the first target is here one term, whose weight is a parameter.
    term = next(k for k, slot in enumerate(model.terms) if slot.left.owner == "drift" and slot.state.owner == 0)
    by_term = sparse.csr_array(([1.0], ([1], [term])), (6, len(model.terms)))
    before = posterior.effects(by_term)
    posterior.impose(by_term, np.array([[np.nan, 1, np.nan], [np.nan] * 3]))
    after, mean, sd = posterior.effects(by_term), before.mean[0, 1], before.sd[0, 1]
    exact = stats.truncnorm(-mean / sd, np.inf, mean, sd)
    assert (after.mean[0, 1], after.sd[0, 1]) == pytest.approx((exact.mean(), exact.std()))


def test_a_links_probability_is_bayes_rule():
    z = np.array([0.0, 1.5, 3.0])
    present, absent = 0.3 * stats.norm.pdf(z, 0, np.hypot(1, PRIOR_ERRORS)), 0.7 * stats.norm.pdf(z)
    np.testing.assert_allclose(probability_from_z(z, 0.3), present / (present + absent))
