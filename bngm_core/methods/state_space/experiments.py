"""Links that replicated cultures show directly: a target's density with a source, against that without it."""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.data.events import dilutions_of
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

# The scatter in one comparison is pooled with that of all the target's cultures, which counts for at most so many.
POOLED_CULTURES = 3


class _Treatment(NamedTuple):
    members: frozenset[int]
    conditions: bytes  # its drivers and dilutions


class Contrasts(NamedTuple):
    """Arrays are (target, source)."""

    z: Array  # the normal deviate of the difference that the source makes, and zero where none can be tested
    among_others: Array  # other species were there, through which the source may have acted


def _treatments(series: Series) -> dict[_Treatment, list[int]]:
    """The runs of each treatment that has two or more."""
    runs = defaultdict(list)
    for run, rows in enumerate(series.runs):
        members = frozenset(np.flatnonzero(series.present[rows, : len(series.species)].any(axis=0)).tolist())
        drivers = np.nan_to_num(np.unique(series.values[rows, len(series.targets) :], axis=0))
        dilutions = dilutions_of(series.dilutions, run) - [series.time[rows.start], 0]
        runs[_Treatment(members, drivers.tobytes() + dilutions.round(6).tobytes())].append(run)
    return {treatment: own for treatment, own in runs.items() if len(own) > 1}


def _levels(series: Series, runs: list[int], target: int) -> Array:
    """(run, 2): the log of the first density, and of the mean over the second half of the time that all runs last."""
    courses = []
    for rows in (series.runs[run] for run in runs):
        seen = np.isfinite(series.logged[rows, target])
        courses.append((series.time[rows][seen] - series.time[rows.start], series.logged[rows, target][seen]))
    if not all(len(time) for time, _ in courses):
        return np.full((len(runs), 2), np.nan)
    end = min(time[-1] for time, _ in courses)
    late = np.unique([each for time, _ in courses for each in time if end / 2 <= each <= end])
    return np.array([(logs[0], np.log(np.exp(np.interp(late, time, logs)).mean())) for time, logs in courses])


def _squares(levels: Array) -> float:
    return float(((levels[:, 1] - levels[:, 1].mean()) ** 2).sum())


def contrasts(series: Series, by_design: bool) -> Contrasts:
    """t tests of late log densities, between the smallest treatments that differ in the source alone.

    Unless the user said that the runs differ `by_design`, most of the difference must arise during the runs,
    since sites that differ by nature differ from the start.
    """
    treatments, z = _treatments(series), np.zeros((len(series.targets), len(series.variables)))
    pairs: dict[tuple[int, int], list[tuple[_Treatment, _Treatment]]] = defaultdict(list)
    for treatment in sorted(treatments, key=lambda each: len(each.members)):
        for i, j in permutations(treatment.members, 2):
            without = treatment._replace(members=treatment.members - {j})
            if without in treatments and all(len(treatment.members) == len(each.members) for each, _ in pairs[i, j]):
                pairs[i, j].append((treatment, without))
    usual, among_others = {}, np.zeros(z.shape, bool)
    for i in {i for i, _ in pairs}:
        own = [_levels(series, runs, i) for treatment, runs in treatments.items() if i in treatment.members]
        own = [each for each in own if np.isfinite(each).all()]
        usual[i] = sum(map(_squares, own)), sum(len(each) - 1 for each in own)

    for (i, j), compared in pairs.items():
        differences, weights, squares, freedom = [], [], 0.0, 0
        for treatment, without in compared:
            levels = _levels(series, treatments[treatment] + treatments[without], i)
            both, alone = np.split(levels, [len(treatments[treatment])])
            if np.isfinite(levels).all():
                differences.append(both.mean(axis=0) - alone.mean(axis=0))
                weights.append(len(both) * len(alone) / len(levels))
                squares, freedom = squares + _squares(both) + _squares(alone), freedom + len(levels) - 2
        if not weights:
            continue
        at_first, late = np.average(differences, axis=0, weights=weights)
        borrowed = min(POOLED_CULTURES, usual[i][1] - freedom)
        variance = (squares + borrowed * usual[i][0] / usual[i][1]) / (freedom + borrowed)
        if variance > 0 and (by_design or abs(late - at_first) > abs(late) / 2):
            tail = special.stdtr(freedom + borrowed, -abs(late) * np.sqrt(sum(weights) / variance))
            z[i, j] = -np.sign(late) * special.ndtri(max(tail, 1e-300))
            among_others[i, j] = len(compared[0][0].members) > 2
    return Contrasts(z, among_others)
