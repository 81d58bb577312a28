"""A result's links, as the figures show them."""

import math
from dataclasses import dataclass, replace
from enum import Enum

from bngm_core.analysis.effects import SHARE_RULE, interactions
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.lettering import Names, name_of


class Role(Enum):
    SPECIES = "species"
    TRAIT = "trait"
    DRIVER = "driver"
    TREATMENT = "treatment"


class Effect(Enum):
    POSITIVE = "raises growth"
    NEGATIVE = "lowers growth"
    HUMPED = "changes sign"
    SEASONAL = "seasonal"


class Evidence(Enum):
    SUPPORTED = "supported"
    UNTESTED = "untested"
    WEAK = "too little evidence"


INKS = {
    Effect.POSITIVE: Ink.POSITIVE,
    Effect.NEGATIVE: Ink.NEGATIVE,
    Effect.HUMPED: Ink.HUMPED,
    Effect.SEASONAL: Ink.GREY,
}


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    effect: Effect
    evidence: Evidence = Evidence.SUPPORTED
    value: float = 1.0  # the standardised effect
    lower: float = math.nan
    upper: float = math.nan
    share: float = 1.0  # of the target's contributions
    imposed: bool = False  # the user fixed its sign

    @property
    def strength(self) -> float:
        return abs(self.value)

    def described(self, names: Names, with_numbers: bool = True) -> str:
        words = f"{name_of(self.source, names).text} → {name_of(self.target, names).text}: {self.effect.value}"
        interval = f" ({self.lower:+.2g} to {self.upper:+.2g})" if self.lower < self.upper else ""
        return f"{words}, {self.value:+.2g}{interval}, {self.evidence.value}" if with_numbers else words


def nodes_of(series: Series) -> dict[str, str]:
    """The node of each variable. The sine and the cosine of the season share one."""
    season = "Season"
    while season in series.variables:
        season += " (cycle)"
    waves = {name for name, (shape, _) in series.derived.items() if shape != "time"}
    return {name: season if name in waves else name for name in series.variables}


def roles_of(series: Series) -> dict[str, Role]:
    roles = dict.fromkeys(series.species, Role.SPECIES) | dict.fromkeys(series.traits, Role.TRAIT)
    roles |= {event.name: Role.TREATMENT for event in series.events}
    return {node: roles.get(name, Role.DRIVER) for name, node in nodes_of(series).items()}


def links_of(fit: Fit) -> list[Link]:
    """Every link that was estimated: those with evidence first, and the strongest first among them."""
    series = fit.series
    nodes = nodes_of(series)
    links: dict[tuple[str, str], Link] = {}
    for row in interactions(fit).itertuples():
        if not (row.supported or row.standardised_effect or row.standardised_lower < row.standardised_upper):
            continue  # ruled out by the user or by the model
        if not series.met[series.targets.index(row.target), series.variables.index(row.source)]:
            continue  # the pair never met, which the caption says
        evidence = Evidence.SUPPORTED if row.supported else Evidence.WEAK
        if fit.method == "bngm" or not getattr(row, "tested", True):
            if row.contribution_share <= SHARE_RULE:
                continue  # with no test, nothing can be said of its evidence either way
            evidence = Evidence.UNTESTED
        effect = Effect.POSITIVE if row.standardised_effect > 0 else Effect.NEGATIVE
        link = Link(
            nodes[row.source], row.target, Effect.HUMPED if getattr(row, "humped", False) else effect, evidence,
            row.standardised_effect, row.standardised_lower, row.standardised_upper, row.contribution_share,
            bool(getattr(row, "imposed", False)),
        )  # fmt: skip
        pair = link.source, link.target
        links[pair] = link if link.source == row.source else _seasonal(link, links.get(pair))
    return sorted(links.values(), key=lambda link: (link.evidence is Evidence.WEAK, -link.strength))


def _seasonal(wave: Link, other: Link | None) -> Link:
    """A sine and a cosine add up to one wave, which has a size and no sign."""
    wave = replace(wave, effect=Effect.SEASONAL, value=wave.strength, lower=math.nan, upper=math.nan)
    if other is None:
        return wave
    evidence = other.evidence if wave.evidence is Evidence.WEAK else wave.evidence
    return replace(wave, evidence=evidence, value=math.hypot(wave.value, other.value), share=wave.share + other.share)
