"""The observations and the fitted trajectory, in a panel for each species."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bngm_core.analysis.quality import trajectory
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.axes import Axis, time_axis, value_axis
from bngm_core.plots.paper.captions import provenance
from bngm_core.plots.paper.drawing import (
    MARGIN,
    Dots,
    Drawing,
    Label,
    Line,
    Mark,
    Page,
    Shape,
    moved,
    rectangle,
    segment,
)
from bngm_core.plots.paper.lettering import Names, name_of, printable, text_width
from bngm_core.plots.paper.parts import SAMPLE, SMALL, Key, TextBlock, legend, tick_labels, tick_width
from bngm_core.plots.runs import present_in, run_of
from bngm_core.runtime.errors import listing, match

PANEL = 115.0  # the least width of a panel with its ticks
ROW = 90.0  # the height of a panel with its title
ROWS = 7  # of panels, beyond which they go side by side
LONG = 150  # samples, which need the widest panels that can be had
ZEROS = 8.0  # the height of the strip that holds zeros, which a logarithmic axis cannot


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
    keys = _keys(curves, list(events), names, asked)
    spare = page.height - legend(keys, 0, page.width)[1] - 2 * MARGIN - 16 - clock.height - sum(heads)
    # Very long names make the figure taller than its page, rather than the panels too low to read.
    height = max(min(spare / rows - 7, 0.55 * cell, 105.0), 34.0)
    axes = [
        value_axis(np.append(c.seen, c.mean), np.append(c.lower, c.upper), c.species, int(np.clip(height / 14, 3, 5)))
        for c in curves
    ]
    gutter = 6 + max((tick_width(text) for axis in axes for text in axis.texts), default=0)
    size = complex(cell - gutter - 6, height)
    times = time_axis(series.clock, time, size.real)

    marks: list[Mark] = []
    for k, (curve, axis, title) in enumerate(zip(curves, axes, titles, strict=True)):
        row, column = divmod(k, columns)
        corner = complex(left + column * cell + gutter, MARGIN + sum(heads[: row + 1]) + row * (height + 7))
        panel = _shading(events, times, size) + _panel(curve, times.share(time) * size.real, axis, size)
        panel += _time_ticks(times, size, labelled=k + columns >= len(curves), overhang=6.0)
        marks += moved(panel + title.labels(-1j * (title.height / 2 + 2)), corner)
    bottom = MARGIN + sum(heads) + rows * (height + 7)
    marks += quantity.labels(complex(MARGIN + quantity.height / 2, (heads[0] + bottom) / 2), "center", upright=True)
    marks += clock.labels(complex((page.width + left + gutter - 9) / 2, bottom + 8 + clock.height / 2), "center")
    key_marks, bottom = legend(keys, bottom + 12 + clock.height, page.width)
    caption = _caption(series, run, curves, [name_of(name, names).text for name in events])
    caption = " ".join([caption, *provenance(fit)])
    return Drawing(page.width, bottom + MARGIN, (*marks, *key_marks), caption, len(targets) == len(series.targets))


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


def _event_marks(number: int, count: int, left: float, right: float, top: float, bottom: float) -> list[Mark]:
    """Where there are several treatments, each has a bar of its own pattern and height along the top."""
    marks: list[Mark] = [Shape(rectangle(left, top, max(right, left + 0.8), bottom), Ink.SHADE)]
    if count > 1:
        y = top + 0.7 + 2 * number
        dashes = ((), (1.0, 1.0), (3.0, 1.2), (3.0, 1.0, 1.0, 1.0))[number % 4]
        ink = (Ink.TEXT, Ink.NEGATIVE, Ink.HUMPED)[number % 3]
        marks.append(Line(segment(complex(left, y), complex(max(right, left + 0.8), y)), ink, 1.4, dashes))
    return marks


def _shading(events: dict[str, list[tuple[float, float]]], times: Axis, size: complex) -> list[Mark]:
    marks = []
    for number, spans in enumerate(events.values()):
        for left, right in times.share(np.array(spans)) * size.real:
            marks += _event_marks(number, len(events), left, right, 0, size.imag)
    return sorted(marks, key=lambda mark: isinstance(mark, Line))


def _panel(curve: Panel, x: Array, axis: Axis, size: complex) -> list[Mark]:
    """With its top left corner at 0."""
    foot = 1j * size.imag
    marks: list[Mark] = [Line(segment(foot, size))]
    height = size.imag - (ZEROS + 3) * curve.zeros.any()

    def y_of(values: Array) -> Array:
        return 1j * height * (1 - axis.share(values))

    known = np.isfinite(curve.mean + curve.lower + curve.upper)
    band = np.append((x + y_of(curve.lower))[known], (x + y_of(curve.upper))[known][::-1])
    seen = np.isfinite(curve.seen) & ~curve.zeros
    radius = float(np.clip(0.4 * size.real / max(seen.sum(), 1), 0.6, 1.6))
    marks += [Shape(band, Ink.BAND), Line((x + y_of(curve.mean))[known], Ink.POSITIVE, 0.9 if radius > 0.6 else 0.6)]
    marks += [Dots(x[seen] + y_of(curve.seen[seen]), radius), Line(segment(0, 1j * height))]
    ticks = list(zip(y_of(axis.ticks).tolist(), axis.texts, strict=True))
    if curve.zeros.any():
        level = foot - 0.4j * ZEROS
        ticks = [tick for tick in ticks if (level - tick[0]).imag > SMALL * 1.1] + [(level, "0")]
        marks += [Line(segment(foot - 1j * ZEROS, foot)), *(_zero(each + level) for each in x[curve.zeros])]
    for y, text in ticks:
        marks += [Line(segment(y - 2.5, y)), *tick_labels(text, y - 4)]
    return marks


def _zero(place: complex) -> Line:
    return Line(segment(place - 1.8j, place + 1.8j), Ink.TEXT, 0.6)


def _time_ticks(times: Axis, size: complex, labelled: bool, overhang: float) -> list[Mark]:
    marks: list[Mark] = []
    for x, text in zip((times.share(times.ticks) * size.real).tolist(), times.texts, strict=True):
        foot, half = complex(x, size.imag), text_width(text, SMALL) / 2
        marks.append(Line(segment(foot, foot + 2.5j)))
        if labelled and half - 14 <= x <= size.real + overhang + 2 - half:
            marks.append(Label(text, foot + 7.5j, SMALL, "center"))
    return marks


def _keys(curves: Sequence[Panel], events: Sequence[str], names: Names, asked: int) -> list[list[Key]]:
    fit: list[Mark] = [Shape(rectangle(0, -3, SAMPLE, 3), Ink.BAND), Line(segment(0, SAMPLE), Ink.POSITIVE, 0.9)]
    keys = [Key("observed", [Dots(np.array([SAMPLE - 4 + 0j]), 1.5)]), Key("fitted, with 90% interval", fit)]
    if any(curve.zeros.any() for curve in curves):
        keys.append(Key("none found", [_zero(SAMPLE - 4)]))
    for number, name in enumerate(events):
        keys.append(Key(name_of(name, names).text, _event_marks(number, len(events), 0, SAMPLE, -4, 4)))
    return [
        keys,
        ([Key(f"Only {len(curves)} of the {asked} chosen fit at this size.")] if len(curves) < asked else []),
    ]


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
