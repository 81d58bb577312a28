"""A black box to forecast against: the LSTM of Boussange's post. It has no growth function, and so no links.

It reads log densities and drivers, and is run on its own output. The forecast is the median of NETWORKS networks.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.regular import regular_runs
from bngm_core.analysis.scenario import DriverTrajectory, driver_trajectories
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, spread, writable
from bngm_core.numerics.lstm import forward, initial_weights, loss_and_gradient
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress

NETWORKS = 4
WINDOW = 48  # slots in each step of training, so that its cost does not grow with the record
ROUND, MOST_ROUNDS, PATIENCE = 25, 60, 12  # the held-out error is measured after each round of steps
HELD_OUT = 0.2
OWN_OUTPUT = 0.3  # the share of slots at which, in training, a network reads its own guess, as it must in a forecast
RATE, DECAY = 0.005, 0.1  # of AdamW
LEAST_SAMPLES, MOST_AHEAD = 6, 1000


@dataclass(frozen=True)
class Scales:
    """Of each variable, on the log scale for species."""

    centre: Array
    sd: Array
    least: Array

    def standard(self, logs: Array) -> Array:
        return writable((logs - self.centre) / self.sd)

    def inputs(self, logs: Array) -> Array:
        """A species that is absent from the run reads as scarcer than it ever was."""
        return self.standard(np.where(np.isnan(logs).all(axis=0), self.least - self.sd, logs))


@dataclass(frozen=True)
class Lstm:
    """Trained networks, and the series that they continue."""

    series: Series
    scales: Scales
    networks: list[Array]

    def run(self, run: int, time: Array, trajectories: list[DriverTrajectory]) -> Array:
        """(time, target) on the log scale: the median over the networks and the drivers' trajectories."""
        series, size = self.series, len(self.series.targets)
        own = regular_runs(series.rows(series.run == run))[0]
        ahead = own.time[-1] + series.step * np.arange(np.ceil((time.max() - own.time[-1]) / series.step - 1e-6) + 1)
        if len(ahead) > MOST_AHEAD + 1:
            raise InputError(f"The LSTM runs at most {MOST_AHEAD:,} samples ahead. Ask for an earlier time.")
        guesses = []
        for trajectory in trajectories:
            future = np.column_stack([np.full((len(ahead), size), np.nan), trajectory(ahead)])
            inputs = self.scales.inputs(np.vstack([own.logs, future[1:]]))
            guesses += [forward(weights, inputs, size)[0][-len(ahead) - 1 : -1] for weights in self.networks]
        logs = np.median(guesses, axis=0) * self.scales.sd[:size] + self.scales.centre[:size]
        logs[0] = np.where(np.isnan(own.logs[-1, :size]), logs[0], own.logs[-1, :size])
        between = np.column_stack([np.interp(time, ahead, column) for column in logs.T])
        return np.where(series.present[series.runs[run].stop - 1, :size], between, -np.inf)

    def forecast(self, run: int, times: Any, drivers: Any) -> pd.DataFrame:
        """In the file's time and units. `drivers` is their future, as in a scenario."""
        series = self.series
        size = len(self.series.targets)
        time = self.series.clock.to_model(times)
        trajectories = driver_trajectories(series, run, drivers, time.max())
        keys = series.keys_at(series.clock.to_file(time), np.full(len(time), run), size)
        densities = series.from_log(self.run(run, time, trajectories))
        return pd.DataFrame(keys | {"variable": series.targets * len(time), "mean": densities.ravel()})


def train_lstm(series: Series, seed: int, progress: Progress) -> Lstm:
    """The end of each run, held out, tells how long to train. Then the networks learn from the whole."""
    size = len(series.targets)
    runs = [run for run in regular_runs(series) if len(run.time) > 1]
    if not runs or max(len(run.rows) for run in runs) < LEAST_SAMPLES:
        raise InputError(f"The LSTM needs a run of at least {LEAST_SAMPLES} samples. Use a longer series.")
    scales = Scales(np.nanmean(series.logged, axis=0), spread(series.logged), np.nanmin(series.logged, axis=0))
    whole = [(scales.inputs(run.logs)[:-1], scales.standard(run.logs)[1:, :size]) for run in runs]
    cuts = [max(round((1 - HELD_OUT) * len(inputs)), 1) for inputs, _ in whole]
    early = [(inputs[:cut], wanted[:cut]) for (inputs, wanted), cut in zip(whole, cuts, strict=True)]

    errors: list[float] = []
    for weights in islice(_rounds(early, np.random.default_rng([seed, 30])), MOST_ROUNDS):
        progress.at(len(errors) / MOST_ROUNDS / 3)
        misses = [(forward(weights, inputs, size)[0] - wanted) ** 2 for inputs, wanted in whole]
        errors.append(sum(np.nansum(each[cut:]) for each, cut in zip(misses, cuts, strict=True)))
        if len(errors) - np.argmin(errors) > PATIENCE:
            break

    def trained(number: int) -> Array:
        for weights in islice(_rounds(whole, np.random.default_rng([seed, 31, number])), int(np.argmin(errors)) + 1):
            progress.check()
            last = weights
        return last

    return Lstm(series, scales, progress.part(1 / 3, 1).map(trained, range(NETWORKS)))


def _rounds(runs: list[tuple[Array, Array]], rng: np.random.Generator) -> Iterator[Array]:
    """Train by AdamW (Loshchilov & Hutter 2019) on random windows of the runs, each (inputs, wanted).

    After each round of steps, it yields the running mean of the weights.
    """
    size = runs[0][1].shape[1]
    lengths = np.array([len(inputs) for inputs, _ in runs])
    weights = initial_weights(runs[0][0].shape[1], size, rng)
    mean = weights.copy()
    first_moment = np.zeros(len(weights))
    second_moment = np.zeros(len(weights))
    step = 0
    while True:
        for run in rng.choice(len(runs), ROUND, p=lengths / lengths.sum()):
            # Windows may overhang either end, so that the first and last samples are seen as often as the rest.
            first = rng.integers(-WINDOW // 2, max(lengths[run] - WINDOW // 2, 1))
            inputs, wanted = (each[max(first, 0) : first + WINDOW].copy() for each in runs[run])
            inputs[1:][rng.random(len(inputs) - 1) < OWN_OUTPUT, :size] = np.nan
            gradient = loss_and_gradient(weights, inputs, wanted)[1] / wanted.size
            gradient /= max(np.sqrt((gradient**2).sum()), 1.0)
            step += 1
            first_moment += 0.1 * (gradient - first_moment)
            second_moment += 0.01 * (gradient**2 - second_moment)
            direction = first_moment / (1 - 0.9**step) / (np.sqrt(second_moment / (1 - 0.99**step)) + 1e-8)
            weights -= RATE * (direction + DECAY * weights)
            mean += (weights - mean) * 10 / (step + 9)
        yield mean.copy()
