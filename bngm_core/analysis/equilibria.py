"""Equilibria, their stability, and local stability along the fitted trajectory.

An equilibrium solves g(x) = 0 for the species that are present, where g is per-capita growth. It is stable if every
eigenvalue of the Jacobian ∂g/∂log x has a negative real part, and no absent species can grow (May 1973).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from bngm_core.analysis.simulation import outside_range
from bngm_core.analysis.surfaces import usual_point
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.growth import Growth, row_chunks
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, band, spread

ALL_SUBSETS_UP_TO = 6
INTERIOR_ONLY_BEYOND = 44  # species. The search among their subsets grows with the fourth power of that
STARTS = 24  # of Newton's method, for each set of species
DRAWS = 100
STABILITY_WORK = 3e7  # entries of the Jacobians whose eigenvalues are taken: some seconds of work
LEAST_CYCLES = 2  # that a record must span to show their length
COLUMNS = ("stable", "kind", "description", "eigenvalues", "period", "member_share", "outside_range")
NEWTON_STEPS = 40
FITTED_STARTS = 12  # for the one equilibrium with all species, if the mean densities do not lead to it


def own_column(series: Series, name: str) -> str:
    """One of the table's own columns gives way to a species of the same name."""
    return name + ("_" if name in series.targets else "")


class RootSearch:
    """Newton's method on log densities, for many points at once. Absent species stay at zero."""

    def __init__(self, fit: Fit, drivers: Array, beyond: float = 2) -> None:
        series = self.series = fit.series
        size, self.drivers = len(series.targets), drivers
        self.logged = np.arange(size) < len(series.species)
        self.unit = np.where(self.logged, 1.0, spread(series.values[:, :size]))
        # A user's equations hold far from the data. A flexible model's roots there are artefacts.
        reach = np.log(1e4 if fit.method in ("mechanistic", "glv") else beyond) * self.unit
        logs = series.logged[:, :size]
        self.low = np.nanmin(logs, axis=0) - reach
        self.high = np.nanmax(logs, axis=0) + reach

    def points(self, states: Array) -> Array:
        return np.hstack([self.series.from_log(states), np.tile(self.drivers, (len(states), 1))])

    def roots(self, growth: Growth, starts: Array, steps: int) -> Array:
        """(root, target): the zeros of growth, averaged over its draws, that Newton's method reaches from `starts`."""
        states, found = self.roots_of_each([growth], starts, steps)
        return states[found]

    def roots_of_each(self, growths: Sequence[Growth], starts: Array, steps: int) -> tuple[Array, Array]:
        """Take up to `steps` Newton steps, -(∂g/∂log x)⁻¹·g, from each of `starts`. None moves a log by more than 1.

        Returns the states that were reached, (growth, start, target), and which of them are roots, (growth, start).
        """
        states, size = np.tile(starts, (len(growths), 1)), starts.shape[1]
        found, active = np.zeros(len(states), bool), np.arange(len(states))
        for _ in range(steps):
            if not len(active):
                break
            points, alive = self.points(states[active]), np.isfinite(states[active])
            rates, effects = _mean_rates_and_effects(growths, active // len(starts), points)
            rates = np.where(alive, rates, 0.0)
            slopes = effects[:, :, :size] * np.where(self.logged, points[:, :size], self.unit)[:, None]
            slopes = np.where(alive[:, :, None] & alive[:, None], slopes, np.eye(size) / self.series.step)
            sound = np.isfinite(rates.sum(axis=1) + slopes.sum(axis=(1, 2)))
            sound[sound] = np.linalg.slogdet(slopes[sound])[0] != 0
            active = active[sound]
            move = -np.linalg.solve(slopes[sound], rates[sound, :, None])[:, :, 0]
            longest = np.abs(move).max(axis=1)
            states[active] += move * self.unit / np.maximum(longest, 1)[:, None]
            inside = (((states[active] > self.low) & (states[active] < self.high)) | ~alive[sound]).all(axis=1)
            found[active[inside & (longest < 1e-9)]] = True
            active = active[inside & (longest >= 1e-9)]
        return states.reshape(len(growths), *starts.shape), found.reshape(len(growths), len(starts))

    def distances(self, a: Array, b: Array) -> Array:
        """(a, b): the largest difference in any target. Huge between states with different species."""
        a, b = (np.nan_to_num(each / self.unit, neginf=-1e6) for each in (a, b))
        return np.abs(a[:, None] - b).max(axis=2)


def _mean_rates_and_effects(growths: Sequence[Growth], owners: Array, points: Array) -> tuple[Array, Array]:
    """Growth rates and their derivatives, averaged over draws, with point k evaluated by `growths[owners[k]]`.

    `owners` must be sorted, and all of `growths` must have the same number of draws.
    """
    used, firsts = np.unique(owners, return_index=True)
    parts = [growths[k].rates_and_effects(own) for k, own in zip(used, np.split(points, firsts[1:]), strict=True)]
    rates, effects = (np.concatenate(each, axis=1).mean(axis=0) for each in zip(*parts, strict=True))
    return rates, effects


def _starts(fit: Fit, search: RootSearch) -> Array:
    """For each set of species present: fitted states, and others spread around and beyond them.

    The sets are all subsets of a few species. Of more, they are all, all but one, each alone, and none.
    """
    series = fit.series
    count = len(fit.series.species)
    size = len(fit.series.targets)
    if count <= ALL_SUBSETS_UP_TO:
        subsets = np.array(list(product([True, False], repeat=count)), bool)
    elif count > INTERIOR_ONLY_BEYOND:
        subsets = np.ones((1, count), bool)
    else:
        single = np.eye(count, dtype=bool)
        subsets = np.vstack([np.ones((1, count), bool), ~single, single, np.zeros((1, count), bool)])
    rng = np.random.default_rng(0)
    usual = series.to_log(usual_point(fit, {}))[:size]
    logs = np.where(series.present, series.to_log(fit.path.mean), np.nan)[:, :size]
    seen = logs[np.linspace(0, len(logs) - 1, STARTS // 2).astype(int)]
    around = usual + rng.standard_normal((STARTS // 2 - 1, size)) * 1.5 * search.unit
    starts = np.vstack([usual, np.where(np.isnan(seen), usual, seen), around])
    alive = np.pad(subsets, ((0, 0), (0, size - count)), constant_values=True)
    return np.where(alive[:, None], starts, -np.inf).reshape(-1, size)


def _distinct(search: RootSearch, states: Array) -> Array:
    kept = states[:0]
    for state in states:
        if not (search.distances(state[None], kept) < 1e-5).any():
            kept = np.vstack([kept, state])
    return kept


def _supported_among(fit: Fit, present: Array) -> Array:
    """(target, target): the links among those present that passed a test. A user's own equations hold as written."""
    size = len(present)
    supported = fit.evidence.get("supported", np.zeros((size, size), bool))[:, :size] | (fit.method == "mechanistic")
    return supported[np.ix_(present, present)]


def is_determined(fit: Fit, present: Array | None = None) -> bool:
    """Can the supported links alone fix an equilibrium of the targets that are present, or of all?

    Their matrix must have full structural rank. Otherwise its place and its stability come from the other links.
    """
    links = _supported_among(fit, np.ones(len(fit.series.targets), bool) if present is None else present)
    return not links.size or csgraph.structural_rank(csr_array(links)) == len(links)


def is_regulated(fit: Fit) -> bool:
    """Is any self-effect supported? They sum to the trace of the Jacobian, without which no equilibrium is stable."""
    return bool(_supported_among(fit, np.ones(len(fit.series.targets), bool)).diagonal().any())


def _longest_period(fit: Fit, present: Array) -> float:
    """The longest cycle that the data can show. It is 0 if the links were tested and no feedback is supported."""
    series, links = fit.series, _supported_among(fit, present)
    looped = links.size and csgraph.connected_components(csr_array(links), connection="strong")[0] < len(links)
    if not (looped or fit.growth.step or fit.growth.has_latent_states or "supported" not in fit.evidence):
        return 0.0
    return (max(np.ptp(series.time[rows]) for rows in series.runs) + series.step) / LEAST_CYCLES


def equilibria(fit: Fit, drivers: Mapping[str, float]) -> pd.DataFrame:
    """Every equilibrium of the estimate that the search finds, with the share of draws that have it too."""
    fit = fit.long_run
    series = fit.series
    size = len(fit.series.targets)
    central = fit.growth.central
    search = RootSearch(fit, series.by_name(drivers, series.drivers, "drivers", usual_point(fit, {})[size:]))
    with np.errstate(all="ignore"):
        rough = _distinct(search, search.roots(central.thinned(8), _starts(fit, search), 60))
        states = _distinct(search, search.roots(central, rough, 30))
        draws = single_draws(fit.growth, DRAWS)
        reached, found = search.roots_of_each(draws, states, 25)
    rows = []
    for k, state in enumerate(states):
        # A draw has this equilibrium if its own root is nearer to it than to any other, and within a factor of e.
        owners = np.flatnonzero(found[:, k])
        theirs = reached[owners, k]
        distances = search.distances(theirs, states)
        same = (distances.argmin(axis=1) == k) & (distances[:, k] < 1)
        theirs, owners = theirs[same], owners[same]
        stable = sum(
            _classify(series, draws[m], at).stable for m, at in zip(owners, search.points(theirs), strict=True)
        )
        point, present = search.points(state[None])[0], np.isfinite(state)
        _, lower, upper = band(series.from_log(theirs)) if len(theirs) else np.full((3, size), np.nan)
        ends = np.column_stack([np.minimum(lower, point[:size]), np.maximum(upper, point[:size])]).ravel()
        kind = _classify(series, central, point, _longest_period(fit, present))
        share, outside = len(theirs) / len(draws), bool(outside_range(series, point).any())
        rows.append([*point[:size], *kind, share, outside, *ends, stable / len(draws), is_determined(fit, present)])
    own = [own_column(series, name) for name in COLUMNS]
    bounds = [f"{name}_{end}" for name in series.targets for end in ("lower", "upper")]
    last = [own_column(series, name) for name in ("stable_share", "supported")]
    table = pd.DataFrame(rows, columns=[*series.targets, *own, *bounds, *last])
    order = np.lexsort((table[own[-1]].to_numpy(bool), -np.isfinite(states).sum(axis=1)))
    return table.iloc[order].reset_index(drop=True).astype({own[0]: bool, own[-1]: bool, last[-1]: bool})


def credible_equilibria(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """The equilibria that supported links fix within the observed densities, or all of a user's own equations."""
    supported, outside = (table[own_column(fit.series, name)] for name in ("supported", "outside_range"))
    return table if fit.method == "mechanistic" else table[supported & ~outside]


def _exponents(jacobians: Array, step: float) -> Array:
    """The rates at which small disturbances grow. In a map, they are the logs of its multipliers, in one step."""
    values = np.linalg.eigvals(np.nan_to_num(jacobians)).astype(complex)
    return np.log(1 + step * values + 1e-300) / step if step else values


class Classification(NamedTuple):
    stable: bool
    kind: str  # "interior", or "boundary" if a species is absent
    description: str
    eigenvalues: tuple[complex, ...]
    period: float  # of the cycles around it, or NaN


def _classify(series: Series, growth: Growth, point: Array, longest: float = np.inf) -> Classification:
    """Classify an equilibrium by its eigenvalues. A period is given only up to `longest`."""
    size, count = len(series.targets), len(series.species)
    rates = growth.rates(point[None]).mean(axis=0)[0]
    absent = (point[:size] == 0) & (np.arange(size) < count)
    jacobian = growth.jacobians(point[None], series.per_log(point[None, :size])).mean(axis=0)[0]
    kept = np.append(~absent, jacobian[size:, :size].any(axis=1) & ~absent if growth.has_latent_states else []).astype(
        bool
    )
    # An absent species adds its own growth rate as an eigenvalue: it can invade, or it cannot.
    values = np.append(_exponents(jacobian[np.ix_(kept, kept)], growth.step), rates[absent])
    values = values[np.lexsort((-values.imag, -values.real))]
    leading, small = values[0], 1e-9 * np.nanmax(np.abs(values), initial=0)
    frequency = abs(leading.imag)
    if growth.has_latent_states and frequency > small and leading.real < 0:
        # Each latent state adds a cycle that fades about as fast. The one that lasts the most turns is seen.
        frequency = abs(values[np.argmax(np.abs(values.imag / values.real))].imag)
    period = 2 * np.pi / frequency if frequency > max(small, 2 * np.pi / max(longest, 1e-300)) else np.nan
    unshown = "; the data cannot show whether they cycle" if frequency > small else ""
    cycles = f"cycles of about {float(f'{period:.2g}'):g} {series.time_unit}s"
    invaders = [name for name, can in zip(series.targets, absent & (rates > small), strict=True) if can]
    if invaders:
        words = f"unstable: {', '.join(invaders)} can invade"
    elif abs(leading.real) <= small:
        words = f"{cycles} that neither grow nor fade" if period > 0 else f"densities are not pulled to it{unshown}"
        words = f"neutral: {words}"
    elif leading.real > 0:
        words = "unstable: " + (f"{cycles} around it" if period > 0 else f"densities move away from it{unshown}")
    else:
        words = "stable: " + (f"fading {cycles} towards it" if period > 0 else f"densities return to it{unshown}")
    return Classification(
        bool(leading.real < -small),
        "boundary" if absent.any() else "interior",
        words,
        tuple(values.tolist()),
        period,
    )


@once_per_fit
def stability(fit: Fit) -> pd.DataFrame:
    """The largest real part of the Jacobian's eigenvalues at each time, with its interval over the draws."""
    fit, series, size = fit.long_run, fit.series, len(fit.series.targets)
    by_state = series.per_log(fit.path.mean[:, :size])

    def leading(growth: Growth) -> Array:
        parts = []
        for rows in row_chunks(growth, fit.path.mean):
            jacobians = growth.jacobians(fit.path.mean[rows], by_state[rows])
            kept = np.broadcast_to(series.present[rows, :size], (*jacobians.shape[:2], size))
            if growth.has_latent_states:
                kept = np.concatenate([kept, kept & jacobians[..., size:, :size].any(axis=-1)], axis=-1)
            gone = -np.eye(kept.shape[-1]) / (growth.step or 1e-9 * series.step)
            jacobians = np.where(kept[..., None] & kept[..., None, :], jacobians, gone)
            parts.append(_exponents(jacobians, growth.step).real.max(axis=-1))
        return np.hstack(parts)

    draws = int(np.clip(STABILITY_WORK / (len(series.time) * size**2), 10, 40))
    mean = leading(fit.growth.central.thinned(draws)).mean(axis=0)
    _, lower, upper = band(leading(fit.growth.thinned(draws)))
    return pd.DataFrame(
        series.keys() | {"mean": mean, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}
    )


@dataclass(frozen=True)
class Equilibrium:
    """An equilibrium with all species present."""

    state: Array  # (target,) on the log scale for species
    point: Array  # (variable,) in the user's units, with the drivers
    stable: bool
    cycles: bool  # whether the slowest disturbance circles around it


def find_equilibrium(search: RootSearch, growth: Growth, starts: Array) -> Equilibrium | None:
    """The equilibrium that Newton's method reaches from a state, or from the first of several that leads to one."""
    with np.errstate(all="ignore"):
        states = search.roots(growth, np.atleast_2d(starts), NEWTON_STEPS)
    if not len(states):
        return None
    point = search.points(states)[0]
    kind = _classify(search.series, growth, point)
    return Equilibrium(states[0], point, kind.stable, bool(np.isfinite(kind.period)))


def usual_search(fit: Fit) -> tuple[RootSearch, Array]:
    """A search with the drivers at their means, and its starts: the mean densities, then some fitted ones."""
    point, size = usual_point(fit, {}), len(fit.series.targets)
    fitted = fit.path.mean[fit.series.present.all(axis=1), :size]
    starts = np.vstack([point[:size], fitted[:: len(fitted) // FITTED_STARTS + 1]])
    return RootSearch(fit, point[size:]), fit.series.to_log(starts)


def observed_equilibrium(fit: Fit) -> Equilibrium | None:
    """The estimate's equilibrium with all species, if it has one within the observed densities."""
    search, starts = usual_search(fit)
    equilibrium = find_equilibrium(search, fit.growth.central, starts)
    return None if equilibrium is None or outside_range(fit.series, equilibrium.point).any() else equilibrium


def single_draws(growth: Growth, most: int) -> list[Growth]:
    """Up to `most` of the draws, each as a growth function of its own."""
    return [growth.of(draw[None]) for draw in growth.thinned(most).draws]
