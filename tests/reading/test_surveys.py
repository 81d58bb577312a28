import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from bngm_core.reading.sorting import sort_files
from tests.known import noted
from tests.reading.surveys import COUNTS, NAMES, SURVEYS, YEARS, animals, cells, split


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
        offered = [each.choices for question in questions for each in question.answers]
        # A role is set in the table of columns, once an error or a doubt asks for it.
        roles = [outcome.choice] if isinstance(outcome, InputError) else [name for each in offered for name in each]
        assert answer in offered or set(answer) <= {*roles} & {"time", "species", "value_column"}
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


def catches():
    """Each species is caught in traps of its own, and the list holds no zeros."""
    rows = [(year, f"T{k + j}", NAMES[k], n) for year, k, n in cells() for j in range(2)]
    return pd.DataFrame(rows, columns=["year", "trap", "species", "count"])


@pytest.mark.parametrize("choices", [{"combine": "mean"}, {"observation": "counts"}])
def test_a_trap_without_a_species_counts_as_zero_in_its_mean(choices):
    table = catches()
    traps = table.groupby("year")["trap"].nunique().to_numpy()[:, None]
    series = read_series(table, absent="zero", **choices)
    np.testing.assert_allclose(series.seen, 2 * COUNTS / traps)


def test_zeros_are_asked_about_though_every_species_is_in_some_trap_each_time():
    table = catches().query("year not in (2002, 2008, 2009)")
    assert noted(read_series(table, combine="mean"), "no_zeros").answers[0].choices == {"absent": "zero"}
    assert not noted(read_series(table, combine="sum"), "no_zeros")


def test_labels_that_no_species_share_are_no_traps():
    rows = [(year, f"P{k}", NAMES[k], n) for year, k, n in cells()]
    table = pd.DataFrame(rows, columns=["year", "population", "species", "count"])
    np.testing.assert_array_equal(read_series(table, absent="zero").seen, COUNTS)


def test_rows_that_add_up_the_others_are_no_species():
    rows = [(year, NAMES[k], n) for year, k, n in cells(True)]
    rows += [(year, "Passerines", n) for year, n in zip(YEARS, COUNTS.sum(axis=1), strict=True)]
    series = read_series(pd.DataFrame(sorted(rows), columns=["year", "species", "count"]))
    assert list(series.species) == NAMES and noted(series, "unselected").fields["names"] == ["Passerines"]


@pytest.mark.parametrize("nothing", ["no catch", "EMPTY", "Nothing caught", "No fish"])
def test_the_row_of_an_empty_trap_is_no_species(nothing):
    rows = [(year, NAMES[k]) for _, year, _, k in animals()] + [(year, nothing) for year in [*YEARS, 2013, 2013]]
    series = read_series(pd.DataFrame(rows, columns=["year", "species"]), value_column="row count")
    assert list(series.species) == NAMES and noted(series, "nothing_found")
    np.testing.assert_array_equal(series.seen, np.vstack([COUNTS, np.zeros(3)]))


def test_sexes_are_to_be_added_up_and_are_no_runs():
    rows = [(year, "FM"[part - 1], NAMES[k], n) for year, part, k, n in split(True)]
    table = pd.DataFrame(rows, columns=["year", "sex", "species", "count"])
    first = noted(read_series(table), "averaged").answers[0]
    np.testing.assert_array_equal(read_series(table, **first.choices).seen, COUNTS)


def test_running_totals_are_warned_of():
    table = pd.DataFrame({"week": range(24), "vole": np.tile(COUNTS[:, 1], 2)})
    assert noted(read_series(table.assign(vole=table["vole"].cumsum())), "running_totals")
    assert not noted(read_series(table), "running_totals")
