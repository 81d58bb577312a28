"""Step one: a smooth trajectory for each variable, from an ensemble of sinusoid networks.

A long series is cut into overlapping windows with a network each, so that capacity and cost grow with its length.
Units start at frequencies drawn from the window's periodogram, and cross-validation picks the early stop.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.bngm import sinusoid_kernel
from bngm_core.methods.bngm.sinusoid_kernel import SIZE, UNITS
from bngm_core.numerics.arrays import Array, rounded, writable
from bngm_core.runtime.work import Progress

WINDOW, OVERLAP = 112, 16
STOPS = np.array([4, 6, 9, 13, 20, 30, 45, 67, 100])
FOLDS = 10
REDRAWS = 3
BATCH = 25
TREND_UNITS = 2
# Between amplitude (1) and power (2): weak harmonics still get a unit, and noise gets few.
SPECTRUM_EXPONENT = 1.2
# Averaging removes the members' own variance, so an ensemble is best fitted for longer than one network.
ENSEMBLE_FACTOR = 2


@dataclass(frozen=True, eq=False)
class Window:
    """A stretch of one variable in one run, on the log scale for a species."""

    column: int
    run: int
    time: Array
    values: Array

    @cached_property
    def target(self) -> Array:
        return writable(rounded((self.values - self.values.mean()) / (self.values.std() or 1.0)), np.float32)

    @property
    def half_span(self) -> float:
        return float(self.time[-1] - self.time[0]) / 2 or 1.0

    def scaled(self, time: Array) -> Array:
        return writable(np.round(((time - self.time[0]) / self.half_span - 1) * 2**20) / 2**20, np.float32)

    @cached_property
    def waves(self) -> tuple[Array, Array]:
        """A grid of frequencies up to what the sampling can show, and their waves (point, frequency)."""
        frequencies = np.arange(0.5, len(self.time)) * np.pi / 2
        angles = np.outer(self.scaled(self.time), frequencies.astype(np.float32))
        return frequencies, np.cos(angles) + 1j * np.sin(angles)

    def starts(self, used: Array, count: int, rng: np.random.Generator) -> Array:
        """Starting weights for `count` members, from the points marked in `used` alone."""
        frequencies, waves = self.waves
        # A jump from the last value back to the first would leak into every frequency.
        trend = self.target[0] + (self.target[-1] - self.target[0]) * (self.scaled(self.time) + 1) / 2
        filled = np.interp(self.time, self.time[used > 0], (self.target - trend)[used > 0]).astype(np.float32)
        weight = np.cumsum(np.abs((filled - filled.mean()) @ waves).astype(float) ** SPECTRUM_EXPONENT + 1e-12)
        drawn = np.interp(
            rng.random((count, UNITS)), np.append(0, weight / weight[-1]), np.append(0, frequencies + np.pi / 4)
        )
        drawn[:, :TREND_UNITS] = rng.uniform(0.3, 2, (count, TREND_UNITS))
        phases = rng.uniform(-np.pi, np.pi, (count, UNITS))
        return writable(np.hstack([rng.normal(0, 0.01, (count, UNITS)), drawn, phases]), np.float32)

    def fit(self, members: Array, used: Array, stops: Array) -> tuple[Array, Array]:
        # The published prior counts frequencies in half turns per sampling step. No phase is likelier than another.
        steps = max(len(self.time) - 1, 1) / 2
        prior = np.repeat([1, 1 / (np.pi * steps) ** 2, 0], UNITS).astype(np.float32)
        return sinusoid_kernel.fit(members, self.scaled(self.time), self.target, used, prior, stops)

    def evaluate(self, members: Array, time: Array) -> Array:
        """Values and slopes, (2, member, time)."""
        curves = sinusoid_kernel.values(members, self.scaled(time)) * self.values.std()
        curves[0] += self.values.mean()
        curves[1] /= self.half_span
        return curves


@dataclass(frozen=True, eq=False)
class Interpolation:
    series: Series
    pieces: dict[tuple[int, int], list[tuple[Window, Array]]]  # (column, run) -> windows with their members
    skill: Array  # (variable,) r² on points left out

    def evaluate(self, column: int, run: int, time: Array) -> Array:
        """Values and slopes at sorted times, (2, member, time). Beyond its observations a variable stays level."""
        pieces = self.pieces[column, run]
        held = np.clip(time, pieces[0][0].time[0], pieces[-1][0].time[-1])
        curves = np.zeros((2, len(pieces[0][1]), len(time)))
        for k, (window, members) in enumerate(pieces):
            inside = slice(np.searchsorted(held, window.time[0]), np.searchsorted(held, window.time[-1], "right"))
            weight, slope = np.ones(len(held[inside])), np.zeros(len(held[inside]))
            if k > 0:
                weight, slope = _fade(held[inside], window.time[0], pieces[k - 1][0].time[-1])
            if k < len(pieces) - 1:
                rise, rise_slope = _fade(held[inside], pieces[k + 1][0].time[0], window.time[-1])
                weight, slope = weight - rise, slope - rise_slope
            own = window.evaluate(members, held[inside])
            curves[:, :, inside] += own * weight
            curves[1, :, inside] += own[0] * slope
        curves[1, :, held != time] = 0.0
        return curves


def _fade(time: Array, start: float, end: float) -> tuple[Array, Array]:
    """A smooth step from 0 at `start` to 1 at `end`, and its slope."""
    x = np.clip((time - start) / (end - start), 0, 1)
    return x * x * (3 - 2 * x), 6 * x * (1 - x) / (end - start)


def _windows(series: Series) -> list[Window]:
    windows = []
    for column, name in enumerate(series.variables):
        for run, rows in enumerate(series.runs):
            seen = np.isfinite(series.logged[rows, column])
            time, values = series.time[rows][seen], series.logged[rows, column][seen]
            if column < len(series.species):  # with the dilutions added back, the trajectory has no jumps
                values = values + series.log_diluted[rows][seen]
            if len(time) and name not in series.derived:
                count = max(1, math.ceil((len(time) - OVERLAP) / (WINDOW - OVERLAP)))
                edges = np.linspace(0, len(time) - OVERLAP, count + 1).round().astype(int)
                spans = [slice(start, end + OVERLAP) for start, end in zip(edges[:-1], edges[1:], strict=True)]
                windows += [Window(column, run, time[span], values[span]) for span in spans]
    return windows


def interpolate(series: Series, samples: int, smoothness: float, seed: int, progress: Progress) -> Interpolation:
    windows = _windows(series)

    def pilot(k: int) -> Array:
        """Squared errors on points left out: after each stop, and last for a flat line."""
        window, rng = windows[k], np.random.default_rng([seed, 0, k])
        # The ends stay in, or the error would be one of extrapolation.
        fold = np.arange(len(window.time)) % FOLDS
        fold[[0, -1]] = -1
        used = writable(fold != np.arange(FOLDS)[:, None], np.float32)
        members = np.vstack([window.starts(row, 1, rng) for row in used])
        errors = window.fit(members, used, STOPS)[1].sum(axis=0)
        return np.append(errors, (window.target[1:-1] ** 2).sum())

    errors = np.zeros((len(series.variables), len(STOPS) + 1))
    np.add.at(errors, [window.column for window in windows], progress.part(0, 0.15).map(pilot, range(len(windows))))
    best = errors[:, :-1].argmin(axis=1)
    skill = 1 - errors[:, :-1].min(axis=1) / np.maximum(errors[:, -1], 1e-12)
    iterations = np.clip(np.round(STOPS[best] * ENSEMBLE_FACTOR * 2.0**-smoothness), 2, 400).astype(int)

    def batch(task: tuple[int, int]) -> Array:
        window, rng = windows[task[0]], np.random.default_rng([seed, 1, *task])
        count = min(BATCH, samples - task[1])
        stop = np.array([iterations[window.column]])
        used = np.ones((count, len(window.time)), np.float32)
        members = np.zeros((count, SIZE), np.float32)
        gains = np.zeros(count)
        again = np.arange(count)
        for _ in range(1 + REDRAWS):
            drawn = window.starts(used[0], len(again), rng)
            gains[again] = window.fit(drawn, used[: len(again)], stop)[0]
            members[again] = drawn
            # The published threshold of 10 is out of reach for a short or patternless series.
            again = np.flatnonzero(gains < min(10.0, np.median(gains) / 2))
            if not len(again):
                break
        return members

    firsts = range(0, samples, BATCH)
    batches = progress.part(0.15, 1).map(batch, [(k, first) for k in range(len(windows)) for first in firsts])
    pieces: dict[tuple[int, int], list[tuple[Window, Array]]] = {}
    for k, window in enumerate(windows):
        members = np.vstack(batches[k * len(firsts) : (k + 1) * len(firsts)])
        pieces.setdefault((window.column, window.run), []).append((window, members))
    return Interpolation(series, pieces, skill)
