"""Compare the default's standardised effects and their 90% intervals with a long MCMC run of the same model, by emcee.

The chain shares these with the engine, so a fault in them would not show here:

- the terms of growth, and the constants of their priors;
- the likelihood, which is the Kalman filter's, linearised about the same trajectory and with the same normal stand-ins
  for counts. tests/numerics/test_kalman.py checks that against the joint normal distribution and against quadrature;
- the linear function of the weights that is called the standardised effect.

It is independent of the search, the Occam factor, the information matrix, the normal approximation, Student's tails
and the first-order treatment of blends. Its prior density is written out here, and it integrates over the noises.

The engine's posterior is conditional on its fitted prior scales. Each case is run with those scales held, which tests
the approximation, and with them drawn from their own priors, which also shows what it costs to hold them.
"""

import argparse
from collections.abc import Callable
from typing import Any
from unittest import mock

import emcee
import numpy as np
import pandas as pd

from benchmarks.report import show
from bngm_core import Result, fit, read_series
from bngm_core.methods.state_space import fitting
from bngm_core.methods.state_space.measures import Measures
from bngm_core.methods.state_space.objective import Objective
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.numerics.kalman.filter import run_filter

BOUND = 0.3  # posterior sds
SAMPLES = 60
PREDATION = np.array([[-0.5, -0.4], [0.4, -0.5]])  # (target, source)


def _logs(rng: np.random.Generator, feedback: float = 0.0) -> Array:
    """(sample, species) of a prey and its predator. With `feedback`, a fading mean of the prey's past holds it back."""
    logs, memory = np.zeros((SAMPLES + 20, 2)), 0.0
    for k in range(len(logs) - 1):
        logs[k + 1] = logs[k] + PREDATION @ np.expm1(logs[k]) - [feedback * memory, 0] + rng.normal(0, 0.25, 2)
        memory += 0.4 * (logs[k, 0] - memory)
    return logs[-SAMPLES:]


def _fitted(values: Array, observation: str, **options: Any) -> Result:
    table = pd.DataFrame(values, columns=["prey", "predator"]).assign(time=range(SAMPLES))
    return fit(read_series(table, observation=observation), **options)


def densities(rng: np.random.Generator) -> Result:
    return _fitted(np.exp(rng.normal(_logs(rng), 0.1)), "density", allow=[], dynamics="generations")


def counts(rng: np.random.Generator) -> Result:
    return _fitted(rng.poisson(20 * np.exp(_logs(rng))), "counts", allow=[], dynamics="generations")


def latent_state(rng: np.random.Generator) -> Result:
    return _fitted(np.exp(rng.normal(_logs(rng, 0.6), 0.1)), "density", allow=["partners"], dynamics="continuous")


CASES = {"densities": densities, "counts": counts, "latent state": latent_state}


class Density:
    """The log posterior density of the parameters and, if they are free, of the logs of the scales.

    A weight that the data say little about is sampled in units of its prior sd, which spares the chain a funnel
    (Papaspiliopoulos, Roberts & Sköld 2007). That changes the coordinates, and not the distribution.
    """

    def __init__(self, objective: Objective, point: Array, free_scales: bool) -> None:
        self.objective, parameters = objective, objective.model.parameters
        self.count, self.free_scales = len(parameters), free_scales
        self.fitted_scales, self.scale_sd = point[self.count :], np.array([scale.sd for scale in objective.scales])
        self.has_scale = np.array([[scale in each.scales for scale in objective.scales] for each in parameters], float)
        self.mean = np.array([each.mean for each in parameters])
        covariance = np.diag([each.sd**2 for each in parameters])
        for shift in {each.shift for each in parameters if each.shift}:
            members = np.array([each.shift == shift for each in parameters])
            covariance += shift.sd**2 * np.outer(members, members)
        self.precision = np.linalg.inv(covariance)  # where all scales are one
        objective(point)
        objective.gradient()
        self.undetermined = 1 - objective.determined

    def _log_scales(self, position: Array) -> Array:
        return position[self.count :] if self.free_scales else self.fitted_scales

    def _log_stretch(self, position: Array) -> Array:
        return self.undetermined * (self.has_scale @ (self._log_scales(position) - self.fitted_scales))

    def parameters(self, position: Array) -> Array:
        return self.mean + (position[: self.count] - self.mean) * np.exp(self._log_stretch(position))

    def __call__(self, position: Array) -> float:
        objective, model, theta = self.objective, self.objective.model, self.parameters(position)
        log_scales = self._log_scales(position)
        log_widening = self.has_scale @ log_scales
        unscaled = (theta - self.mean) / np.exp(log_widening)
        prior = -(unscaled @ self.precision @ unscaled + ((log_scales / self.scale_sd) ** 2).sum()) / 2
        prior += (self._log_stretch(position) - log_widening).sum()
        values = model.values(theta, objective.lines.drift(model.weights(theta)))
        total = prior + run_filter(model.system, values, objective.trace)
        return float(total) if np.isfinite(total) else -np.inf


def compare(
    case: Callable[[np.random.Generator], Result], steps: int, free_scales: bool = False, seed: int = 0
) -> pd.DataFrame:
    """For each effect: the engine's mean, lower and upper less the chain's, in its sds, and the effective draws."""
    rng = np.random.default_rng(seed)
    with mock.patch.object(fitting, "Posterior", wraps=fitting.Posterior) as made:
        result = case(rng)
    # The largest model is the one that is reported.
    objective, ascent = max((call.args for call in made.call_args_list), key=lambda pair: len(pair[1].point))
    model, density = objective.model, Density(objective, ascent.point, free_scales)
    centre = ascent.point if free_scales else ascent.point[: density.count]

    # The walkers start in a small ball at the mode, so their spread owes nothing to the engine's covariance.
    spread = np.append(objective.prior_sd(ascent.point), density.scale_sd)[: len(centre)]
    start = emcee.State(centre + 0.1 * spread * rng.normal(size=(2 * len(centre) + 8, len(centre))))
    start.random_state = np.random.RandomState(seed).get_state()
    sampler = emcee.EnsembleSampler(*start.coords.shape, density, moves=emcee.moves.DEMove())
    with np.errstate(all="ignore"):  # a proposal may overflow, and is then refused
        sampler.run_mcmc(start, steps // 20, thin_by=20)
    chain = sampler.get_chain(discard=steps // 80)

    measure = Measures(model, result.fit.path, model.weights(centre[: density.count])).standardised_effect()
    effects = np.apply_along_axis(lambda each: measure @ model.weights(density.parameters(each)), -1, chain)
    draws, links = effects.reshape(-1, effects.shape[-1]), result.interactions()
    engine = links[["standardised_effect", "standardised_lower", "standardised_upper"]].to_numpy()
    exact = np.column_stack([draws.mean(axis=0), *np.quantile(draws, INTERVAL, axis=0)])
    names = links["source"] + " on " + links["target"]
    table = pd.DataFrame((engine - exact) / draws.std(axis=0)[:, None], names, ["mean", "lower", "upper"])
    return table.assign(draws=len(draws) / emcee.autocorr.integrated_time(effects, tol=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=8000, help="of each walker, of which a quarter are discarded")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scales", nargs="+", choices=["held", "free"], default=["held", "free"])
    given = parser.parse_args()
    for scales in given.scales:
        for name, case in CASES.items():
            table = compare(case, given.steps, scales == "free", given.seed)
            show(table.to_dict("index"))
            worst = table[["mean", "lower", "upper"]].abs().max(axis=None)
            print(f"\n{name}, scales {scales}: at most {worst:.2f} sd, against a bound of {BOUND}", flush=True)


if __name__ == "__main__":
    main()
