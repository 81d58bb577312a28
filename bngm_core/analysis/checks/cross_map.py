"""Convergent cross mapping (Sugihara et al. 2012): a source that acts on a target can be read from the target's past.

The target's state is its last E values. The source is estimated as its mean at the E + 1 nearest states, with the
weights exp(-distance / least distance). The skill is the correlation of that estimate with the source.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its slow submodules load when they are first used

from bngm_core.analysis.checks.regular import Run, lagged
from bngm_core.numerics.arrays import Array

MOST_DIMENSIONS = 6
SAMPLES_FOR_A_DIMENSION = 8
LEAST_STATES = 12
LIBRARIES, DRAWS = 6, 50  # sizes of library on the convergence plot, and random libraries of each size


@dataclass(frozen=True)
class ShadowManifold:
    """A target's states in delay coordinates. Slots are those of all runs, end to end."""

    states: Array  # (state, dimension)
    slots: Array  # (state,)

    @classmethod
    def of(cls, runs: list[Run], column: int, dimensions: int) -> "ShadowManifold":
        delays = np.column_stack([end_to_end(runs, lag)[:, column] for lag in range(dimensions)])
        slots = np.flatnonzero(np.isfinite(delays).all(axis=1))
        return cls(delays[slots], slots)

    def skill(self, values: Array, library: Array | None = None) -> Array:
        """The correlation of each column of `values`, (slot, column), with its estimate from neighbouring states.

        `library` holds the states that may be neighbours, by default all.
        """
        values = values[self.slots]
        skills = np.full(values.shape[1], np.nan)
        known = np.isfinite(values)
        # Columns with the same gaps have the same neighbours.
        groups: dict[bytes, list[int]] = {}
        for k, pattern in enumerate(known.T):
            groups.setdefault(pattern.tobytes(), []).append(k)
        for columns in groups.values():
            states = np.flatnonzero(known[:, columns[0]])
            lending = states if library is None else np.intersect1d(states, library)
            if len(states) >= LEAST_STATES and len(lending) > self.states.shape[1] + 1:
                estimates = self._weights(states, lending) @ np.nan_to_num(values[:, columns])
                skills[columns] = _correlation(estimates, values[states][:, columns])
        return skills

    def _weights(self, states: Array, library: Array) -> "scipy.sparse.csr_array":
        """(state, all states): simplex weights on the nearest few of the library, the state itself left out."""
        count = self.states.shape[1] + 1
        distances, places = scipy.spatial.KDTree(self.states[library]).query(self.states[states], count + 1)
        others = np.argsort(library[places] == states[:, None], axis=1, kind="stable")[:, :count]
        distances, neighbours = (np.take_along_axis(each, others, axis=1) for each in (distances, library[places]))
        nearest = distances[:, :1]
        weights = np.where(nearest > 0, np.exp(-distances / np.where(nearest > 0, nearest, 1)), distances == 0)
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(states) + 1) * count
        return scipy.sparse.csr_array((weights.ravel(), neighbours.ravel(), starts), (len(states), len(self.states)))

    def convergence(self, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Sizes of library, and the mean skill (size, column) with random libraries of each."""
        count, dimensions = self.states.shape
        sizes = np.unique(np.geomspace(min(2 * dimensions + 4, count), count, LIBRARIES).round().astype(int))
        skills = []
        for size in sizes:
            libraries = [rng.permutation(count)[:size] for _ in range(DRAWS if size < count else 1)]
            draws = np.ma.masked_invalid([self.skill(values, library) for library in libraries])
            skills.append(draws.mean(axis=0).filled(np.nan))
        return sizes, np.array(skills)


def end_to_end(runs: list[Run], lag: int = 0) -> Array:
    """(slot, variable) of all runs, as they were `lag` slots earlier."""
    return np.vstack([lagged(run.logs, lag) for run in runs])


def best_shadow(runs: list[Run], column: int) -> ShadowManifold | None:
    """In the number of dimensions in which the target best forecasts itself. None if its record is too short."""
    following = end_to_end(runs, -1)[:, [column]]
    most = int(np.clip(np.isfinite(following).sum() // SAMPLES_FOR_A_DIMENSION, 2, MOST_DIMENSIONS))
    shadows = [ShadowManifold.of(runs, column, dimensions) for dimensions in range(2, most + 1)]
    skills = np.array([shadow.skill(following)[0] for shadow in shadows])
    return shadows[np.nanargmax(skills)] if np.isfinite(skills).any() else None


def _correlation(first: Array, second: Array) -> Array:
    """Down each column. Zero where either is constant."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    sizes = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    return (first * second).sum(axis=0) / np.where(sizes > 0, sizes, np.inf)
