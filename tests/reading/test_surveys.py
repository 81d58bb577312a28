import numpy as np
import pytest

from bngm_core import InputError, read_series
from bngm_core.reading.sorting import sort_files
from tests.reading.surveys import COUNTS, SURVEYS


def opened(survey, choices):
    """As the Data page does with files that are uploaded together."""
    files = survey.sources()
    others = {
        role: [files.pop(name) for name in names] if isinstance(names, list) else files.pop(names)
        for role, names in sort_files(list(files.values())).items()
    }
    try:
        return read_series(list(files.values()), **others, **choices)
    except InputError as error:
        return error


@pytest.mark.parametrize("name", SURVEYS)
def test_a_survey_reads_right_by_answering_what_is_asked(name):
    survey = SURVEYS[name]()
    choices = dict(survey.chosen)
    for answer in survey.answers:
        outcome = opened(survey, choices)
        questions = [outcome] if isinstance(outcome, InputError) else outcome.notes
        assert answer in [each.choices for question in questions for each in question.answers]
        choices |= answer
    series = opened(survey, choices)
    assert sorted(series.species) == sorted(survey.names)
    found = series.observed[:, [series.variables.index(each) for each in survey.names]]
    np.testing.assert_array_equal(found, np.tile(COUNTS * survey.scale, (survey.runs, 1)))


@pytest.mark.parametrize(("rank", "names"), [("genus", ("G0", "G1", "G2")), ("family", ("F",))])
def test_taxa_add_up_by_rank(rank, names):
    series = opened(SURVEYS["qiime2"](), {"replicate": "subject", "rank": rank})
    assert series.species == names
    np.testing.assert_array_equal(series.observed[:12].sum(axis=1), 100 * COUNTS.sum(axis=1))


def test_occurrences_that_are_not_in_their_table_of_events_are_named():
    survey = SURVEYS["darwin_core_with_its_events"]()
    survey.files["event.csv"] = survey.files["event.csv"].replace("V_7,", "W_7,")
    notes = {note.code: note for note in opened(survey, {}).notes}
    assert notes["samples_undescribed"].fields["samples"] == ["V_7"]
