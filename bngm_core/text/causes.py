"""The explanations that compete with the links, in words that suit a lake, a flask or a gut."""

from collections.abc import Iterable

from bngm_core.runtime.errors import Note, listing

CAUSES = {
    "season": "the season",
    "drift": "a slow change in conditions",
    "sites": "differences between replicates",
    "partners": "an unrecorded enemy, food or life stage",
    "weather": "something unrecorded that all species share",
}
OTHER_CAUSES = (
    "These explanations competed with the links, so that a shared season or trend does not pass for an interaction. "
    "They are inferred from the pattern of the data, and were not measured."
)


def cause_name(cause: str) -> str:
    return CAUSES.get(cause, cause)


def causes_found(notes: Iterable[Note]) -> dict[str, list[str]]:
    """The species that each cause moves."""
    return {note.fields["cause"]: note.fields["targets"] for note in notes if note.code == "cause"}


def cause_lines(notes: Iterable[Note]) -> list[str]:
    return [
        f"The model allowed for {cause_name(cause)}, which it found in the growth of {listing(names, 6, quote=False)}."
        for cause, names in causes_found(notes).items()
    ]
