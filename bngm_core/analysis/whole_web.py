"""What passes through the whole web: the net effects of a press, and the keystones, whose removal moves most."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from bngm_core.analysis.effects import interactions
from bngm_core.analysis.equilibria import NEWTON_STEPS, is_determined, observed_equilibrium, single_draws, usual_search
from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.simulation import simulate_draws
from bngm_core.analysis.surfaces import usual_point
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import INTERVAL, Array, band
from bngm_core.runtime.errors import InputError, listing

DRAWS = 200
NEAR = 1.0  # in log density: a draw's equilibrium further than this from the estimate's is another one
MOST_SPECIES = 40  # each costs a run of the whole ensemble
MOST_SAMPLES = 100  # the length of those runs
TIMES = 60


@once_per_fit
def net_effects(fit: Fit) -> pd.DataFrame:
    """The shift in each target's log density for a lasting rise of one in each source's growth: a press perturbation.

    Growth g(x) + press = 0 gives the shifts -(∂g/∂log x)⁻¹ (Bender, Case & Gilpin 1984). Without an equilibrium among
    the observed densities, the matrix is taken at the mean densities, and `at` says so.
    """
    links = interactions(fit)
    fit = fit.long_run
    series, (search, starts) = fit.series, usual_search(fit)
    equilibrium = observed_equilibrium(fit)
    point = equilibrium.point if equilibrium else search.points(starts)[0]
    estimate = _response(series, fit.growth.central, point)
    if estimate is None:
        raise InputError(
            f"Net effects are undefined: in this model, nothing fixes a level for each of {listing(series.targets)}. "
            "Allow the species to limit themselves."
        )
    draws = single_draws(fit.for_intervals, DRAWS)
    points = np.tile(point, (len(draws), 1))
    if equilibrium:  # each draw is taken at its own equilibrium, if it has one nearby
        with np.errstate(all="ignore"):
            states, found = search.roots_of_each(draws, equilibrium.state[None], NEWTON_STEPS)
        near = (found & (search.distances(states[:, 0], equilibrium.state[None]) < NEAR))[:, 0]
        points[near] = search.points(states[near, 0])
    responses = [_response(series, draw, own) for draw, own in zip(draws, points, strict=True)]
    lower, upper = np.quantile([estimate, *(each for each in responses if each is not None)], INTERVAL, axis=0)
    direct = links[links["source"].isin(series.targets)].reset_index(drop=True)
    table = direct[["target", "source"]].assign(
        mean=estimate.ravel(),
        lower=np.minimum(lower, estimate).ravel(),
        upper=np.maximum(upper, estimate).ravel(),
        direct=direct["mean_effect"],
        direct_supported=direct["supported"],
    )
    # One interval in ten misses zero by chance, so supported links must also lead from the source to the target.
    supported = direct["supported"].to_numpy(bool).reshape(estimate.shape)
    sure = ((table["lower"] > 0) | (table["upper"] < 0)) & np.isfinite(shortest_path(supported)).ravel()
    sure &= (determined := is_determined(fit))  # or the inverse turns on the other links
    opposed = (table["mean"] * direct["direction"] < 0) & (table["source"] != table["target"])
    if equilibrium is None:
        kind = "mean densities"
    else:
        kind = "stable equilibrium" if equilibrium.stable else "unstable equilibrium"
    return table.assign(sure=sure, reversed=sure & opposed & direct["supported"], at=kind, determined=determined)


def _response(series: Series, growth: Growth, point: Array) -> Array | None:
    """(target, source), or None if the community matrix has no inverse."""
    size = len(series.targets)
    matrix = growth.effects(point[None]).mean(axis=0)[0, :, :size] * series.per_log(point[:size])
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < size:
        return None
    inverse = -np.linalg.inv(matrix)
    # An effect that the web's structure makes zero must not take a sign from rounding.
    return np.where(np.abs(inverse) < 1e-10 * np.abs(inverse).max(axis=1, keepdims=True), 0.0, inverse)


@once_per_fit
def keystones(fit: Fit) -> pd.DataFrame:
    """Every draw is run through the record from the mean densities, with and without each species.

    A species moves by 1 - smaller / larger of its two mean densities over the second half: 0.5 if it is halved or
    doubled, and 1 if it is lost. `mean` averages that over the other species. `first` is the share of draws in
    which this removal moves them most. Those that act on another, by a supported link, come first.
    """
    series, count = fit.series, len(fit.series.species)
    if not 2 <= count <= MOST_SPECIES:
        raise InputError(
            f"Keystones need 2 to {MOST_SPECIES} species, and this analysis has {count}. Select another set.", "species"
        )
    run = int(np.argmax([np.ptp(series.time[rows]) for rows in series.runs]))
    record = series.time[series.runs[run]]
    time = record[0] + np.linspace(0, min(np.ptp(record), MOST_SAMPLES * series.step), TIMES)
    start = dict(zip(series.targets, usual_point(fit, {}).tolist(), strict=False))

    def levels(removed: list[str]) -> Array:
        # As shares, the others would rise merely because a common species was gone.
        states = simulate_draws(fit, run, time, Scenario(remove=removed), start, closed=False).states
        return series.from_log(states[:, TIMES // 2 :])[..., :count].mean(axis=1)

    intact, moves = levels([]), []
    for k, name in enumerate(series.species):
        without = levels([name])
        change = np.abs(without - intact) / np.maximum(np.maximum(without, intact), 1e-300)
        moves.append(np.delete(change, k, axis=1).mean(axis=1))
    by_draw = np.array(moves).T
    mean, lower, upper = band(by_draw)
    # A tie, as between species with no links, has no winner.
    leads = by_draw > np.sort(by_draw, axis=1)[:, -2:-1] + 1e-4
    table = pd.DataFrame(
        {"species": series.species, "mean": mean, "lower": lower, "upper": upper, "first": leads.mean(axis=0)}
    )
    acting = interactions(fit).query("supported and source != target")["source"]
    table["supported"] = table["species"].isin(acting)
    return table.sort_values(["supported", "mean"], ascending=False, ignore_index=True)
