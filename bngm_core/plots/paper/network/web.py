"""Which nodes and links a network shows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from bngm_core.analysis.changes import conditions
from bngm_core.data.fit import Fit
from bngm_core.methods.signs import Signs
from bngm_core.plots.paper.captions import cautions
from bngm_core.plots.paper.lettering import Names
from bngm_core.plots.paper.links import Effect, Link, Role, links_of, links_when, roles_of
from bngm_core.plots.paper.network.levels import Rows
from bngm_core.runtime.errors import match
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
