"""The sentences that the captions of the network and of the ranked effects share."""

from collections.abc import Sequence

from bngm_core.analysis.effects import SHARE_RULE
from bngm_core.data.fit import Fit
from bngm_core.plots.paper.links import Link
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
