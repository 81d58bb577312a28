"""Which species were in which runs, and which runs can be set against each other."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

# A fence leaks. A species that is found in every run counts as kept out where it has less than this share of its mean
# density in its richest run.
KEPT_OUT = 0.1
# Below this share of its mean density, a species counts as lost. Errors on the log scale level off there too.
SCARCE = 0.01

Composition = tuple[int, ...]  # the places of its species


def memberships(series: Series) -> Array:
    """(run, species): whether a species is in a run at any time."""
    return np.array([series.present[rows, : len(series.species)].any(axis=0) for rows in series.runs])


def compositions(members: Array) -> dict[Composition, list[int]]:
    """The runs of each set of species, from (run, species). The smallest sets come first."""
    runs: dict[Composition, list[int]] = {}
    for run, row in enumerate(members):
        runs.setdefault(tuple(np.flatnonzero(row).tolist()), []).append(run)
    return dict(sorted(runs.items(), key=lambda item: (len(item[0]), item[0])))


def names_of(series: Series, composition: Composition) -> tuple[str, ...]:
    return tuple(series.species[k] for k in composition)


def runs_differ(series: Series) -> bool:
    """Whether the runs hold different sets of species."""
    return len(compositions(memberships(series))) > 1


def never_met(series: Series, names: tuple[str, ...] | None = None) -> list[tuple[str, str]]:
    """The pairs, among these species or all, that were at no time in a run together."""
    places = [series.species.index(name) for name in (series.species if names is None else names)]
    return [(series.species[i], series.species[j]) for i, j in combinations(places, 2) if not series.met[i, j]]


def design_table(series: Series) -> pd.DataFrame:
    """members, runs and replicates: a row for each set of species that was tried."""
    rows = [
        (names_of(series, each), len(runs), tuple(series.replicates[run] for run in runs if series.replicates))
        for each, runs in compositions(memberships(series)).items()
    ]
    return pd.DataFrame(rows, columns=["members", "runs", "replicates"])


def meetings(series: Series) -> Array:
    """(species, species): the number of runs in which two were together, and on the diagonal that one was alone."""
    present = series.present[:, : len(series.species)].astype(int)
    counts = np.sum([present[rows].T @ present[rows] > 0 for rows in series.runs], axis=0)
    members = memberships(series)
    np.fill_diagonal(counts, members[members.sum(axis=1) == 1].sum(axis=0))
    return counts


def mean_densities(series: Series) -> Array:
    """(species,): over the samples of the runs that hold it."""
    return np.nanmean(np.where(series.present, series.values, np.nan)[:, : len(series.species)], axis=0)


def second_half(series: Series, run: int) -> Array:
    """The rows of the samples from the middle of a run on."""
    rows = series.samples[run]
    return rows[series.time[rows] >= series.time[rows[[0, -1]]].mean()] if len(rows) else rows


def late_densities(series: Series) -> Array:
    """(run, species): the observed mean over the second half of each run. NaN where a species was not counted then."""
    seen = pd.DataFrame(series.seen[:, : len(series.species)])
    return np.array([seen.iloc[second_half(series, run)].mean() for run in range(len(series.runs))])


def late_memberships(series: Series) -> Array:
    """(run, species): whether a species is in the second half of a run, and not removed or kept out."""
    count, runs = len(series.species), range(len(series.runs))
    members = np.array([series.present[second_half(series, run), :count].any(axis=0) for run in runs])
    means = pd.DataFrame(series.seen[:, :count]).groupby(series.run).mean()
    return members & ~(members.all(axis=0) & (means < KEPT_OUT * means.max()).to_numpy())


@dataclass(frozen=True)
class Comparison:
    """Runs that hold a target with a source, and runs that hold it without."""

    others: tuple[str, ...] | None  # the further species, if they are the same in all these runs
    runs_with: list[int]
    runs_without: list[int]


def comparisons(series: Series) -> dict[tuple[int, int], list[Comparison]]:
    """For each (target, source), the sets of runs that differ by the source alone, the fewest species first.

    Where there are none, all runs with the source are set against all without. A pair that never met has no entry.
    """
    members = late_memberships(series)
    counted = np.isfinite(late_densities(series))
    tried = compositions(members)
    found: dict[tuple[int, int], list[Comparison]] = {}
    for composition, runs in tried.items():
        for i, j in permutations(composition, 2):
            rest = tuple(k for k in composition if k != j)
            both, alone = ([run for run in each if counted[run, i]] for each in (runs, tried.get(rest, [])))
            if both and alone:
                others = names_of(series, tuple(k for k in rest if k != i))
                found.setdefault((i, j), []).append(Comparison(others, both, alone))
    for i, j in permutations(range(len(series.species)), 2):
        held = members[:, i] & counted[:, i]
        both, alone = (np.flatnonzero(held & each).tolist() for each in (members[:, j], ~members[:, j]))
        if both and (i, j) not in found:
            found[i, j] = [Comparison(None, both, alone)]
    return found


def observed_means(late: Array, target: int, compared: list[Comparison]) -> tuple[float, float]:
    """A target's mean in `late_densities` with the source, and without. Each comparison has the same weight."""
    if not compared[0].runs_without:
        return np.nan, np.nan
    means = np.mean([[late[runs, target].mean() for runs in (one.runs_with, one.runs_without)] for one in compared], 0)
    return float(means[0]), float(means[1])
