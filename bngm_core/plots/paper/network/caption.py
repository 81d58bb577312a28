"""The words that go with a network."""

from bngm_core.plots.paper.captions import STANDARDISED
from bngm_core.plots.paper.lettering import name_of
from bngm_core.plots.paper.links import Effect, Role
from bngm_core.plots.paper.network.web import View, Web
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.support import Evidence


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
