"""The standardised effects with their intervals, from the largest to the smallest."""

from collections.abc import Sequence

import numpy as np

from bngm_core.data.fit import Fit
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.captions import STANDARDISED, cautions
from bngm_core.plots.paper.drawing import MARGIN, Drawing, Label, Line, Mark, Page, Shape, rectangle, ring, segment
from bngm_core.plots.paper.lettering import Name, Names, name_of
from bngm_core.plots.paper.links import INKS, Effect, Evidence, Link, links_of
from bngm_core.plots.paper.parts import (
    SAMPLE,
    Key,
    TextBlock,
    badge,
    legend,
    round_ticks,
    tick_labels,
    tick_texts,
    tick_width,
)
from bngm_core.runtime.errors import counted

LEAST_ROWS = 12  # links with too little evidence fill a short list up to this, to show what was ruled out
BELOW = 78.0  # room for the axis and the legend
BY_THE_SERIES = Evidence.SUPPORTED, Evidence.OPEN
ARROW = 13.0  # between the two names


def ranked_effects(fit: Fit, page: Page, names: Names = ()) -> Drawing:
    every = links_of(fit)
    links = [link for link in every if link.effect is not Effect.SEASONAL]
    firm = sum(link.evidence.has_sign for link in links)
    size = 8.0 if page.width > 300 else 7.0
    rows: list[tuple[Link, TextBlock, TextBlock, float]] = []
    bottom = MARGIN
    for link in links[: max(firm, LEAST_ROWS)]:
        second = Name("", "itself") if link.source == link.target else name_of(link.target, names)
        pair = [TextBlock.of(n.text, size, 0.26 * page.width, n.italic) for n in (name_of(link.source, names), second)]
        height = max(block.height for block in pair) + 3.5
        if rows and bottom + height > page.height - BELOW:
            break
        rows.append((link, pair[0], pair[1], height))
        bottom += height
    shown = [link for link, *_ in rows]
    if not shown:
        marks, bottom = legend([[Key("No effect with a sign was estimated.")]], MARGIN, page.width)
        return Drawing(page.width, bottom + MARGIN, tuple(marks), "No effect with a sign was estimated.")

    arrow = MARGIN + max(source.width for _, source, _, _ in rows) + 2 + ARROW / 2
    left = arrow + ARROW / 2 + max(target.width for _, _, target, _ in rows) + 8
    right = page.width - MARGIN - 8
    low, high = _limits(shown)

    def x_of(value: float) -> float:
        return left + (right - left) * (min(max(value, low), high) - low) / (high - low)

    marks, top = [], MARGIN
    for k, (link, source, target, height) in enumerate(rows):
        y = 1j * (top + height / 2)
        if k % 2 == 0:
            marks.append(Shape(rectangle(MARGIN, top, page.width - MARGIN, top + height), Ink.TINT))
        marks += source.labels(arrow - ARROW / 2 + y, "right") + target.labels(arrow + ARROW / 2 + y)
        marks.append(Label("→", arrow + y, size, "center", ink=Ink.GREY))
        marks.append(Line(segment(x_of(0) + 1j * top, x_of(0) + 1j * (top + height)), Ink.GREY))
        hover = link.described(names)
        marks += _estimate(link, x_of(link.lower) + y, x_of(link.value) + y, x_of(link.upper) + y, hover)
        if link.evidence is Evidence.AMBIGUOUS:
            other = x_of(link.without_rival) + y
            marks += badge("?", other, INKS[link.effect])
        for beyond, x, way in ((link.lower < low, left, -1), (link.upper > high, right, 1)):
            if beyond:
                marks.append(Shape(x + y + way * np.array([4, 2j, -2j]), Ink.GREY))
        top += height

    ticks = round_ticks(low, high, int(np.clip((right - left) / 20, 4, 9)))
    marks.append(Line(segment(complex(left, bottom), complex(right, bottom))))
    for tick, text in zip(ticks.tolist(), tick_texts(ticks), strict=True):
        foot = complex(x_of(tick), bottom)
        marks += [Line(segment(foot, foot + 2.5j)), *tick_labels(text, foot + 8j + tick_width(text) / 2)]
    marks.append(Label("Standardised effect", complex((left + right) / 2, bottom + 19), size, "center"))
    cut = [f"Only the first {len(shown)} of {counted(firm, 'link')} fit at this size."] if len(shown) < firm else []
    keys, bottom = legend([_keys(shown), [Key(text) for text in cut]], bottom + 27, page.width)
    clipped = any(link.lower < low or link.upper > high for link in shown)
    caption = _caption(shown, len(links) - max(firm, len(shown)), clipped, len(every) > len(links))
    caption += cautions(fit, shown)
    if fit.method == "bngm":
        caption.append("The intervals are the spread of repeated fits, and understate the uncertainty.")
    return Drawing(page.width, bottom + MARGIN, (*marks, *keys), " ".join(caption + cut), not cut)


def _limits(links: Sequence[Link]) -> tuple[float, float]:
    """One vague link must not squash the others, so its interval may run off the axis."""
    firm = [link for link in links if link.evidence.has_sign] or links
    reach = 2 * max(*(max(-link.lower, link.upper) for link in firm), *(link.strength for link in links))
    low = max(min(0, *(min(link.lower, link.without_rival) for link in links)), -reach)
    high = min(max(0, *(max(link.upper, link.without_rival) for link in links)), reach)
    pad = 0.04 * (high - low) or 1.0
    return low - pad, high + pad


def _estimate(link: Link, start: complex, middle: complex, end: complex, hover: str = "") -> list[Mark]:
    firm = link.evidence in (Evidence.EXPERIMENT, Evidence.SUPPORTED)
    ink = INKS[link.effect] if firm or link.evidence is Evidence.UNTESTED else Ink.GREY
    outline = middle + 3.2 * 1j ** np.arange(4) if link.effect is Effect.HUMPED else ring(middle, 2.2)
    dashes = (3.0, 1.5) if link.evidence is Evidence.UNTESTED else ()
    fill = ink if firm or link.evidence is Evidence.SMALL else Ink.PAPER
    marks: list[Mark] = [Line(segment(start, end), ink, 1.3 if firm else 0.8, dashes, hover)]
    if link.evidence is Evidence.EXPERIMENT:
        return marks + badge("E", middle, ink)
    return [*marks, Shape(outline, fill, ink, 0.8, hover)]


def _keys(links: Sequence[Link]) -> list[Key]:
    keys = {}
    for link in sorted(links, key=lambda link: (link.evidence.rank, list(Effect).index(link.effect))):
        text = f"{link.effect.value}, {link.evidence.value}" if link.evidence.has_sign else link.evidence.value
        sample = _estimate(link, 0, SAMPLE / 2, SAMPLE)
        if link.evidence is Evidence.AMBIGUOUS:
            sample = badge("?", SAMPLE / 2, INKS[link.effect])
        keys[text.removesuffix(", supported")] = sample
    return [Key(text, sample) for text, sample in keys.items()]


def _caption(links: Sequence[Link], unshown: int, clipped: bool, seasonal: bool) -> list[str]:
    evidence = {link.evidence for link in links}
    sentences = ["Standardised effects of each source (left of the arrow) on its target's growth, with 90% intervals."]
    sentences.append(STANDARDISED)
    meanings = {
        Evidence.SUPPORTED: "Filled, coloured symbols are supported links, ranked by size.",
        Evidence.AMBIGUOUS: "In the row of an ambiguous link, grey is its estimate if something unrecorded is at work.",
        Evidence.OPEN: "Open grey symbols have too little evidence.",
        Evidence.SMALL: "For filled grey symbols, any large effect is ruled out.",
    }
    sentences += [text for each, text in meanings.items() if each in evidence]
    judged = [link for link in links if link.evidence in BY_THE_SERIES and link.effect is not Effect.HUMPED]
    if any((link.lower * link.upper > 0) != (link.evidence is Evidence.SUPPORTED) for link in judged):
        sentences.append("Support is not decided by whether these intervals exclude zero.")
    if any(link.effect is Effect.HUMPED for link in links):
        sentences.append("A diamond is an effect that changes sign, so its average may be near zero.")
    if clipped:
        sentences.append("A pointed interval runs beyond the axis.")
    if unshown:
        sentences.append(f"Not shown: {counted(unshown, 'link')} with too little evidence or no large effect.")
    return sentences + (["The season has no sign, and is not ranked."] if seasonal else [])
