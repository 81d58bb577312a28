"""Which nodes and links a network shows, how the user has arranged them, and the words that go with it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from itertools import permutations
from typing import Any

from bngm_core.analysis.effects import conditions
from bngm_core.data.fit import Fit
from bngm_core.methods.signs import Signs
from bngm_core.plots.paper.lettering import Name, Names, name_of
from bngm_core.plots.paper.links import STANDARDISED, Effect, Link, Role, cautions, links_of, links_when, roles_of
from bngm_core.plots.paper.network.levels import Rows
from bngm_core.runtime.errors import counted, listing, match
from bngm_core.text.support import Evidence

MOST_LINKS = 160  # between nodes; a full page holds no more that the eye can follow


@dataclass(frozen=True)
class View:
    """What the user chose to see."""

    names: Names = ()
    rows: Rows = ()  # the nodes as the user arranged them, from the top
    focus: str | None = None  # only the links to and from this node
    weak: bool = False  # also the links with too little evidence
    loops: bool = True
    levels: tuple[tuple[str, int], ...] = ()  # trophic levels, as the user gave them. Signs are no evidence of feeding


@dataclass(frozen=True)
class Web:
    roles: Mapping[str, Role]
    links: Sequence[Link]  # the most important first
    levels: Mapping[str, int]
    measured: bool = True  # False if the links have signs and no sizes
    cautions: Sequence[str] = ()
    title: str = ""  # the condition that it shows, if the links differ between two
    strongest: float = 0.0  # of the links in either condition, so that both are drawn to one scale


def web_of(fit: Fit, view: View, condition: str = "") -> Web:
    """`condition` is "first" or "second" for one of a pair of networks."""
    roles, links = roles_of(fit.series), links_of(fit)
    levels = {name: level for name, level in view.levels if name in roles}
    links = [link for link in links if link.evidence.has_sign or (view.weak and link.evidence is Evidence.OPEN)]
    web = Web(roles, links, levels)
    if condition:
        both = {each: links_when(fit, each) for each in ("first", "second")}
        strongest = max((link.strength for own in both.values() for link in own), default=0.0)
        web = replace(web, links=both[condition], title=conditions(fit)[condition], strongest=strongest)
    web = replace(web, links=[link for link in web.links if view.loops or link.source != link.target])
    if view.focus is not None:
        focus = match(view.focus, list(roles), "focus", "node")
        web = _only(web, [link for link in web.links if focus in (link.source, link.target)], focus)
    return replace(web, cautions=cautions(fit, web.links))


def known_web(signs: Signs, species: Sequence[str], view: View) -> Web:
    """The web that a table of signs describes. Competition is drawn faint, so that the meals stand out."""
    links = []
    for target, source in permutations(species, 2):
        sign = signs[target][source]
        if sign == "+":
            links.append(Link(source, target, Effect.POSITIVE))
        elif sign == "-":
            compete = signs[source][target] == "-"
            links.append(Link(source, target, Effect.NEGATIVE, Evidence.OPEN if compete else Evidence.SUPPORTED))
    links.sort(key=lambda link: link.evidence is Evidence.OPEN)
    return Web(dict.fromkeys(species, Role.SPECIES), links, dict(view.levels), measured=False)


def _only(web: Web, links: Sequence[Link], *also: str) -> Web:
    kept = {*also, *(name for link in links for name in (link.source, link.target))}
    roles = {name: role for name, role in web.roles.items() if name in kept}
    return replace(
        web, roles=roles, links=links, levels={name: web.levels[name] for name in web.levels if name in kept}
    )


def ever_smaller(web: Web) -> Iterator[Web]:
    between = [link for link in web.links if link.source != link.target]
    if len(between) <= MOST_LINKS:
        yield web
    count = min(len(between), MOST_LINKS // 2)  # a selection is there to be read with ease
    while count:
        kept = _only(web, between[:count]).roles
        chosen = set(between[:count])
        yield _only(web, [link for link in web.links if link in chosen or link.source == link.target in kept])
        count = int(0.85 * count)
    for count in (40, 10):  # no node is linked to another
        yield _only(web, web.links[:count], *list(web.roles)[: 0 if web.links else count])


@dataclass
class Edits:
    """The labels and the arrangement that the user gives to the figures."""

    names: Names = ()
    # For each neighbourhood, and under None for the whole network.
    rows: dict[str | None, Rows] = field(default_factory=dict)

    def packed(self) -> dict[str, Any]:
        return {"names": list(map(astuple, self.names)), "rows": list(self.rows.items())}

    @classmethod
    def unpacked(cls, saved: Mapping[str, Any]) -> "Edits":
        names = tuple(Name(str(variable), str(text), bool(italic)) for variable, text, italic in saved["names"])
        return cls(names, {focus: tuple(tuple(map(str, row)) for row in rows) for focus, rows in saved["rows"]})

    def rename(self, new: Mapping[str, str]) -> None:
        self.names = tuple(
            Name(new.get(name.variable, name.variable), new.get(name.text, name.text), name.italic)
            for name in self.names
        )
        self.rows = {
            focus and new.get(focus, focus): tuple(tuple(new.get(node, node) for node in row) for row in rows)
            for focus, rows in self.rows.items()
        }


def omissions(web: Web, whole: Web) -> list[str]:
    drawn, asked = (sum(link.source != link.target for link in each.links) for each in (web, whole))
    sentences = [f"Only the strongest {drawn} of {counted(asked, 'link')} fit at this size."] if drawn < asked else []
    if left_out := len(whole.roles) - len(web.roles):
        sentences.append(f"{left_out} of {len(whole.roles)} nodes are not drawn.")
    return sentences


def caption_of(web: Web, whole: Web, view: View, layered: bool) -> str:
    if not web.measured:
        return "The web that your table of signs describes. Dotted links are competition."
    effects = {link.effect for link in web.links}
    evidence = {link.evidence for link in web.links}
    firm = evidence <= {Evidence.EXPERIMENT, Evidence.SUPPORTED}
    kind = "Untested" if Evidence.UNTESTED in evidence else "Supported" if firm else "Estimated"
    lacks_none = web is whole and not evidence & {Evidence.UNTESTED, Evidence.OPEN}
    scope = f" to and from {name_of(view.focus, view.names).text}" if view.focus else ""
    scope += f" ({web.title})" if web.title else ""
    heads = {
        Effect.POSITIVE: "an arrowhead where more of the source raises the target's growth",
        Effect.NEGATIVE: "a bar where more of the source lowers the target's growth",
        Effect.HUMPED: "a diamond where the effect changes sign (its width is that of the average)",
        Effect.SEASONAL: "a dot where growth follows the season",
    }
    if {Effect.POSITIVE, Effect.NEGATIVE} <= effects:
        heads[Effect.NEGATIVE] = "a bar where it lowers it"
    shapes = {
        Role.TRAIT: "white rectangles are traits (whose growth is their rate of change)",
        Role.DRIVER: "grey rectangles are drivers",
        Role.TREATMENT: "hexagons are treatments",
    }
    sentences = [f"{kind} links{scope}." if web.links else f"No link{scope} has enough evidence to be drawn."]
    if web.links:
        ends = listing([text for effect, text in heads.items() if effect in effects], quote=False)
        sentences += [f"A link ends in {ends}.", "Width shows the size of the effect.", STANDARDISED]
    if any(link.source == link.target for link in web.links):
        sentences.append("A loop is an effect on a population's own growth.")
    if web.title:
        sentences.append("Both conditions show the same links, to one scale. Only a link marked Δ is shown to differ.")
    if not view.loops:
        sentences.append("Self-effects are not shown.")
    if Evidence.AMBIGUOUS in evidence:
        sentences.append("Dashed links are ambiguous.")
    if Evidence.OPEN in evidence:
        sentences.append("Dotted links have too little evidence.")
    if kinds := [text for role, text in shapes.items() if role in web.roles.values()]:
        sentences.append(f"{listing(kinds, quote=False).capitalize()}.")
    if layered:
        sentences.append(
            "Tinted bands are trophic levels, which were given and not inferred"
            + ("; other nodes have no level" if len(web.levels) < len(web.roles) else "")
            + "."
        )
    elif not view.rows:
        sentences.append("The height of a node has no meaning.")
    if lacks_none and bool(web.links):
        sentences.append(f"Other links{scope} may exist, but lack evidence.")
    return " ".join([*sentences, *web.cautions, *omissions(web, whole)])
