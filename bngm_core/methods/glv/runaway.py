"""Whether a fitted Lotka-Volterra model stays within bounds, away from the runs that it was fitted to.

Nothing in the fit makes a species limit itself, so a model can follow every run and still explode from another start.
"""

import numpy as np

from bngm_core.methods.solver.problem import Problem
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.integrator import solve
from bngm_core.runtime.errors import Note, listing

TRIALS = 200
FAR = 100  # times the highest density on record; a wide cycle can reach ten times
TOLERATED = 0.05  # the share of trials that the upper end of a 90% band leaves out


def trial_starts(problem: Problem, rng: np.random.Generator) -> Array:
    """(trial, target) on the log scale. Each target takes one of its own observed values, whatever the others take.

    A species that some run lacks is left out of half of the trials, as in a new mixture.
    """
    series = problem.segments.series
    starts = np.empty((TRIALS, len(series.targets)))
    for k in range(len(series.targets)):
        logs = series.logged[:, k]
        starts[:, k] = rng.choice(logs[np.isfinite(logs)], TRIALS)
        if not series.present[:, k].all():
            starts[rng.random(TRIALS) < 0.5, k] = -np.inf
    return starts


def runaway_notes(problem: Problem, coefficients: Array, seed: int) -> list[Note]:
    """A warning if the members, (member, coefficient), often leave the data far behind within one run's span."""
    series, (forcing, times) = problem.segments.series, problem.segments.driven
    times = max(np.split(times, problem.segments.edges[1:-1]), key=np.ptp)
    starts = trial_starts(problem, np.random.default_rng([seed, 15]))
    edges = np.arange(TRIALS + 1) * len(times)
    states = solve(problem.system, forcing, coefficients, starts, np.tile(times, TRIALS), edges).states

    count = len(series.species)
    peaks = states.reshape(TRIALS, len(times), -1)[..., :count].max(axis=1)
    beyond = peaks > np.nanmax(series.logged[:, :count], axis=0) + np.log(FAR)
    share = float(beyond.any(axis=1).mean())
    if share <= TOLERATED:
        return []
    names = [name for name, ran_away in zip(series.species, beyond.any(axis=0), strict=True) if ran_away]
    text = (
        f"The fitted model lets densities run away. In {share:.0%} of trial runs from new combinations of the observed "
        f"densities, a species ({listing(names)}) passed {FAR} times its highest record. Do not trust its predictions "
        "for new mixtures or starts, and doubt its positive effects. Impose the signs that you know, or compare with "
        "the default method."
    )
    return [Note("warning", text, "runaway", {"names": names, "share": share})]
