"""The network, fitted to a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from math import inf

from bngm_core.data.fit import Fit
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import (
    MARGIN,
    NODE,
    SMALL,
    Artist,
    Drawing,
    Page,
    house_style,
    label,
    moved,
    rectangle,
    shape,
)
from bngm_core.plots.paper.lettering import Names, name_of, printable, text_width
from bngm_core.plots.paper.network import symbols
from bngm_core.plots.paper.network.layout import Layout, Wire
from bngm_core.plots.paper.network.levels import Rows, Tier, fewest_rows, rows_of, tiers_of
from bngm_core.plots.paper.network.web import View, Web, caption_of, ever_smaller, omissions, web_of
from bngm_core.plots.paper.parts import Key, TextBlock, legend
from bngm_core.text.cautions import with_convergence

GUTTER = 12.0  # for the numbers of the levels
SNAP = 10.0  # a node dropped within this distance of a row joins it


@dataclass(frozen=True)
class Style:
    size: float  # of the type
    line: float  # the length at which a name wraps, in multiples of the size
    thickest: float  # the width of the strongest link
    most_links: int


# From generous to tight. Journals accept no type below 6 points.
STYLES = (Style(9, 12, 4, 10), Style(8, 8.5, 3, 50), Style(7, 6, 2.2, 1000), Style(6, 4, 1.7, 1000))


class Network(Drawing):
    rows: Rows  # as drawn
    boxes: Mapping[str, tuple[complex, float]]  # each node's centre and height, in the order in which they are drawn


def network(fit: Fit, page: Page, view: View | None = None, condition: str = "") -> Network:
    view = view or View()
    drawn = draw_web(web_of(fit, view, condition), page, view)
    drawn.caption = with_convergence(fit, drawn.caption)
    return drawn


@house_style()
def draw_web(web: Web, page: Page, view: View) -> Network:
    """The whole web if it fits the page in legible type, and otherwise as many of its strongest links as do."""
    for part in ever_smaller(web):
        # Small type is worth it only if it keeps the web whole.
        for style in STYLES if part is web else STYLES[2:3]:
            if len(part.links) <= style.most_links and (drawn := _attempt(part, web, page, view, style)):
                return drawn
    # Only names of hundreds of characters come this far.
    if drawn := _attempt(part, web, replace(page, height=inf), view, STYLES[-1]):
        return drawn
    raise ValueError("the page is too narrow for a single node")


def _tiers(web: Web, given: Rows) -> list[Tier]:
    if not given:
        return tiers_of(web.roles, web.links, web.levels)
    placed = {name for row in given for name in row}
    tiers = [Tier(tuple(name for name in row if name in web.roles), fixed=True) for row in given]
    tiers.append(Tier(tuple(name for name in web.roles if name not in placed)))
    return [tier for tier in tiers if tier.nodes]


def _fitting(
    web: Web, given: Rows, sizes: Mapping[str, complex], wires: Sequence[Wire], room: complex
) -> Layout | None:
    """Give one more row to the tier with the widest row, until all fit."""
    tiers = _tiers(web, given)
    counts = [
        max(fewest_rows(tier, web.links), 1 + int(sum(sizes[name].real for name in tier.nodes[1:]) / room.real))
        for tier in tiers
    ]
    while all(count <= len(tier.nodes) for count, tier in zip(counts, tiers, strict=True)):
        layout = Layout(rows_of(tiers, counts, web.links), sizes, wires)
        widths = layout.least_widths
        if layout.least_height > room.imag:
            break
        if max(widths) <= room.real:
            return layout
        counts[sum(end <= widths.index(max(widths)) for end in accumulate(counts))] += 1
    return None


def _attempt(web: Web, whole: Web, page: Page, view: View, style: Style) -> Network | None:
    size = style.size
    names = [name_of(node, view.names) for node in web.roles]
    blocks = {name.variable: TextBlock.of(name.text, size, style.line * size, name.italic, 10 * size) for name in names}
    sizes = {node: complex(block.width + 1.3 * size, block.height + 0.7 * size) for node, block in blocks.items()}
    strongest = web.strongest or max((link.strength for link in web.links), default=0.0) or 1.0
    scale = (style.thickest if web.measured else 1.2) / strongest
    wires = [symbols.wire_of(link, scale) for link in web.links]
    keys = [
        symbols.sign_keys(web.links, web.roles.values(), web.measured),
        symbols.width_keys(strongest, scale) if web.links and web.measured else [],
        [Key(text) for text in omissions(web, whole)],
    ]
    key_marks, key_height = legend(keys, 0, page.width)
    left = MARGIN + (GUTTER if web.levels else 0)
    right = page.width - MARGIN
    title = TextBlock.of(printable(web.title), STYLES[0].size, right - left)
    top = MARGIN + 4 + (title.height + 4 if web.title else 0)
    around = top + 10 + key_height + MARGIN
    layout = _fitting(web, view.rows, sizes, wires, complex(right - left, page.height - around))
    if layout is None or not layout.arrange(left, right, page.height - around, bool(view.rows)):
        return None
    bands = _bands(layout, web.levels, page.width)
    drawing = Network(page.width, layout.height + around, caption_of(web, whole, view, bool(bands)), web is whole)
    drawing.add(moved([*bands, *_link_marks(web, layout, view.names), *_node_marks(web, layout, blocks)], 1j * top))
    drawing.add(moved(key_marks, 1j * (top + layout.height + 10)))
    drawing.add(title.labels(complex(MARGIN, MARGIN + title.height / 2)) if web.title else [])
    drawing.rows = tuple(tuple(slot.node for slot in row if slot.node is not None) for row in layout.rows)
    drawing.boxes = {node: (complex(box.x, top + box.y), box.height) for node, box in layout.boxes.items()}
    return drawing


def _link_marks(web: Web, layout: Layout, names: Names) -> list[Artist]:
    drawn = []
    for number, link in enumerate(web.links):
        hover = link.described(names, web.measured)
        drawn.append(symbols.link_marks(link, layout.wires[number], layout.route(number), hover))
    # The thin go over the thick, where they still show.
    return [
        *sorted((shaft for shaft, _ in drawn), key=lambda shaft: -shaft.get_linewidth()),
        *(each for _, ends in drawn for each in ends),
    ]


def _node_marks(web: Web, layout: Layout, blocks: Mapping[str, TextBlock]) -> list[Artist]:
    marks: list[Artist] = []
    for node, box in layout.boxes.items():
        centre = complex(box.x, box.y)
        outline = symbols.node_shape(web.roles[node], centre, complex(box.width, box.height))
        outline.set_gid(NODE + printable(node))
        marks += [outline, *blocks[node].labels(centre, "center")]
    return marks


def _bands(layout: Layout, levels: Mapping[str, int], width: float) -> list[Artist]:
    """A tint behind each trophic level. None at all if the user has moved nodes so that rows mix levels."""
    found = [{levels.get(slot.node) for slot in row if slot.node is not None} for row in layout.rows]
    if any(len(each) > 1 for each in found):
        return []
    marks: list[Artist] = []
    for level, group in groupby(zip(found, layout.rows, strict=True), key=lambda pair: next(iter(pair[0]))):
        slots = [row[0] for _, row in group]
        if level is not None:
            top = slots[0].y - slots[0].height / 2 - 3.5
            bottom = slots[-1].y + slots[-1].height / 2 + 3.5
            text = f"level {level}" if text_width(f"level {level}", SMALL) < bottom - top + 10 else str(level)
            marks += [
                shape(rectangle(MARGIN, top, width - MARGIN, bottom), Ink.TINT),
                label(text, complex(MARGIN + 6, (top + bottom) / 2), SMALL, "center", ink=Ink.GREY, upright=True),
            ]
    return marks


def dropped(network: Network, node: str, place: complex) -> Rows:
    """The rows once a node has been dragged to a place. Between rows, it starts a new one."""
    places = {name: centre for name, (centre, _) in network.boxes.items()}
    numbers = {name: (round(places[row[0]].imag), places[name].real) for row in network.rows for name in row}
    nearest = min(network.rows, key=lambda row: abs(places[row[0]].imag - place.imag))[0]
    joins = abs(place.imag - places[nearest].imag) <= network.boxes[nearest][1] / 2 + SNAP
    return numbered(numbers | {node: (numbers[nearest][0] if joins else place.imag, place.real)})


def numbered(numbers: Mapping[str, tuple[float, float]]) -> Rows:
    """From each node's row and its place in the row. Only the order of the numbers counts."""
    order = sorted(numbers, key=numbers.__getitem__)
    rows = sorted({row for row, _ in numbers.values()})
    return tuple(tuple(name for name in order if numbers[name][0] == row) for row in rows)
