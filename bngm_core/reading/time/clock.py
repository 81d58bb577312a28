"""The unit in which rates are counted, and which way time runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bngm_core.data.series import DAYS_IN, Clock
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.names import has, unit_named, words
from bngm_core.runtime.errors import Answer, InputError, listing, shown


def calendar_unit(word: str | None) -> str | None:
    unit = (word or "").strip().lower().removesuffix("s")
    return unit if unit in DAYS_IN else None


def _counts_backward(name: str, labels: Array, choices: Choices) -> bool:
    """Read the wrong way, every effect between species would have the opposite sign, so a name is not enough."""
    if choices.backward is not None or not has(name, "backward", "either_way"):
        return bool(choices.backward)
    # A count into the past is not negative, but for the few years since the "present" of 1950. And beside the years
    # of this century or the last, BC is likelier a place.
    agree = labels.min() >= -0.05 * labels.max() and not 1900 <= labels.min() <= labels.max() <= 2100
    if agree and (has(name, "backward") or "present" in words(name)) and not has(name, "forward"):
        return True
    raise InputError(
        f"{shown(name)} runs from {labels.min():g} to {labels.max():g}, and could count forwards or back into the "
        "past. Choose which way time runs.",
        "backward",
        [Answer("Forwards", {"backward": False}), Answer("Back into the past", {"backward": True})],
    )


def _usual_days(dates: Array, run: Array) -> float:
    """The median gap between the dates of one run."""
    samples = pd.DataFrame({"run": run, "date": dates}).drop_duplicates().sort_values("date")
    gaps = samples.groupby("run")["date"].diff().dropna() / pd.Timedelta(days=1)
    return float(np.median(gaps)) if len(gaps) else 1.0


def make_clock(labels: Array, run: Array, columns: Sequence[str], counted_in: str | None, choices: Choices) -> Clock:
    name = columns[0] if len(columns) == 1 else "Date" if columns else "Row"
    given = calendar_unit(choices.time_unit) or (choices.time_unit or "").strip()
    if labels.dtype.kind == "M":
        days = _usual_days(labels, np.zeros(len(labels)))
        if days < 0.2:  # which may be the walk from one site to the next
            days = _usual_days(labels, run)
        if days > 360:
            natural = "year"
        elif days > 27 and pd.DatetimeIndex(labels).day.nunique() == 1:
            natural = "month"
        else:
            natural = "hour" if days < 0.2 else "day"
        unit = choices.rates_per or given or natural
        if unit not in DAYS_IN:
            raise InputError(f"Dates cannot be counted in {shown(unit)}. Use one of {listing(DAYS_IN)}.", "time_unit")
        return Clock(name, unit, 1 / DAYS_IN[unit], str(labels.min()))
    unit = given or counted_in or unit_named(name) or ("time unit" if columns else "sample")
    direction = -1.0 if _counts_backward(name, labels, choices) else 1.0
    if choices.rates_per in (None, unit):
        return Clock(name, unit, direction)
    if unit not in DAYS_IN:
        raise InputError(
            f"Rates per {choices.rates_per} need to know what {shown(name)} counts. Set the time unit to one of "
            f"{listing(DAYS_IN)}.", "time_unit",
        )  # fmt: skip
    return Clock(name, str(choices.rates_per), direction * DAYS_IN[unit] / DAYS_IN[str(choices.rates_per)])


def period_starts(labels: Array, period: str, unit: str | None) -> Array:
    """The first day of each time's day, week, month or year. `unit` is what numbers count, if that is known."""
    if labels.dtype.kind == "M":
        days = labels.astype("datetime64[D]")
        # NumPy's weeks start on a Thursday.
        mondays = (days + 3).astype("datetime64[W]").astype("datetime64[D]") - 3
        return (mondays if period == "week" else days.astype(f"datetime64[{period[0].upper()}]")).astype(labels.dtype)
    if unit not in DAYS_IN:
        text = f"Pooling by {period} needs to know what the time counts. Set its unit to one of {listing(DAYS_IN)}."
        raise InputError(text, "time_unit")
    length = DAYS_IN[period] / DAYS_IN[unit]
    return labels if length < 1 else np.floor(labels / length + 1e-9) * length
