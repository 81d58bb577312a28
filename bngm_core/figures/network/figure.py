"""The network, fitted to a page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from bngm_core.errors import InputError, counted, listing, match
from bngm_core.figures.drawing import MARGIN, Drawing, Ink, Label, Mark, Page, Shape, moved, rectangle
from bngm_core.figures.lettering import Names, name_of, text_width
from bngm_core.figures.links import UNTESTED, Effect, Evidence, Link, Role, links_of, roles_of
from bngm_core.figures.network import symbols
from bngm_core.figures.network.layout import Layout
from bngm_core.figures.network.levels import Rows, rows_of, tiers_of, trophic_levels
from bngm_core.figures.parts import SMALL, Block, Key, legend
from bngm_core.result import Result

MOST_LINKS = 160  # between nodes; a full page holds no more that the eye can follow
GUTTER = 12.0  # for the numbers of the levels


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
        for size in (9.0, 8.0, 7.0) if len(part.roles) <= 6 else (8.0, 7.0) if len(part.roles) <= 20 else (7.0,):
            if drawn := _attempt(part, web, page, view, size):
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


def _row_choices(web: Web, given: Rows, most: int) -> Iterator[Rows]:
    """With ever fewer nodes to a row."""
    if not given:
        tiers = tiers_of(web.roles, web.links, web.levels)
        counts = {tuple(-(-len(tier.nodes) // each) for tier in tiers): each for each in range(1, most + 1)}
        yield from (rows_of(tiers, web.links, each) for each in reversed(counts.values()))
        return
    placed = {name for row in given for name in row}
    rows = [
        tuple(name for name in row if name in web.roles) for row in (*given, [n for n in web.roles if n not in placed])
    ]
    for each in range(max(map(len, rows)), 0, -1):
        yield tuple(row[start : start + each] for row in rows for start in range(0, len(row), each))


def _attempt(web: Web, whole: Web, page: Page, view: View, size: float) -> Network | None:
    names = {node: name_of(node, view.names) for node in web.roles}
    room = size * (12 if len(names) <= 6 else 8.5)
    blocks = {node: Block.of(name.text, size, room, name.italic) for node, name in names.items()}
    sizes = {node: complex(block.width + 1.4 * size, block.height + 0.8 * size) for node, block in blocks.items()}
    strongest = max((link.strength for link in web.links), default=0.0) or 1.0
    thickest = 4.0 if len(web.links) <= 12 else 3.0 if len(web.links) <= 50 else 2.2
    scale = (thickest if web.measured else 1.2) / strongest
    wires = [symbols.wire_of(link, scale) for link in web.links]
    keys = [
        symbols.sign_keys(web.links, web.roles.values(), web.measured),
        symbols.width_keys(strongest, scale) if web.links and web.measured else [],
        [Key(text) for text in _omissions(web, whole)],
    ]
    key_marks, key_height = legend(keys, 0, page.width)
    left, right = MARGIN + GUTTER * bool(web.levels), page.width - MARGIN
    most = max(1, int((right - left) / min(each.real + 8 for each in sizes.values())))
    for rows in _row_choices(web, view.rows, most):
        layout = Layout(rows, sizes, wires)
        if layout.least_width > right - left:
            continue
        if not layout.arrange(left, right, page.height - key_height - 2 * MARGIN - 14, bool(view.rows)):
            return None
        bands = _bands(layout, web.levels, page.width)
        marks: list[Mark] = [*bands]
        drawn = []
        for number, link in enumerate(web.links):
            hover = link.described(names[link.source].text, names[link.target].text)
            hover = hover if web.measured else f"{link.source} → {link.target}: {link.effect.value}"
            drawn.append(symbols.link_marks(link, wires[number], layout.route(number), hover))
        # The thin go over the thick, where they still show.
        marks += sorted((shaft for shaft, _ in drawn), key=lambda shaft: -shaft.width) + [head for _, head in drawn]
        for node, box in layout.boxes.items():
            centre = complex(box.x, box.y)
            shape = symbols.node_shape(web.roles[node], centre, complex(box.width, box.height))
            marks += [replace(shape, node=node), *blocks[node].labels(centre, "center")]
        top = MARGIN + 4
        marks = moved(marks, 1j * top) + moved(key_marks, 1j * (top + layout.height + 10))
        height = top + layout.height + 10 + key_height + MARGIN
        drawing = Drawing(page.width, height, tuple(marks), _caption(web, whole, view, bool(bands)), web is whole)
        return Network(drawing, tuple(tuple(s.node for s in row if s.node is not None) for row in layout.rows))
    return None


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
        sentences += [f"A link ends in {ends}.", "Width shows the size of the standardised effect."]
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
