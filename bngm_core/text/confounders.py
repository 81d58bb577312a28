"""The explanations that compete with the links, in words that suit a lake, a flask or a gut."""

from collections.abc import Iterable

from bngm_core.data.fit import Fit
from bngm_core.methods.options import AUTOMATIC
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.runtime.errors import Note, listing

CONFOUNDER_NAMES = {
    "season": "the season",
    "drift": "a slow change in conditions",
    "sites": "differences between replicates",
    "partners": "an unrecorded enemy, food or life stage",
    "weather": "something unrecorded that all species share",
}
# The data that would tell each unrecorded confounder from a link.
RECORDS = {
    "drift": "a longer record, or one of the conditions that may have changed",
    "partners": "a count of the suspected enemy, food or life stage",
    "weather": "a record of the shared conditions, given as drivers",
}
ALL_RECORDED = "This fit assumes that nothing unrecorded is at work. If something is, it can pass for a link."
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
        line = f"The model allowed for {confounder_name(confounder)}, in the growth of {species}."
        if confounder in CONFOUNDERS and CONFOUNDERS[confounder].unrecorded:
            line += " That would fit the data, which does not show that it exists."
        lines.append(line)
    return lines


def what_would_decide(rival: str, source: str) -> str:
    """Between a link and the confounder that explains it as well."""
    record = RECORDS.get(rival, "a record of it, given as a driver")
    return f"What would decide is {record}, or replicated cultures or plots with and without {source}."


def recorded_confounders(fit: Fit) -> tuple[str, ...]:
    """The option `allow` that assumes that nothing unrecorded is at work. It adds none that this fit lacks."""
    fitted = set(fit.table("causes")["cause"]) if "causes" in fit.table_names else set()
    return tuple(name for name, each in CONFOUNDERS.items() if name in fitted and not each.unrecorded)


def assumes_all_recorded(fit: Fit) -> bool:
    allow = fit.options.get("allow", AUTOMATIC)
    return allow != AUTOMATIC and not any(CONFOUNDERS[name].unrecorded for name in allow)
