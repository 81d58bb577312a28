"""Predicting a new run of any set of species.

Each posterior draw is grown with process noise. Two errors that the model does not hold are then added to
log(density + scarce), each drawn once for a trajectory and reaching its full size halfway through a usual run:

    between cultures    normal, with the variance by which the real runs stray further from their predictions than the
                        model expects;
    pairs never met     for each companion that a species never met, the log ratio that one of the pairs which did meet
                        showed with and without, under a random sign.

Observation error comes last.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.counting import as_shares, is_relative
from bngm_core.analysis.cultures.contrasts import observed_contrasts
from bngm_core.analysis.cultures.design import SCARCE, compositions, mean_densities, memberships, names_of
from bngm_core.analysis.cultures.growing import final_rows, fitted_start, grow, longest_runs, usual_start
from bngm_core.analysis.scenario import Scenario, treatments
from bngm_core.analysis.simulation import (
    NOISY_RUNS,
    Simulated,
    observation_errors,
    require_short,
    tabulate,
    times_to_run,
)
from bngm_core.data.events import dilutions_of
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError

MOST_CONDITIONS = 8  # runs whose drivers and unrecorded conditions are lent to the draws in turn
CHECKED_RUNS, CHECKED_DRAWS = 100, 16  # from which the variance between cultures is estimated
# However mild the pairs that met, one that did not may change a density tenfold.
STRONG_EFFECT = np.log(10)
MOST_ROUNDS, POINTS_DRAWN = 200, 60  # of a schedule: its dilutions, and the times between them
FAR = 3.0  # times beyond the data, from which a start or a dilution is warned of
COLUMNS = ["time", "variable", "median", "lower", "upper", "persists", "stopped", "outside"]


def _as_observed(fit: Fit, states: Array, draws: Array, rng: np.random.Generator) -> Array:
    """The start, which is given, has no error."""
    states = states.copy()
    if fit.noise:
        states[:, 1:] += observation_errors(fit, draws, states.shape[1], rng)[:, 1:]
    return as_shares(fit.series, states) if is_relative(fit.series) else states


@once_per_fit
def between_culture_sds(fit: Fit) -> Array:
    """(species,): the root of the excess of the squared errors, in runs predicted from their starts, over the variance
    of those predictions. It is zero if the model's own noise accounts for them.
    """
    series = fit.series
    count = len(fit.series.species)
    rng = np.random.default_rng([fit.seed, 31])
    scarce, excess = SCARCE * mean_densities(series), [np.zeros((0, count))]
    for run in range(0, len(series.runs), -(-len(series.runs) // CHECKED_RUNS)):
        if len(rows := final_rows(series, run)) < 2:
            continue
        draws = rng.integers(len(fit.growth), size=CHECKED_DRAWS)
        grown = grow(fit, run, fitted_start(fit, rows[0]), series.time[rows], draws, Scenario(noise=True), rng)
        logs = np.log(series.from_log(_as_observed(fit, grown.states, draws, rng))[:, 1:, :count] + scarce)
        seen = np.log(np.where(series.present, series.values, np.nan)[rows[1:], :count] + scarce)
        excess.append((seen - logs.mean(axis=0)) ** 2 - logs.var(axis=0, ddof=1) * (1 + 1 / CHECKED_DRAWS))
    return np.sqrt(pd.DataFrame(np.vstack(excess)).mean().fillna(0).clip(lower=0).to_numpy())


def _with_model_errors(fit: Fit, states: Array, elapsed: Array, present: Array, rng: np.random.Generator) -> Array:
    series, count = fit.series, len(fit.series.species)
    scarce, shape = SCARCE * mean_densities(series), (len(states), count)
    errors = rng.standard_normal(shape) * between_culture_sds(fit)
    strangers = (~series.met[:count, :count] & present).sum(axis=1) * present
    if strangers.any():
        seen = observed_contrasts(fit)
        floor = scarce[[series.species.index(name) for name in seen["target"]]]
        means = seen[["mean_with", "mean_without"]].to_numpy(float).clip(0)
        ratios = np.append(np.log((means[:, 0] + floor) / (means[:, 1] + floor)), STRONG_EFFECT)
        for k in range(strangers.max()):
            errors += rng.choice(ratios, shape) * rng.choice([-1, 1], shape) * (strangers > k)
    usual = np.median([np.ptp(series.time[rows]) for rows in series.runs])
    errors = errors[:, None] * np.minimum(2 * elapsed / usual, 1)[:, None]
    densities = series.from_log(states)
    own = densities[..., :count]
    # No error lifts a species above both its own trajectory and its highest record. One that lowers it past nothing
    # scales it instead, so that it is never wholly absent.
    highest = np.maximum(own, np.nanmax(series.values[:, :count], axis=0))
    moved = np.maximum((own + scarce) * np.exp(errors) - scarce, own * np.exp(np.minimum(2 * errors, 0)))
    densities[..., :count] = np.minimum(moved, highest) * present
    return series.to_log(densities)


def _starting_state(fit: Fit, start: Mapping[str, float]) -> Array:
    series, count = fit.series, len(fit.series.species)
    unnamed = np.where(np.arange(len(series.targets)) < count, 0.0, usual_start(fit))
    state = series.by_name(start, series.targets, "start", unnamed)
    if not state[:count].any():
        raise InputError("No species starts above zero. Give the start as {species: density}.", "start")
    return state


def predict(
    fit: Fit, start: Mapping[str, float], times: Any, dilutions: Mapping[Any, float] | None, count: int = NOISY_RUNS
) -> pd.DataFrame:
    """The table of `Result.predict`, from `count` trajectories."""
    series = fit.series
    state = _starting_state(fit, start)
    rng = np.random.default_rng([fit.seed, 32])
    time, order, labels = times_to_run(fit, times, 1)
    require_short(series, time[-1] - time[0])
    untreated = dict.fromkeys(treatments(series), False)
    scenario = Scenario(switch=untreated, noise=True, dilutions={} if dilutions is None else dilutions)
    runs = longest_runs(series, MOST_CONDITIONS)
    draws = np.arange(count) % len(fit.growth)
    parts = [
        grow(fit, run, state, time, own, scenario, rng)
        for run, own in zip(runs, np.array_split(draws, len(runs)), strict=True)
    ]
    present = state[: len(series.species)] > 0
    states = _with_model_errors(fit, np.concatenate([each.states for each in parts]), time - time[0], present, rng)
    persists = np.full(states.shape[1:], np.nan)
    persists[:, : len(present)] = (states[..., : len(present)] > np.log(SCARCE * mean_densities(series))).mean(axis=0)
    stopped = np.concatenate([each.stopped for each in parts])
    paths = Simulated(_as_observed(fit, states, draws, rng)[:, order], stopped[:, order])
    table = tabulate(fit, runs[0], labels, paths, True).assign(persists=persists[order].ravel())
    absent = [name for name, there in zip(series.species, present, strict=True) if not there]
    return table.loc[~table["variable"].isin(absent), COLUMNS].reset_index(drop=True)


def keep_prediction(
    fit: Fit, start: Mapping[str, float], times: Any, dilutions: Mapping[Any, float] | None
) -> pd.DataFrame:
    """`predict`. The latest prediction and its dilutions are kept with the fit, for saving and for the report."""
    table = predict(fit, start, times, dilutions)
    falls = Scenario(dilutions=dilutions or {}).diluting(fit.series, 0)
    diluted = pd.DataFrame({"time": fit.series.clock.to_file(falls[:, 0]), "factor": np.exp(falls[:, 1]).round(9)})
    fit.checks.update(prediction=table.copy(), prediction_dilutions=diluted)
    return table


def unusual_starts(series: Series, prediction: pd.DataFrame) -> list[str]:
    """The species that start far above or below all of their values in the data."""
    time = series.clock.to_model(prediction["time"])
    starts = prediction[time == time.min()].groupby("variable", sort=False)["median"].first()
    values = pd.DataFrame(np.where(series.present, series.values, np.nan), columns=series.variables)
    return [
        name
        for name in series.species
        if name in starts and not values[name].min() / FAR <= starts[name] <= values[name].max() * FAR
    ]


def far_above(series: Series, prediction: pd.DataFrame) -> list[str]:
    """The species whose median grows to far above all of their values in the data, from a start that is not."""
    highest = dict(zip(series.variables, np.nanmax(series.values, axis=0), strict=True))
    peaks, unusual = prediction.groupby("variable", sort=False)["median"].max(), unusual_starts(series, prediction)
    return [name for name in series.species if peaks.get(name, 0) > FAR * highest[name] and name not in unusual]


def proposed_start(fit: Fit) -> tuple[dict[str, float], list[str]]:
    """Each species' usual start, and a first set to try: if there is one, an untried trio whose pairs have all met."""
    series, tried = fit.series, compositions(memberships(fit.series))
    trios = list(islice(combinations(range(len(series.species)), min(3, len(series.species))), 2000))
    best = min(trios, key=lambda trio: (trio in tried, (~series.met[np.ix_(trio, trio)]).sum()))
    usual = {name: float(f"{value:.3g}") for name, value in zip(series.species, usual_start(fit), strict=False)}
    return usual, list(names_of(series, best))


@dataclass(frozen=True)
class Schedule:
    """A run that is diluted at even intervals. Times are in the unit of the rates."""

    first: float
    span: float
    factor: float  # 1 for no dilution
    every: float

    @classmethod
    def usual(cls, series: Series) -> "Schedule":
        """That of a long run of the data."""
        run = longest_runs(series, 1)[0]
        first, last = series.time[series.runs[run]][[0, -1]].tolist()
        time, logs = dilutions_of(series.dilutions, run).T
        if not (later := time > first).any():
            return cls(first, last - first, 1.0, series.step)
        every = np.median(np.diff(np.unique(time[later]), prepend=first))
        return cls(first, last - first, float(f"{np.exp(np.median(logs)):.6g}"), float(every))

    def times_and_dilutions(self, series: Series) -> tuple[Array, dict[Any, float]]:
        """As the file has its times, and fine enough to draw. The run ends before a dilution that would be its last."""
        if not (self.span > 0 and self.factor > 0 and self.every > 0):
            raise InputError("The length, the dilution and its interval must each be above zero. 1 is no dilution.")
        rounds = 0 if self.factor == 1 else int(np.ceil(self.span / self.every - 1e-9)) - 1
        if rounds > MOST_ROUNDS:
            raise InputError(f"That makes {rounds:,} dilutions. Choose at most {MOST_ROUNDS}, by a longer interval.")
        falls = self.every * np.arange(1, rounds + 1)
        elapsed = np.unique([*np.linspace(0, self.span, POINTS_DRAWN + 1), *falls, *(falls + 1e-3 * self.every)])
        times, diluted = (series.clock.to_file(self.first + each) for each in (elapsed[elapsed <= self.span], falls))
        return times, dict.fromkeys(diluted, self.factor)
