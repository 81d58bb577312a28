"""Numbers, times and rates as an ecologist would say them."""

from bngm_core.analysis.counting import is_relative
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted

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


def told_apart(*values: float) -> list[str]:
    """With the digits that it takes to tell them apart."""
    for digits in range(2, 7):
        if len(set(texts := [number(value, digits) for value in values])) == len(set(values)):
            break
    return texts


def duration(series: Series, time: float) -> str:
    """In the series' own unit, or in years where that would run to hundreds."""
    year = series.clock.year
    value, unit = (time / year, "year") if year and time >= max(3 * year, 100) else (time, series.time_unit)
    count = f"{value:,.0f}" if value >= 20 else number(value, 2 if series.clock.origin else 3)
    if unit == "month" and abs(value - round(value)) < 0.03 * value:  # months differ in length
        count = f"{value:,.0f}"
    return f"{count} {unit}{'' if count == '1' else 's'}"


def percent(probability: float) -> str:
    """No probability from a finite sample is told as certain."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def ratio(value: float) -> str:
    if value > LARGEST_RATIO:
        return f"over {LARGEST_RATIO:,}"
    return f"under {1 / LARGEST_RATIO}" if value < 1 / LARGEST_RATIO else number(value, 2 + (0.95 < value < 1.1))


def waiting_time(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 2):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.0f} hours"


def sample_count(series: Series) -> str:
    samples, times = int(series.sampled.sum()), len(series.time)
    first, last = (series.clock.text(end) for end in (series.time.min(), series.time.max()))
    text = f"The record runs from {first} to {last} ({series.clock.name}), with {counted(samples, 'sample')}."
    return text + (f" At {counted(times - samples, 'more time')} no species has a value." if times > samples else "")
