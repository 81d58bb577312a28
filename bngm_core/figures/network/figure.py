"""The network, fitted to a page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

from bngm_core.errors import InputError, counted, listing, match
from bngm_core.figures.drawing import MARGIN, Drawing, Ink, Label, Mark, Page, Shape, moved, rectangle
from bngm_core.figures.lettering import Names, name_of, text_width
from bngm_core.figures.links import STANDARDISED, UNTESTED, Effect, Evidence, Link, Role, links_of, roles_of
from bngm_core.figures.network import symbols
from bngm_core.figures.network.layout import Layout, Wire
from bngm_core.figures.network.levels import Rows, Tier, fewest_rows, rows_of, tiers_of, trophic_levels
from bngm_core.figures.parts import SMALL, Block, Key, legend
from bngm_core.result import Result

MOST_LINKS = 160  # between nodes; a full page holds no more that the eye can follow
GUTTER = 12.0  # for the numbers of the levels


@dataclass(frozen=True)
class Style:
    size: float  # of the type
    line: float  # the length at which a name wraps, in multiples of the size
    thickest: float  # the width of the strongest link
    most_links: int


# From generous to tight. Journals accept no type below 6 points.
STYLES = (Style(9, 12, 4, 10), Style(8, 8.5, 3, 50), Style(7, 6, 2.2, 1000), Style(6, 4, 1.7, 1000))


@dataclass(frozen=True)
class View:
    """What the user chose to see."""

    names: Names = ()
    rows: Rows = ()  # the nodes as the user arranged them, from the top
    focus: str | None = None  # only the links to and from this node
    weak: bool = False  # also the links with too little evidence
    loops: bool = True


@dataclass(frozen=True)
class Web:
    roles: Mapping[str, Role]
    links: Sequence[Link]  # the most important first
    levels: Mapping[str, int]
    measured: bool = True  # False if the links have signs and no sizes


@dataclass(frozen=True, eq=False)
class Network:
    drawing: Drawing
    rows: Rows  # as drawn


def web_of(result: Result, view: View) -> Web:
    roles, links = roles_of(result.series), links_of(result)
    levels = trophic_levels(roles, links)
    links = [link for link in links if view.weak or link.evidence is not Evidence.WEAK]
    web = Web(roles, [link for link in links if view.loops or link.source != link.target], levels)
    if view.focus is None:
        return web
    focus = match(view.focus, list(roles), "focus", "node")
    return _only(web, [link for link in web.links if focus in (link.source, link.target)], focus)


def network(result: Result, page: Page, view: View | None = None) -> Network:
    view = view or View()
    return draw_web(web_of(result, view), page, view)


def draw_web(web: Web, page: Page, view: View) -> Network:
    """The whole web if it fits the page in legible type, and otherwise as many of its strongest links as do."""
    for part in _ever_smaller(web):
        # Small type is worth it only if it keeps the web whole.
        for style in STYLES if part is web else STYLES[2:3]:
            if len(part.links) <= style.most_links and (drawn := _attempt(part, web, page, view, style)):
                return drawn
    raise InputError("The names are too long for a network of this width. Give the longest ones shorter names.")


def _only(web: Web, links: Sequence[Link], *also: str) -> Web:
    kept = {*also, *(name for link in links for name in (link.source, link.target))}
    roles = {name: role for name, role in web.roles.items() if name in kept}
    return replace(
        web, roles=roles, links=links, levels={name: web.levels[name] for name in web.levels if name in kept}
    )


def _ever_smaller(web: Web) -> Iterator[Web]:
    between = [link for link in web.links if link.source != link.target]
    if len(between) <= MOST_LINKS:
        yield web
    count = min(len(between), MOST_LINKS)
    while count:
        kept = _only(web, between[:count]).roles
        chosen = set(between[:count])
        yield _only(web, [link for link in web.links if link in chosen or link.source == link.target in kept])
        count = int(0.85 * count)
    for count in (40, 10):  # no node is linked to another
        yield _only(web, web.links[:count], *list(web.roles)[: 0 if web.links else count])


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
    size, names = style.size, [name_of(node, view.names) for node in web.roles]
    blocks = {name.variable: Block.of(name.text, size, style.line * size, name.italic, 10 * size) for name in names}
    sizes = {node: complex(block.width + 1.3 * size, block.height + 0.7 * size) for node, block in blocks.items()}
    strongest = max((link.strength for link in web.links), default=0.0) or 1.0
    scale = (style.thickest if web.measured else 1.2) / strongest
    wires = [symbols.wire_of(link, scale) for link in web.links]
    keys = [
        symbols.sign_keys(web.links, web.roles.values(), web.measured),
        symbols.width_keys(strongest, scale) if web.links and web.measured else [],
        [Key(text) for text in _omissions(web, whole)],
    ]
    key_marks, key_height = legend(keys, 0, page.width)
    left, right, top = MARGIN + GUTTER * bool(web.levels), page.width - MARGIN, MARGIN + 4
    around = top + 10 + key_height + MARGIN
    layout = _fitting(web, view.rows, sizes, wires, complex(right - left, page.height - around))
    if layout is None or not layout.arrange(left, right, page.height - around, bool(view.rows)):
        return None
    bands = _bands(layout, web.levels, page.width)
    marks = moved([*bands, *_link_marks(web, layout, view.names), *_node_marks(web, layout, blocks)], 1j * top)
    marks += moved(key_marks, 1j * (top + layout.height + 10))
    caption = _caption(web, whole, view, bool(bands))
    rows = tuple(tuple(slot.node for slot in row if slot.node is not None) for row in layout.rows)
    return Network(Drawing(page.width, layout.height + around, tuple(marks), caption, web is whole), rows)


def _link_marks(web: Web, layout: Layout, names: Names) -> list[Mark]:
    drawn = []
    for number, link in enumerate(web.links):
        hover = link.described(names, web.measured)
        drawn.append(symbols.link_marks(link, layout.wires[number], layout.route(number), hover))
    # The thin go over the thick, where they still show.
    return [*sorted((shaft for shaft, _ in drawn), key=lambda shaft: -shaft.width), *(head for _, head in drawn)]


def _node_marks(web: Web, layout: Layout, blocks: Mapping[str, Block]) -> list[Mark]:
    marks: list[Mark] = []
    for node, box in layout.boxes.items():
        centre = complex(box.x, box.y)
        shape = symbols.node_shape(web.roles[node], centre, complex(box.width, box.height))
        marks += [replace(shape, node=node), *blocks[node].labels(centre, "center")]
    return marks


def _bands(layout: Layout, levels: Mapping[str, int], width: float) -> list[Mark]:
    """A tint behind each trophic level. None at all if the user has moved nodes so that rows mix levels."""
    found = [{levels.get(slot.node) for slot in row if slot.node is not None} for row in layout.rows]
    if any(len(each) > 1 for each in found):
        return []
    marks: list[Mark] = []
    for level, group in groupby(zip(found, layout.rows, strict=True), key=lambda pair: next(iter(pair[0]))):
        slots = [row[0] for _, row in group]
        if level is not None:
            top, bottom = slots[0].y - slots[0].height / 2 - 3.5, slots[-1].y + slots[-1].height / 2 + 3.5
            text = f"level {level}" if text_width(f"level {level}", SMALL) < bottom - top + 10 else str(level)
            marks += [
                Shape(rectangle(MARGIN, top, width - MARGIN, bottom), Ink.TINT),
                Label(text, complex(MARGIN + 6, (top + bottom) / 2), SMALL, "center", ink=Ink.GREY, upright=True),
            ]
    return marks


def _omissions(web: Web, whole: Web) -> list[str]:
    drawn, asked = (sum(link.source != link.target for link in each.links) for each in (web, whole))
    sentences = [f"Only the strongest {drawn} of {counted(asked, 'link')} fit at this size."] * (drawn < asked)
    if left_out := len(whole.roles) - len(web.roles):
        sentences.append(f"{left_out} of {len(whole.roles)} nodes are not drawn.")
    return sentences


def _caption(web: Web, whole: Web, view: View, layered: bool) -> str:
    effects, evidence = {link.effect for link in web.links}, {link.evidence for link in web.links}
    kind = "Untested" if Evidence.UNTESTED in evidence else "Estimated" if Evidence.WEAK in evidence else "Supported"
    scope = f" to and from {name_of(view.focus, view.names).text}" if view.focus else ""
    heads = {
        Effect.POSITIVE: "an arrowhead where more of the source raises the target's growth",
        Effect.NEGATIVE: "a bar where more of the source lowers the target's growth",
        Effect.HUMPED: "a diamond where the effect changes sign",
        Effect.SEASONAL: "a dot where growth follows the season",
    }
    if {Effect.POSITIVE, Effect.NEGATIVE} <= effects:
        heads[Effect.NEGATIVE] = "a bar where it lowers it"
    shapes = {
        Role.TRAIT: "white rectangles are traits",
        Role.DRIVER: "grey rectangles are drivers",
        Role.TREATMENT: "hexagons are treatments",
    }
    sentences = [f"{kind} links{scope}." if web.links else f"No link{scope} is supported."]
    if web.links:
        ends = listing([text for effect, text in heads.items() if effect in effects], quote=False)
        sentences += [f"A link ends in {ends}.", "Width shows the size of the effect.", STANDARDISED]
    if any(link.source == link.target for link in web.links):
        sentences.append("A loop is an effect on a population's own growth.")
    sentences += ["Self-effects are not shown."] * (not view.loops)
    sentences += [UNTESTED] * (Evidence.UNTESTED in evidence)
    sentences += ["Dotted links have too little evidence."] * (Evidence.WEAK in evidence)
    if kinds := [text for role, text in shapes.items() if role in web.roles.values()]:
        sentences.append(f"{listing(kinds, quote=False).capitalize()}.")
    if layered:
        sentences.append(
            "Tinted bands are the trophic levels suggested by pairs of links with opposite signs"
            + "; other nodes have no level" * (len(web.levels) < len(web.roles))
            + "."
        )
    if kind == "Supported":
        sentences.append("A link that is not drawn may exist, but lacks evidence." if web is whole else "")
    return " ".join(filter(None, sentences + _omissions(web, whole)))
