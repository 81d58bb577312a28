"""Links that change: before and after a time, with a driver, or between treatments.

What they vary by is a driver, the moderator. Each link gains the product of its source and the moderator.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bngm_core.data.events import Event
from bngm_core.data.series import Series
from bngm_core.methods.state_space.basis import LOG
from bngm_core.methods.state_space.growth_terms import STRAIGHT
from bngm_core.methods.state_space.parts import Parameter, Part, Slot, basis, level, scales, target
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, Note, listing, shown

LEAST_SAMPLES = 5  # on either side of a time


class Moderator(NamedTuple):
    name: str  # of the driver
    values: Array  # (2,) in the two conditions that are compared
    labels: tuple[str, str]

    def note(self) -> Note:
        first, second = self.labels
        text = f"Each link was allowed to differ between {first} and {second}."
        return Note("read", text, "vary_by", {"by": self.name, "first": first, "second": second})


def _with_driver(series: Series, name: str, column: Array) -> Series:
    if name in series.drivers:  # as in a refit
        return series
    observed, values = (np.column_stack([each, column]) for each in (series.observed, series.values))
    return replace(series, observed=observed, values=values, drivers=(*series.drivers, name))


def _by_driver(series: Series, name: str) -> Moderator:
    """Its lowest and highest tenth are compared or, if those are alike, its extremes."""
    column = series.values[:, series.variables.index(name)]
    values = np.nanquantile(column, [0.1, 0.9], method="nearest")
    values = values if np.ptp(values) else np.array([np.nanmin(column), np.nanmax(column)])
    if not np.ptp(values):
        raise InputError(f"{shown(name)} is constant, so no link can vary with it. Choose another driver.", "vary_by")
    return Moderator(name, values, (f"{name} = {values[0]:.3g}", f"{name} = {values[1]:.3g}"))


def _by_treatment(series: Series, name: str) -> tuple[Series, Moderator]:
    labels = series.run_levels[name]
    levels, numbers = list(dict.fromkeys(labels)), pd.to_numeric(np.array(labels), errors="coerce")
    if np.isfinite(numbers).all():
        series = _with_driver(series, name, numbers[series.run])
        return series, _by_driver(series, name)
    if len(levels) > 2:
        raise InputError(
            f"{shown(name)} has the levels {listing(levels)}, and links can be compared between two. Keep the runs of "
            "two of them, or write the levels as numbers.", "vary_by",
        )  # fmt: skip
    first, second = (f"{name} = {each}" for each in levels)
    series = _with_driver(series, second, (np.array(labels) == levels[1])[series.run])
    return series, Moderator(second, np.array([0.0, 1.0]), (first, second))


def _by_time(series: Series, given: Any) -> tuple[Series, Moderator]:
    clock = series.clock
    try:  # with dates, a bare year is its first day
        (time,) = clock.to_model(given if clock.origin is None else str(given))
    except (InputError, ValueError):
        names = [*series.drivers, *series.run_levels]
        raise InputError(
            f"The option vary_by is {shown(given)}. Give one time, such as {clock.text(np.median(series.time))}"
            + (f", or one of {listing(names, 20)}." if names else "."), "vary_by",
        ) from None  # fmt: skip
    after, when = series.time >= time, clock.text(time)
    if min(after[series.sampled].sum(), (~after[series.sampled]).sum()) < LEAST_SAMPLES:
        raise InputError(
            f"Links can differ before and after {when} only with {LEAST_SAMPLES} samples on each side. Choose a time "
            f"well between {clock.text(series.time.min())} and {clock.text(series.time.max())}.", "vary_by",
        )  # fmt: skip
    name = f"After {when}"
    if name not in series.drivers:
        series = replace(_with_driver(series, name, after), events=(*series.events, Event(name, time, np.inf)))
    return series, Moderator(name, np.array([0.0, 1.0]), (f"before {when}", f"after {when}"))


def with_moderator(series: Series, vary_by: Any) -> tuple[Series, Moderator | None]:
    """The series with the moderator among its drivers."""
    if vary_by is None or isinstance(vary_by, str) and not vary_by:
        return series, None
    if isinstance(vary_by, str) and vary_by in series.drivers:
        return series, _by_driver(series, vary_by)
    if isinstance(vary_by, str) and vary_by in series.run_levels:
        return _by_treatment(series, vary_by)
    return _by_time(series, vary_by)


def change_part(samples: Samples, signs: Array, moderator: Moderator) -> Part:
    """A link that flips has no effect on average, so a change does not share its link's scales."""
    m = samples.series.variables.index(moderator.name)
    weights = []
    for i, j in np.argwhere(signs != 0).tolist():
        if j != m:
            slot = Slot("weight", target(i), level(j), basis(m, LOG))
            weights.append(Parameter(slot, STRAIGHT * samples.rms_change[i] / 2, scales=scales("change", i, j)))
    return Part("changes", weights)
