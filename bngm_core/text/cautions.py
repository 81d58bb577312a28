"""The warnings that go wherever a result goes, in full and in a few words."""

import textwrap
from collections.abc import Iterable

from bngm_core.data.fit import Fit
from bngm_core.runtime.errors import Note
from bngm_core.text.support import is_untested

# Warnings under which the links' own probabilities cannot be taken at their word.
DOUBTS = ("rival_networks", "one_search", "cause_unsettled", "unconverged", "mixtures_only")
NO_TEST = Note(
    "warning",
    "BNGM does not test its links, and its intervals are much too narrow. Publish those of the state-space model.",
    "no_test",
)
HEADLINES = {
    "averaged": "unlike rows may have been averaged",
    "cause_unsettled": "another cause is not ruled out",
    "confounded": "some sources cannot be told apart",
    "entangled": "some sources cannot be told apart",
    "fast_cycles": "few samples to a cycle",
    "long_gap": "a long gap",
    "many_zeros": "many zeros",
    "mixtures_only": "no species was grown alone",
    "no_test": "BNGM does not test its links",
    "no_total": "growth is only relative",
    "one_search": "rival networks may fit",
    "outliers": "outlying values",
    "relative_growth": "growth is only relative",
    "rival_networks": "rival networks fit as well",
    "shared_season": "a shared season",
    "unconverged": "the fit had not quite converged",
    "untested": "the links are untested",
}
LONGEST_HEADLINE = 55  # characters of a warning that has none


def lacks_test(fit: Fit) -> bool:
    """BNGM's own result, whose column `supported` holds a rule of thumb, or a fit that fell back to it."""
    return fit.method == "bngm" or is_untested(fit)


def open_questions(notes: Iterable[Note]) -> list[Note]:
    """The questions on a file whose answers would change what the data mean."""
    return [note for note in notes if note.kind == "warning" and note.answers]


def warnings_on(fit: Fit) -> list[Note]:
    """The gravest first."""
    notes = [*fit.notes, *fit.series.notes]
    if lacks_test(fit) and not is_untested(fit):
        notes.insert(0, NO_TEST)
    return list(dict.fromkeys([*open_questions(notes), *(note for note in notes if note.kind == "warning")]))


def headline(notes: list[Note], most: int = 3) -> str:
    """One short line that stands for all of these warnings."""
    words = list(dict.fromkeys(HEADLINES.get(note.code) or _opening(note.text) for note in notes))
    more = f"; and {len(words) - most} more" if len(words) > most else ""
    return f"{'Warnings' if len(notes) > 1 else 'Warning'}: {'; '.join(words[:most])}{more}"


def _opening(text: str) -> str:
    return textwrap.shorten(text, LONGEST_HEADLINE, placeholder="…").rstrip(".")
