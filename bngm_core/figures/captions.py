"""The sentences that the captions of the network and of the ranked effects share."""

from collections.abc import Sequence

from bngm_core.analysis.effects import SHARE_RULE
from bngm_core.errors import counted, listing
from bngm_core.figures.links import Evidence, Link
from bngm_core.result import Result

STANDARDISED = (
    "A standardised effect is the change in the target's growth, in standard deviations, for a rise of one standard "
    "deviation in the source (on the log scale for a species)."
)
CAUSES = {"season": "the season", "partners": "unobserved species", "weather": "unrecorded shared conditions"}
CAUSES |= {"drift": "slow drift", "sites": "differences between sites"}


def cautions(result: Result, links: Sequence[Link]) -> list[str]:
    """What a reader who sees only the figure must know of the fit."""
    sentences = []
    if any(link.evidence is Evidence.UNTESTED for link in links):
        sentences.append(
            "The fit fell back to its first estimates, so the links are untested: they are those that make up over "
            f"{SHARE_RULE:.0%} of their target's contributions."
        )
    elif result.method == "bngm":
        sentences.append(
            f"A link is supported if it makes up over {SHARE_RULE:.0%} of its target's contributions, which is no test "
            "of significance."
        )
    if result.method == "mechanistic":
        sentences.append("Only the links written into the model were possible.")
    elif imposed := sum(link.imposed for link in links if link.evidence is not Evidence.WEAK):
        sentences.append(f"The sign of {counted(imposed, 'link')} was imposed, not discovered.")
    if found := [note.fields["cause"] for note in result.notes if note.code == "cause"]:
        causes = listing([CAUSES.get(cause, cause) for cause in found], quote=False)
        sentences.append(f"The fit also found effects of {causes}, which are not shown.")
    return sentences
