"""The observations and the fitted trajectory, in a panel for each species."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bngm_core.analysis.quality import trajectory
from bngm_core.analysis.surfaces import present_in, run_of
from bngm_core.data.fit import Fit
from bngm_core.data.series import Clock, Series
from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import (
    MARGIN,
    SMALL,
    Artist,
    Drawing,
    Page,
    house_style,
    line,
    markers,
    moved,
    rectangle,
    shape,
)
from bngm_core.plots.paper.lettering import Names, name_of, printable, text_width
from bngm_core.plots.paper.links import provenance
from bngm_core.plots.paper.parts import SAMPLE, Key, TextBlock, legend, number_text
from bngm_core.runtime.errors import listing, match
from bngm_core.text.cautions import with_convergence

PANEL = 115.0  # the least width of a panel with its ticks
ROW = 90.0  # the height of a panel with its title
ROWS = 7  # of panels, beyond which they go side by side
LONG = 150  # samples, which need the widest panels that can be had
ZEROS = 11.0  # the height of the strip that holds zeros, which a logarithmic axis cannot
UNSEEN = str.maketrans("", "", "^{}")  # the characters of Matplotlib's mathematics that take no room


@dataclass(frozen=True, eq=False)
class Panel:
    """One variable in one run. Arrays are (time,)."""

    seen: Array
    mean: Array
    lower: Array
    upper: Array
    species: bool

    @property
    def zeros(self) -> Array:
        return (self.seen <= 0) & self.species


def _capacity(page: Page) -> int:
    return int(page.height / ROW) * int(page.width / PANEL)


def sheets(series: Series, page: Page) -> list[tuple[str, ...]]:
    """The targets, in as few even groups as fit on a page each."""
    count = math.ceil(len(series.targets) / (_capacity(page)))
    return [tuple(series.targets[k] for k in part) for part in np.array_split(range(len(series.targets)), count)]


def axis_titles(series: Series) -> tuple[str, str]:
    """Of time and of the values. They can be renamed as variables are."""
    observation, quantity = series.observation, "Abundance"
    if series.traits:
        quantity = "Value"
    elif observation.kind == "reads" and observation.total is None:
        quantity = "Share of reads"
    elif observation.kind == "counts":
        quantity = "Count" if observation.exposure is None or (observation.exposure == 1).all() else "Count per effort"
    return series.clock.name, quantity


@house_style()
def fitted_series(
    fit: Fit, page: Page, names: Names = (), targets: Sequence[str] = (), replicate: str | None = None
) -> Drawing:
    """Without `targets`, the first sheet. Without `replicate`, the first."""
    series = fit.series
    targets = [match(name, series.targets, "targets", "species") for name in targets or sheets(series, page)[0]]
    run, targets = run_of(series, replicate), present_in(series, targets, replicate)
    asked, targets = len(targets), targets[: _capacity(page)]
    time = series.time[series.runs[run]]
    curves = _curves(fit, targets, run)
    columns = _columns(len(targets), len(time), page)
    rows = math.ceil(len(targets) / columns)
    across, up = (name_of(title, names) for title in axis_titles(series))
    clock = TextBlock.of(across.text, 8.0, page.width - 100, across.italic)
    quantity = TextBlock.of(up.text, 8.0, min(60.0 * rows, 300.0), up.italic, 100.0)
    left = MARGIN + quantity.height + 3
    cell = (page.width - MARGIN - left) / columns
    titles = [
        TextBlock.of(name.text, 8.0, cell - 40, name.italic) for name in (name_of(each, names) for each in targets)
    ]
    heads = [max(title.height for title in titles[k : k + columns]) + 3 for k in range(0, len(titles), columns)]
    events = _events(series, run, time)
    keys, key_height = legend(_keys(curves, list(events), names, asked), 0, page.width)
    below = 12 + clock.height + key_height + MARGIN
    # Very long names make the figure taller than its page, rather than the panels too low to read.
    height = max(min((page.height - MARGIN - below - sum(heads)) / rows - 7, 0.55 * cell, 105.0), 34.0)
    ticks = [_value_ticks(curve, int(np.clip(height / 14, 3, 5))) for curve in curves]
    gutter = 6 + max(text_width(text.strip("$").translate(UNSEEN), SMALL) for each in ticks for text in each.values())
    size, bottom = complex(cell - gutter - 8, height), MARGIN + sum(heads) + rows * (height + 7)

    sentences = [_caption(series, run, curves, [name_of(name, names).text for name in events]), *provenance(fit)]
    caption = with_convergence(fit, " ".join(sentences))
    drawing = Drawing(page.width, bottom + below, caption, len(targets) == len(series.targets))
    drawing.add(quantity.labels(complex(MARGIN + quantity.height / 2, (heads[0] + bottom) / 2), "center", upright=True))
    drawing.add(clock.labels(complex((page.width + left + gutter - 11) / 2, bottom + 8 + clock.height / 2), "center"))
    drawing.add(moved(keys, 1j * (bottom + 12 + clock.height)))
    for k, (curve, title) in enumerate(zip(curves, titles, strict=True)):
        row, column = divmod(k, columns)
        corner = complex(left + column * cell + gutter, MARGIN + sum(heads[: row + 1]) + row * (height + 7))
        drawing.add(title.labels(corner - 1j * (title.height / 2 + 2)))
        axes = drawing.add_axes(corner, size)
        axes.tick_params("x", labelbottom=k + columns >= len(curves))
        first, last = _time_axis(axes, series.clock, time, size.real)
        drawing.add(moved(_shading(events, first, last, size), corner))
        _plot(axes, series.clock.to_file(time), curve, ticks[k], size)
    return drawing


def _curves(fit: Fit, targets: Sequence[str], run: int) -> list[Panel]:
    series, table = fit.series, trajectory(fit)
    shape = len(series.time), len(series.variables)
    arrays = [series.seen, *(table[name].to_numpy().reshape(shape) for name in ("mean", "lower", "upper"))]
    curves = []
    for name in targets:
        seen, mean, lower, upper = (each[series.runs[run], series.variables.index(name)] for each in arrays)
        curves.append(Panel(seen, mean, lower, upper, name in series.species))
    return curves


def _columns(count: int, samples: int, page: Page) -> int:
    """Time needs width, so panels stack before they go side by side."""
    if samples > LONG or page.width < 3 * PANEL:
        return min(math.ceil(count / ROWS), int(page.width / PANEL))
    return 1 if count <= 3 else min(max(2, math.ceil(count / 5)), int(page.width / PANEL))


def _events(series: Series, run: int, time: Array) -> dict[str, list[tuple[float, float]]]:
    spans: dict[str, list[tuple[float, float]]] = {}
    for event in series.events:
        if event.run in (None, run) and event.start <= time[-1] and event.end > time[0]:
            spans.setdefault(event.name, []).append((event.start, event.end))
    return spans


def _event_marks(number: int, count: int, left: float, right: float, top: float, bottom: float) -> list[Artist]:
    """Where there are several treatments, each has a bar of its own pattern and height along the top."""
    right = max(right, left + 0.8)
    shading = shape(rectangle(left, top, right, bottom), Ink.SHADE)
    if count == 1:
        return [shading]
    y = top + 0.7 + 2 * number
    dashes = ((), (1.0, 1.0), (3.0, 1.2), (3.0, 1.0, 1.0, 1.0))[number % 4]
    ink = (Ink.TEXT, Ink.NEGATIVE, Ink.HUMPED)[number % 3]
    return [shading, line([complex(left, y), complex(right, y)], ink, 1.4, dashes)]


def _shading(events: dict[str, list[tuple[float, float]]], first: float, last: float, size: complex) -> list[Artist]:
    """All of the shades, and then all of the bars, so that none is covered."""
    marks = [
        _event_marks(number, len(events), left, right, 0, size.imag)
        for number, spans in enumerate(events.values())
        for left, right in np.interp(spans, (first, last), (0, size.real)).tolist()
    ]
    return [shade for shade, *_ in marks] + [bar for _, *bars in marks for bar in bars]


def _time_axis(axes: Any, clock: Clock, time: Array, width: float) -> tuple[float, float]:
    """Label in the file's time those of Matplotlib's ticks that have room. Returns its ends in the model's time."""
    from matplotlib.dates import AutoDateFormatter, AutoDateLocator

    pad = 0.025 * (np.ptp(time) or 1.0)
    first, last = time.min() - pad, time.max() + pad
    low, high = axes.set_xlim(clock.to_file(np.array([first, last])))
    if clock.origin is None:
        axes.locator_params("x", nbins=int(np.clip(width / 30, 3, 7)), steps=[1, 2, 5, 10])
        axes.xaxis.set_major_formatter(lambda value, _: number_text(value))
    else:
        dates = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=dates, major_formatter=AutoDateFormatter(dates))
    ticks, free = {}, -14.0
    for tick in axes.get_xticks():
        text, x = axes.xaxis.get_major_formatter()(tick), width * (tick - low) / (high - low)
        half = text_width(text, SMALL) / 2
        if low <= tick <= high and free <= x - half and x + half <= width + 8:
            ticks[tick], free = text, x + half + 7
    axes.set_xticks(list(ticks), list(ticks.values()))
    return first, last


def _limits(curve: Panel) -> tuple[float, float]:
    """They hold all of the values, and as much of the band as does not squash them."""
    values, band = np.append(curve.seen, curve.mean), np.append(curve.lower, curve.upper)
    if curve.species:
        values, band = np.log10(values[values > 0]), np.log10(band[band > 0])
    values, band = values[np.isfinite(values)], band[np.isfinite(band)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    span = high - low or 1.0
    low = max(band.min(initial=low), low - span / 2) - 0.05 * span
    high = min(band.max(initial=high), high + span / 2) + 0.05 * span
    return (10**low, 10**high) if curve.species else (low, high)


def _value_ticks(curve: Panel, most: int) -> dict[float, str]:
    """The first of Matplotlib's choices that has neither too many ticks nor too few, and their labels."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    low, high = _limits(curve)
    locators = [LogLocator(subs=subs, numticks=99) for subs in ([1, 2, 5], [1, 3])] + [LogLocator(numticks=most)]
    for locator in [*(locators if curve.species else []), MaxNLocator(most - 1, steps=[1, 2, 5, 10])]:
        ticks = [tick for tick in locator.tick_values(low, high).tolist() if low <= tick <= high]
        if 2 <= len(ticks) <= most:
            break
    short = all(len(number_text(tick)) <= 5 for tick in ticks)
    return {tick: number_text(tick) if short or tick == 0 else _with_power(tick) for tick in ticks}


def _with_power(value: float) -> str:
    digits, power = f"{value:.6e}".split("e")
    factor = "" if float(digits) == 1 else f"{number_text(float(digits))}{{×}}"
    return f"${factor}10^{{{int(power)}}}$"


def _plot(axes: Any, time: Array, curve: Panel, ticks: dict[float, str], size: complex) -> None:
    low, high = _limits(curve)
    foot = low
    if curve.zeros.any():
        foot = low / (high / low) ** (ZEROS / (size.imag - ZEROS))
        zero = foot * (low / foot) ** 0.3
        ticks = ticks | {zero: "0"}
        axes.plot(time[curve.zeros], np.full(curve.zeros.sum(), zero), "|", color=Ink.TEXT.value, ms=3.6, mew=0.6)
        stub = 1j * np.array([foot, foot * (low / foot) ** 0.7])  # of the axis, below its break
        axes.add_artist(line(stub)).set(transform=axes.get_yaxis_transform(), clip_on=False)
        axes.spines["left"].set_bounds(low, high)
    axes.set(yscale="log" if curve.species else "linear", ylim=(foot, high))
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()

    seen = np.isfinite(curve.seen) & ~curve.zeros
    dot = float(np.clip(0.8 * size.real / max(seen.sum(), 1), 1.2, 3.2))
    mean, lower, upper = np.clip([curve.mean, curve.lower, curve.upper], low, high)
    axes.fill_between(time, lower, upper, color=Ink.BAND.value, linewidth=0)
    axes.plot(time, mean, color=Ink.POSITIVE.value, linewidth=0.9 if dot > 1.2 else 0.6)
    axes.plot(time[seen], curve.seen[seen], "o", color=Ink.TEXT.value, markersize=dot, markeredgewidth=0)


def _keys(curves: Sequence[Panel], events: Sequence[str], names: Names, asked: int) -> list[list[Key]]:
    fitted = [shape(rectangle(0, -3, SAMPLE, 3), Ink.BAND), line([0, SAMPLE], Ink.POSITIVE, 0.9)]
    keys = [Key("observed", [markers([SAMPLE - 4], "o", 2.4, Ink.TEXT)]), Key("fitted, with 90% interval", fitted)]
    if any(curve.zeros.any() for curve in curves):
        keys.append(Key("none found", [markers([SAMPLE - 4], "|", 3.6, Ink.TEXT, Ink.TEXT)]))
    for number, name in enumerate(events):
        keys.append(Key(name_of(name, names).text, _event_marks(number, len(events), 0, SAMPLE, -4, 4)))
    cut = [Key(f"Only {len(curves)} of the {asked} chosen fit at this size.")] if len(curves) < asked else []
    return [keys, cut]


def _caption(series: Series, run: int, curves: Sequence[Panel], events: Sequence[str]) -> str:
    sentences = ["Observations (dots) and the fitted trajectory (line) with its 90% interval (band)."]
    if any(curve.species for curve in curves):
        sentences.append("Species are on logarithmic axes, each with its own range.")
    if any(curve.zeros.any() for curve in curves):
        sentences.append("Samples in which none was found are strokes at 0, below the break in the axis.")
    if events:
        sentences.append(f"Shading marks the times of {listing(events, len(events), quote=False)}.")
    if series.replicates:
        sentences.append(f"Replicate {printable(series.replicates[run])}, of {len(series.replicates)}.")
    held = present_in(series, series.targets, series.replicates[run] if series.replicates else None)
    if absent := [name for name in series.targets if name not in held]:
        sentences.append(f"It lacks {listing(absent, quote=False)}.")
    if len(curves) < len(held):
        sentences.append(f"{len(curves)} of the {len(held)} fitted series are shown.")
    return " ".join(sentences)
