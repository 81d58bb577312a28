"""The warnings that go wherever a result goes, in full and in a few words."""

from collections.abc import Iterable

from bngm_core.data.fit import Fit
from bngm_core.runtime.errors import Note
from bngm_core.text.support import is_untested

# Warnings under which the links' own probabilities cannot be taken at their word.
DOUBTS = ("rival_networks", "one_search", "cause_unsettled", "unconverged", "mixtures_only")
UNCONVERGED = "The fit did not converge, so do not rely on its estimates."
NO_TEST = Note(
    "warning",
    "BNGM does not test its links, and its intervals are much too narrow. Publish those of the state-space model.",
    "no_test",
)
# By the warning's code. Its own text holds names and values, which make no sense once they are cut short.
HEADLINES = {
    "alternating": "the rows may be of several runs",
    "at_bound": "a parameter is at its bound",
    "autocorrelated": "successive residuals are alike",
    "averaged": "unlike rows may have been averaged",
    "blank_catches": "blank catches were taken as none",
    "bouts": "the dates come in bouts",
    "broken_formulas": "broken formulas",
    "casual_sightings": "chance sightings were read as surveys",
    "cause_not_fitted": "a confounder was not fitted",
    "cause_unsettled": "another cause is not ruled out",
    "confounded": "some sources cannot be told apart",
    "counted_twice": "a species may be counted twice",
    "damaged_text": "damaged text",
    "dilution_below_one": "a dilution below one",
    "dilution_offered": "the cultures may have been diluted",
    "dotted_hours": "the hours may be misread",
    "drivers_averaged": "drivers were averaged",
    "empty_rows": "empty rows may part runs",
    "empty_samples": "empty samples",
    "encoding": "names may be misspelt",
    "entangled": "some sources cannot be told apart",
    "event_outside": "a treatment was left out",
    "experiment_conflict": "the cultures and the growth model disagree",
    "far_values": "outlying values",
    "fast_cycles": "few samples to a cycle",
    "few_samples": "few samples",
    "flat_growth": "some fitted growth is flat",
    "joined_in_doubt": "samples may be mismatched",
    "late_counts": "zeros may mean not yet counted",
    "like_logs": "values look like logarithms",
    "long_gap": "a long gap",
    "many_unknowns": "too many unknowns",
    "many_zeros": "many zeros",
    "missed_surveys": "surveys may have been missed",
    "missing_code": "a value may mean missing",
    "mixtures_only": "no species was grown alone",
    "mostly_text": "a column of text was left out",
    "moving_together": "some columns move together",
    "new_year": "time was counted past the new year",
    "no_dilutions": "no dilution applies",
    "no_pattern": "some series show no pattern",
    "no_test": "BNGM does not test its links",
    "no_total": "growth is only relative",
    "no_zeros": "gaps may be zeros",
    "not_per_capita": "an equation may not be per capita",
    "one_search": "rival networks may fit",
    "outliers": "outlying values",
    "partial_sums": "incomplete sums",
    "poor_fit": "the model fits poorly",
    "poor_validation": "growth is poorly predicted",
    "preview_only": "an option had no effect",
    "proportions": "the species are shares of a whole",
    "rejection_sampling": "the intervals are too narrow",
    "relative_growth": "growth is only relative",
    "rival_dates": "two columns of dates disagree",
    "rival_networks": "rival networks fit as well",
    "role_in_doubt": "a column may be no species",
    "runaway": "the model can grow without bound",
    "running_totals": "values may be running totals",
    "samples_undescribed": "some samples were left out",
    "sampling_ignored": "surveys, known errors or catches were ignored",
    "shared_season": "a shared season",
    "shares_scaled": "shares were rescaled",
    "short_record": "a record starts late or ends early",
    "short_rows": "some rows end early",
    "sign_contradicted": "the data contradict an imposed sign",
    "smoothed_dilutions": "dilutions were smoothed over",
    "species_in_doubt": "the species may be misread",
    "still_improving": "the fit had not quite converged",
    "stuck_ensemble": "the intervals cannot be trusted",
    "suggested_observation": "values may be counts or reads",
    "suggested_total": "the species are shares of a whole",
    "surveys_apart": "the surveys never overlap",
    "surveys_left_out": "empty surveys were left out",
    "swapped_dates": "days and months were swapped back",
    "time_in_doubt": "the time may be misread",
    "together_offered": "some columns may belong together",
    "total_gaps": "some totals are missing",
    "total_like_logs": "the total looks like logarithms",
    "turns_back": "the time turns back",
    "unconverged": "the fit did not converge",
    "uneven_effort": "the effort may have varied",
    "unit_unknown": "the time has no unit",
    "unlike_files": "the files hold different species",
    "unnamed_code": "a column may be no species",
    "untested": "the links are untested",
    "untimed": "rows without a time were left out",
    "unused_effort": "the effort was not used",
    "unused_records": "some numbers were not used",
    "vague_dates": "incomplete dates",
    "value_in_doubt": "the abundance may be misread",
    "weight_as_value": "weights were taken as abundances",
    "zones": "the time zones are unclear",
}
OTHER_HEADLINE = "a caution on the data or the fit"  # for a warning that an earlier release saved without such a code


def lacks_test(fit: Fit) -> bool:
    """BNGM's own result, whose column `supported` holds a rule of thumb, or a fit that fell back to it."""
    return fit.method == "bngm" or is_untested(fit)


def open_questions(notes: Iterable[Note]) -> list[Note]:
    """The questions on a file whose answers would change what the data mean."""
    return [note for note in notes if note.kind == "warning" and note.answers]


def unconverged(notes: Iterable[Note]) -> list[Note]:
    return [note for note in notes if note.code == "unconverged"]


def with_convergence(fit: Fit, text: str) -> str:
    """A headline or a caption, which begins by saying so if the fit did not converge."""
    return f"{UNCONVERGED} {text}" if unconverged(fit.notes) else text


def warnings_on(fit: Fit) -> list[Note]:
    """The gravest first."""
    notes = [*fit.notes, *fit.series.notes]
    if lacks_test(fit) and not is_untested(fit):
        notes.insert(0, NO_TEST)
    warnings = [note for note in notes if note.kind == "warning"]
    return list(dict.fromkeys([*unconverged(notes), *open_questions(notes), *warnings]))


def headline(notes: list[Note], most: int = 3) -> str:
    """One short line that stands for all of these warnings."""
    words = list(dict.fromkeys(HEADLINES.get(note.code, OTHER_HEADLINE) for note in notes))
    more = f"; and {len(words) - most} more" if len(words) > most else ""
    return f"{'Warnings' if len(notes) > 1 else 'Warning'}: {'; '.join(words[:most])}{more}"
