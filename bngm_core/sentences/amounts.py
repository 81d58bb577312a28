"""Numbers, times and rates as an ecologist would say them."""

import math

from bngm_core.analysis.counting import is_relative
from bngm_core.series.series import DAYS_IN, Series

LARGEST_RATIO = 1000


def rate_name(series: Series, target: str | None = None) -> str:
    """Of one target, or of the species."""
    if target is not None and target not in series.species:
        return "rate of change"
    return "relative growth" if is_relative(series) else "growth"


def amount_name(series: Series) -> str:
    return "relative abundance" if is_relative(series) else "density"


def number(value: float, digits: int = 2) -> str:
    """Rounded, and without an exponent unless it is very large or small."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded + 0:,.10g}" if rounded == 0 or 1e-4 <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def duration(series: Series, time: float) -> str:
    """In the series' own unit, or in years where that would run to hundreds."""
    year = series.clock.year
    value, unit = (time / year, "year") if year and time >= max(3 * year, 100) else (time, series.time_unit)
    count = f"{value:,.0f}" if value >= 20 else number(value, 2 if series.clock.origin else 3)
    if unit == "month" and abs(value - round(value)) < 0.03 * value:  # months differ in length
        count = f"{value:,.0f}"
    return f"{count} {unit}{'' if count == '1' else 's'}"


def period(series: Series) -> tuple[float, str]:
    """A round stretch of time near the step between samples, over which growth is told, and its name."""
    unit = series.time_unit
    if unit not in DAYS_IN:
        length = 1.0 if 0.5 <= series.step <= 2 else float(f"{series.step:.1g}")
        return length, f"per {unit}" if length == 1 else f"in {duration(series, length)}"
    nearest = min(DAYS_IN, key=lambda name: abs(math.log(DAYS_IN[name] / DAYS_IN[unit] / series.step)))
    return DAYS_IN[nearest] / DAYS_IN[unit], f"{'an' if nearest == 'hour' else 'a'} {nearest}"


def percentages(*logs: float) -> list[str]:
    """Changes in log density as percentages, with the digits that it takes to tell them apart."""
    changes = [round(100 * math.expm1(min(each, 700)), 3) for each in logs]
    digits = 2 if len({number(each) for each in changes}) > 1 else 3
    # However steep a fall, it is not a whole one.
    return [f"{'+' * (each > 0)}{number(each, digits)}%".replace("-100%", "nearly -100%") for each in changes]


def ratio(value: float) -> str:
    if value > LARGEST_RATIO:
        return f"over {LARGEST_RATIO:,}"
    return f"under {1 / LARGEST_RATIO}" if value < 1 / LARGEST_RATIO else number(value, 2 + (0.95 < value < 1.1))
