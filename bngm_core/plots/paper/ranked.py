"""The standardised effects with their intervals, from the largest to the smallest."""

from collections.abc import Sequence
from typing import NamedTuple

from bngm_core.data.fit import Fit
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import (
    MARGIN,
    Artist,
    Drawing,
    Page,
    house_style,
    label,
    line,
    markers,
    rectangle,
    shape,
)
from bngm_core.plots.paper.lettering import Name, Names, name_of
from bngm_core.plots.paper.links import INKS, STANDARDISED, Effect, Link, cautions, links_of
from bngm_core.plots.paper.parts import SAMPLE, Key, TextBlock, badge, legend, number_text
from bngm_core.runtime.errors import counted
from bngm_core.text.cautions import with_convergence
from bngm_core.text.support import Evidence

LEAST_ROWS = 12  # links with too little evidence fill a short list up to this, to show what was ruled out
BELOW = 27.0  # room for the axis and its title
ARROW = 13.0  # between the two names
BY_THE_SERIES = Evidence.SUPPORTED, Evidence.OPEN


class Row(NamedTuple):
    link: Link
    source: TextBlock
    target: TextBlock
    top: float
    bottom: float


def _rows(links: Sequence[Link], names: Names, size: float, page: Page) -> list[Row]:
    """As many as leave room for the axis, and for a legend of every kind of link and one more line."""
    room = page.height - BELOW - legend([_keys(links), [Key("...")]], 0, page.width)[1] - MARGIN
    rows: list[Row] = []
    top = MARGIN
    for link in links:
        second = Name("", "itself") if link.source == link.target else name_of(link.target, names)
        pair = name_of(link.source, names), second
        source, target = (TextBlock.of(name.text, size, 0.26 * page.width, name.italic) for name in pair)
        bottom = top + max(source.height, target.height) + 3.5
        if rows and bottom > room:
            break
        rows.append(Row(link, source, target, top, bottom))
        top = bottom
    return rows


@house_style()
def ranked_effects(fit: Fit, page: Page, names: Names = ()) -> Drawing:
    every = links_of(fit)
    links = [link for link in every if link.effect is not Effect.SEASONAL]
    if not links:
        drawing = Drawing(page.width, 17, "No effect with a sign was estimated.")
        drawing.add(legend([[Key(drawing.caption)]], MARGIN, page.width)[0])
        return drawing
    firm = sum(link.evidence.has_sign for link in links)
    size = 8.0 if page.width > 300 else 7.0
    rows = _rows(links[: max(firm, LEAST_ROWS)], names, size, page)
    shown, bottom = [row.link for row in rows], rows[-1].bottom
    low, high = _limits(shown)

    cut = [f"Only the first {len(shown)} of {counted(firm, 'link')} fit at this size."] if len(shown) < firm else []
    clipped = any(link.lower < low or link.upper > high for link in shown)
    caption = _caption(shown, len(links) - max(firm, len(shown)), clipped, len(every) > len(links))
    caption += cautions(fit, shown)
    if fit.method == "bngm":
        caption.append("The intervals are the spread of repeated fits, and understate the uncertainty.")
    keys, foot = legend([_keys(shown), [Key(text) for text in cut]], bottom + BELOW, page.width)
    drawing = Drawing(page.width, foot + MARGIN, with_convergence(fit, " ".join(caption + cut)), not cut)

    arrow = MARGIN + max(row.source.width for row in rows) + 2 + ARROW / 2
    left = arrow + ARROW / 2 + max(row.target.width for row in rows) + 8
    width = page.width - MARGIN - 8 - left
    drawing.add(shape(rectangle(MARGIN, row.top, page.width - MARGIN, row.bottom), Ink.TINT) for row in rows[::2])
    drawing.add([*keys, label("Standardised effect", complex(left + width / 2, bottom + 19), size, "center")])
    axes = drawing.add_axes(complex(left, MARGIN), complex(width, bottom - MARGIN))
    axes.set(xlim=(low, high), ylim=(bottom, MARGIN), yticks=[])  # so y is that of the page
    axes.spines["left"].set(position="zero", color=Ink.GREY.value, zorder=0)
    axes.locator_params("x", nbins=min(max(width // 25, 3), 8), steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(lambda value, _: number_text(value))
    for link, source, target, top, end in rows:
        y = 0.5j * (top + end)
        drawing.add([*source.labels(arrow - ARROW / 2 + y, "right"), *target.labels(arrow + ARROW / 2 + y)])
        drawing.add([label("→", arrow + y, size, "center", ink=Ink.GREY)])
        for artist in _in_row(link, y, low, high, link.described(names)):
            axes.add_artist(artist).set_clip_on(False)
    return drawing


def _in_row(link: Link, y: complex, low: float, high: float, hover: str) -> list[Artist]:
    artists = _estimate(link, max(link.lower, low) + y, link.value + y, min(link.upper, high) + y, hover)
    if link.evidence is Evidence.AMBIGUOUS:
        artists += badge("?", link.without_rival + y, INKS[link.effect], hover)
    if link.lower < low:
        artists.append(markers([low + y], "<", 4, Ink.GREY))
    if link.upper > high:
        artists.append(markers([high + y], ">", 4, Ink.GREY))
    return artists


def _limits(links: Sequence[Link]) -> tuple[float, float]:
    """One vague link must not squash the others, so its interval may run off the axis. No estimate does."""
    firm = [link for link in links if link.evidence.has_sign] or links
    estimates = [0.0, *(link.value for link in links), *(link.without_rival for link in links if link.rival)]
    reach = 2 * max(*(max(-link.lower, link.upper) for link in firm), *map(abs, estimates))
    low = max(min(*estimates, *(link.lower for link in links)), -reach)
    high = min(max(*estimates, *(link.upper for link in links)), reach)
    pad = 0.04 * (high - low) or 1.0
    return low - pad, high + pad


def _estimate(link: Link, start: complex, middle: complex, end: complex, hover: str = "") -> list[Artist]:
    firm = link.evidence in (Evidence.EXPERIMENT, Evidence.SUPPORTED)
    ink = INKS[link.effect] if firm or link.evidence is Evidence.UNTESTED else Ink.GREY
    dashes = (3.0, 1.5) if link.evidence in (Evidence.UNTESTED, Evidence.AMBIGUOUS) else ()
    interval = line([start, end], ink, 1.3 if firm else 0.8, dashes, hover)
    if link.evidence is Evidence.EXPERIMENT:
        return [interval, *badge("E", middle, ink, hover)]
    fill = ink if firm or link.evidence is Evidence.SMALL else Ink.PAPER
    return [interval, markers([middle], "D" if link.effect is Effect.HUMPED else "o", 4.4, fill, ink, hover)]


def _keys(links: Sequence[Link]) -> list[Key]:
    """One for each sign and each other verdict, since the colours mean the same for all verdicts."""
    keys = []
    for effect in (each for each in Effect if any(link.effect is each and link.evidence.has_sign for link in links)):
        keys.append(Key(effect.value, _estimate(Link("", "", effect), 0, SAMPLE / 2, SAMPLE)))
    for evidence in sorted({link.evidence for link in links} - {Evidence.SUPPORTED}, key=lambda each: each.rank):
        grey = _estimate(Link("", "", Effect.SEASONAL, evidence), 0, SAMPLE / 2, SAMPLE)
        if evidence is Evidence.AMBIGUOUS:
            keys.append(Key("ambiguous: if nothing unrecorded acts", badge("?", SAMPLE / 2, Ink.GREY)))
            keys.append(Key("ambiguous: if something does", grey))
        else:
            keys.append(Key(evidence.value, grey))
    return keys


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
