"""The axes of a panel of densities through time."""

from dataclasses import dataclass

import numpy as np

from bngm_core.data.series import Clock
from bngm_core.numerics.arrays import Array
from bngm_core.plots.paper.lettering import text_width
from bngm_core.plots.paper.parts import SMALL, number_text, round_ticks, tick_texts

# A calendar's unit, and the multiples of it that make round ticks.
CALENDAR = (("m", (1, 5, 15, 30)), ("h", (1, 3, 6, 12)), ("D", (1, 2, 7, 14)), ("M", (1, 2, 3, 6)),
            ("Y", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)))  # fmt: skip


@dataclass(frozen=True, eq=False)
class Axis:
    low: float
    high: float
    ticks: Array
    texts: list[str]
    logarithmic: bool = False

    def share(self, values: Array) -> Array:
        """How far along the axis, from 0 to 1. Values beyond it are put at its end."""
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale(self.low), scale(self.high)
        return (scale(np.clip(values, self.low, self.high)) - low) / (high - low)


def value_axis(values: Array, band: Array, logarithmic: bool, most: int) -> Axis:
    """It holds all of the values, and as much of the band as does not squash them."""
    if logarithmic:
        values, band = np.log10(values[values > 0]), np.log10(band[band > 0])
    values, band = values[np.isfinite(values)], band[np.isfinite(band)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    span = high - low or 1.0
    low = max(band.min(initial=low), low - span / 2) - 0.05 * span
    high = min(band.max(initial=high), high + span / 2) + 0.05 * span
    if not logarithmic:
        ticks = round_ticks(low, high, most)
        return Axis(low, high, ticks, tick_texts(ticks))
    powers = np.arange(np.floor(low), np.ceil(high) + 1)
    stride = int((high - low) / most) + 1
    choices = [np.outer(10**powers, steps).ravel() for steps in ([1, 2, 5], [1, 3], [1])]
    choices += [10 ** powers[powers % stride == 0]]
    inside = [each[(each >= 10**low) & (each <= 10**high)] for each in choices]
    ticks = next((each for each in inside if len(each) <= most), inside[-1])
    if len(ticks) < 2 and high - low < 1:
        ticks = round_ticks(10**low, 10**high, min(most, 3))
    return Axis(10**low, 10**high, ticks, tick_texts(ticks), True)


def time_axis(clock: Clock, time: Array, width: float) -> Axis:
    """In the time of the rates, labelled in the file's own, with as many ticks as have room."""
    pad = 0.025 * (time.max() - time.min() or 1.0)
    low, high = time.min() - pad, time.max() + pad
    first, last = clock.to_file(np.array([low, high]))
    for most in range(7, 0, -1):
        if clock.origin is None:
            labels = round_ticks(first, last, most)
            texts = [number_text(label) for label in labels]
        else:
            labels = _round_dates(first, last, most)
            texts = [text.replace("T", " ") for text in np.datetime_as_string(labels).tolist()]
        ticks = clock.to_model(labels if clock.origin is None else labels.astype("datetime64[s]"))
        apart = np.diff(ticks).min(initial=np.inf) / (high - low) * width
        if apart > max((text_width(text, SMALL) for text in texts), default=0) + 7:
            break
    return Axis(low, high, ticks, texts)


def _round_dates(first: np.datetime64, last: np.datetime64, most: int) -> Array:
    for unit, multiples in CALENDAR:
        kind = np.dtype(f"datetime64[{unit}]")
        start = int(first.astype(kind).astype(int)) + 1
        end = int(last.astype(kind).astype(int))
        zero = -1970 if unit == "Y" else 0  # numpy counts years from 1970
        for step in multiples:
            counts = range(start + (zero - start) % step, end + 1, step)
            if len(counts) <= most:
                return (
                    np.array(counts, "int64")
                    .astype("datetime64[m]" if unit == "m" else kind)
                    .astype("datetime64[m]" if unit == "h" else kind)
                )
    return np.array([], "datetime64[Y]")
