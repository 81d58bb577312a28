"""A result's links, as the figures show them, and the sentences on them that their captions share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import pandas as pd

from bngm_core.analysis.effects import SHARE_RULE, changes, interactions
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.lettering import Names, name_of
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.cautions import DOUBTS, open_questions
from bngm_core.text.confounders import confounder_name, confounders_found
from bngm_core.text.cultures import untested_lines
from bngm_core.text.labels import method_name
from bngm_core.text.support import Evidence

STANDARDISED = (
    "A standardised effect is the change in the target's growth, in standard deviations, for a rise of one standard "
    "deviation in the source (on the log scale for a species)."
)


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


# The letter that marks a verdict in every figure.
LETTERS = {Evidence.EXPERIMENT: "E", Evidence.AMBIGUOUS: "?"}
CHANGED = "Δ"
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
    strength: float = 1.0  # the size of the standardised effect that the verdict is about
    value: float = 1.0  # the fit's own standardised effect, with any rival at work
    lower: float = math.nan
    upper: float = math.nan
    imposed: bool = False  # the user fixed its sign
    rival: str = ""  # the confounder that explains an ambiguous link as well
    changed: bool = False  # it differs between two conditions

    @property
    def letter(self) -> str:
        return CHANGED if self.changed else LETTERS.get(self.evidence, "")

    @property
    def without_rival(self) -> float:
        return -self.strength if self.effect is Effect.NEGATIVE else self.strength

    def described(self, names: Names, with_numbers: bool = True) -> str:
        words = f"{name_of(self.source, names).text} → {name_of(self.target, names).text}: {self.effect.value}"
        if not with_numbers:
            return words
        estimate = f"{self.value:+.2g}"
        if self.lower < self.upper:
            estimate += f" ({self.lower:+.2g} to {self.upper:+.2g})"
        if self.evidence is Evidence.AMBIGUOUS:
            estimate = f"{self.without_rival:+.2g}, or with {confounder_name(self.rival)} at work {estimate}"
        return f"{words}, {estimate}, {self.evidence.value}"


def judged_effects(table: pd.DataFrame) -> pd.Series:
    """The standardised effect that each verdict is about: for an ambiguous link, the one without its rival.

    It is zero where the growth model has the other sign than an experiment, and so gives that effect no size.
    """
    effects = table["standardised_effect"].mask(table["evidence"] == "ambiguous", table["effect_without_rival"])
    return effects.mask((table["evidence"] == "experiment") & (effects * table["direction"] < 0), 0.0)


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
    """Every link that was estimated: by its verdict, and then the strongest first."""
    series, table = fit.series, interactions(fit)
    nodes = nodes_of(series)
    links: dict[tuple[str, str], Link] = {}
    for row, judged in zip(table.itertuples(), judged_effects(table), strict=True):
        if not (row.supported or judged or row.standardised_lower < row.standardised_upper):
            continue  # ruled out by the user or by the model
        if not series.met[series.targets.index(row.target), series.variables.index(row.source)]:
            continue  # the pair never met, which the caption says
        evidence = Evidence[row.evidence.upper()]
        if fit.method == "bngm" or not getattr(row, "tested", True):
            if row.contribution_share <= SHARE_RULE:
                continue  # with no test, nothing can be said of its evidence either way
            evidence = Evidence.UNTESTED
        effect = Effect.POSITIVE if row.direction > 0 else Effect.NEGATIVE
        if getattr(row, "humped", False) and evidence not in LETTERS:  # those verdicts are about one sign
            effect = Effect.HUMPED
        link = Link(
            nodes[row.source], row.target, effect, evidence, abs(judged), row.standardised_effect,
            row.standardised_lower, row.standardised_upper, bool(getattr(row, "imposed", False)), row.rival,
        )  # fmt: skip
        pair = link.source, link.target
        if link.source != row.source:
            link = _seasonal(link, links[pair]) if pair in links else _seasonal(link)
        links[pair] = link
    return sorted(links.values(), key=lambda link: (link.evidence.rank, -link.strength))


def links_when(fit: Fit, condition: str) -> list[Link]:
    """The links that have a sign or that changed, as they are in the "first" or the "second" condition."""
    rows, links = changes(fit).set_index(["source", "target"]), []
    for link in links_of(fit):
        if (link.source, link.target) not in rows.index:  # the season, whose waves share a node
            continue
        row = rows.loc[link.source, link.target]
        effect = Effect.POSITIVE if row[condition] > 0 else Effect.NEGATIVE
        if row["supported"]:
            sure = abs(row[condition]) > (row["upper"] - row["lower"]) / 2
            evidence = Evidence.SUPPORTED if sure else Evidence.OPEN
        else:
            evidence = link.evidence if effect is link.effect else Evidence.OPEN
        if row["supported"] or link.evidence.has_sign:
            size = {"strength": abs(row[condition]), "value": row[condition], "changed": row["supported"]}
            links.append(Link(link.source, link.target, effect, evidence, rival=link.rival, **size))
    return sorted(links, key=lambda link: not link.changed)


def _seasonal(*waves: Link) -> Link:
    """A sine and a cosine add up to one wave, which has a size and no sign."""
    firmest = min(waves, key=lambda wave: wave.evidence.rank)
    return replace(
        firmest, effect=Effect.SEASONAL, strength=math.hypot(*(wave.strength for wave in waves)),
        value=math.hypot(*(wave.value for wave in waves)), lower=math.nan, upper=math.nan,
    )  # fmt: skip


def provenance(fit: Fit) -> list[str]:
    """What every caption says of the method and of the data."""
    name = "a model that we specified" if fit.method == "mechanistic" else method_name(fit.method)
    guessed = ["A question on how to read the data was left open."] if open_questions(fit.all_notes) else []
    return [f"Estimates are from {name}.", *guessed]


def _letters(links: Sequence[Link]) -> list[str]:
    """What the letters mean."""
    sentences = []
    if any(link.evidence is Evidence.EXPERIMENT for link in links):
        sentences.append(
            "E marks a link shown by experiment: its sign is from replicated cultures with and without the source, and "
            "its size from the growth model."
        )
    if rivals := dict.fromkeys(link.rival for link in links if link.evidence is Evidence.AMBIGUOUS):
        causes = " or ".join(map(confounder_name, rivals))
        sentences.append(
            f"A question mark is on an ambiguous link: it would be supported, but {causes} explains the data as well. "
            "Its sign and size are those that it has if no such thing is at work."
        )
    return sentences


def cautions(fit: Fit, links: Sequence[Link]) -> list[str]:
    """What a reader who sees only the figure must know of the fit."""
    sentences = [*_letters(links), *provenance(fit)]
    if any(link.evidence is Evidence.UNTESTED for link in links):
        sentences.append(
            f"The links are untested: they are those that make up over {SHARE_RULE:.0%} of their target's "
            "contributions, which is no test of significance."
        )
    sentences += untested_lines(fit.series)
    if any(note.code in DOUBTS for note in fit.all_notes):
        sentences.append("Other networks may fit these data about as well.")
    if fit.method == "mechanistic":
        sentences.append("Only the links written into the model were possible.")
    elif imposed := sum(link.imposed for link in links if link.evidence.has_sign):
        sentences.append(f"The sign of {counted(imposed, 'link')} was imposed, not discovered.")
    if found := confounders_found(fit.all_notes):
        causes = listing(map(confounder_name, found), quote=False)
        sentences.append(f"The model also allowed for {causes}, whose effects are not shown.")
    return sentences
