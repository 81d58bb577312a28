"""The explanations that compete with the links, in words that suit a lake, a flask or a gut."""

from collections.abc import Iterable

from bngm_core.runtime.errors import Note, listing

CONFOUNDER_NAMES = {
    "season": "the season",
    "drift": "a slow change in conditions",
    "sites": "differences between replicates",
    "partners": "an unrecorded enemy, food or life stage",
    "weather": "something unrecorded that all species share",
}
ABOUT_CONFOUNDERS = (
    "These explanations competed with the links, so that a shared season or trend does not pass for an interaction. "
    "They are inferred from the pattern of the data, and were not measured."
)


def confounder_name(confounder: str) -> str:
    return CONFOUNDER_NAMES.get(confounder, confounder)


def confounders_found(notes: Iterable[Note]) -> dict[str, list[str]]:
    """The species that each confounder moves."""
    return {note.fields["cause"]: note.fields["targets"] for note in notes if note.code == "cause"}


def confounder_lines(notes: Iterable[Note]) -> list[str]:
    lines = []
    for confounder, names in confounders_found(notes).items():
        species = listing(names, 6, quote=False)
        lines.append(f"The model allowed for {confounder_name(confounder)}, which it found in the growth of {species}.")
    return lines
