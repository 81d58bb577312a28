"""Counts with their effort, reads with their total, and treatments."""

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from bngm_core.data.events import Event
from bngm_core.plots.charts.data import series_figure
from tests.known import noted, real
from tests.reading.surveys import COUNTS

NIGHTS = np.array([40, 50, 60] * 4)
TABLE = pd.DataFrame(COUNTS, columns=["a", "b", "c"]).assign(day=range(12))
TRAPPED, SEQUENCED = TABLE.assign(trap_nights=NIGHTS), TABLE.assign(qpcr=1e6 * NIGHTS)
COUNTED = {"observation": "counts", "effort": "trap_nights"}
TANKS = pd.concat([TABLE.assign(tank=name) for name in "AB"])


def with_row(table, row, **cells):
    table = table.astype(float)
    table.loc[row, list(cells)] = list(cells.values())
    return table


def events(*rows):
    return pd.DataFrame(rows, columns=["name", "start", "end", "tank"][: len(rows[0])])


def test_counts_keep_their_zeros_and_their_effort():
    series = read_series(TRAPPED, **COUNTED)
    np.testing.assert_array_equal(series.observed, COUNTS)
    np.testing.assert_array_equal(series.observation.exposure, NIGHTS)
    np.testing.assert_allclose(series.seen, COUNTS / NIGHTS[:, None])
    assert (series.values > 0).all()


def test_effort_that_is_repeated_on_each_species_row_counts_once_for_each_trap():
    long = TRAPPED.melt(["day", "trap_nights"], var_name="species", value_name="count")
    series = read_series(pd.concat([long.assign(trap=name) for name in "XY"]), combine="sum", **COUNTED)
    np.testing.assert_array_equal(series.observed, 2 * COUNTS)
    np.testing.assert_array_equal(series.observation.exposure, 2 * NIGHTS)


def test_the_depth_of_reads_includes_the_taxa_that_are_not_selected():
    series = read_series(SEQUENCED, species=["a", "b"], observation="reads", total="qpcr")
    np.testing.assert_array_equal(series.observation.exposure, COUNTS.sum(axis=1))
    np.testing.assert_allclose(series.seen[:, 0], COUNTS[:, 0] / COUNTS.sum(axis=1) * 1e6 * NIGHTS)
    assert noted(read_series(TABLE, observation="reads"), "no_total") and not noted(series, "no_total")


@pytest.mark.parametrize(
    "name", ["Effort", "Transect length (km)", "Tow length", "Km walked", "Length_km", "sampleSizeValue"]
)
@pytest.mark.parametrize("long", [False, True])
def test_effort_that_varies_and_is_not_used_is_warned_of(name, long):
    table = TABLE.assign(**{name: NIGHTS})
    table = table.melt(["day", name], var_name="species", value_name="count") if long else table
    for choices, code in (({}, "suggested_observation"), ({"observation": "counts"}, "unused_effort")):
        series = read_series(table, **choices)
        note = noted(series, code)
        assert series.species == ("a", "b", "c") and note.kind == "warning" and name in note.text
        answered = read_series(table, **note.answers[0].choices)
        np.testing.assert_array_equal(answered.observation.exposure, NIGHTS)
        assert not noted(answered, "unused_effort")


@pytest.mark.parametrize(("name", "log"), [("log10_copies", np.log10), ("Log2 CFU", np.log2), ("ln(mass)", np.log)])
def test_a_total_that_is_named_as_a_logarithm_is_undone(name, log):
    series = read_series(TABLE.assign(**{name: log(1e6 * NIGHTS)}), observation="reads", total=name)
    np.testing.assert_allclose(series.observation.total[:, 0], 1e6 * NIGHTS)
    assert noted(series, "total_unlogged").kind == "changed"


def test_a_total_on_an_unknown_scale_is_refused_or_warned_of():
    logs = np.log10(1e6 * NIGHTS)
    reads = TABLE.rename(columns={"a": "ASV1", "b": "ASV2", "c": "ASV3"})
    for name in ("log_copies", "qPCR Ct"):
        with pytest.raises(InputError, match="must be a density"):
            read_series(reads.assign(**{name: logs}), total=name)
    assert noted(read_series(reads.assign(log_copies=logs)), "suggested_observation").fields["total"] == []
    assert noted(read_series(reads.assign(qpcr=logs), total="qpcr"), "total_like_logs")
    assert not noted(read_series(SEQUENCED, total="qpcr"), "total_like_logs")


def test_the_kind_is_suggested_from_the_values():
    assert noted(read_series(TRAPPED), "suggested_observation").answers[0].choices == COUNTED
    reads = read_series(SEQUENCED.rename(columns={"a": "ASV1", "b": "ASV2", "c": "ASV3"}), species=["ASV1", "ASV2"])
    assert noted(reads, "suggested_observation").fields["kind"] == "reads"
    for settled in (read_series(TABLE.assign(a=TABLE["a"] + 0.5)), read_series(TABLE, observation="density")):
        assert not noted(settled, "suggested_observation")


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        (with_row(TRAPPED, 3, b=2.5), COUNTED, "row 5, column B .* is 2.5, but counts are whole numbers"),
        (with_row(TRAPPED, 3, trap_nights=0), COUNTED, "row 5, .* has a count, but the effort .* is zero"),
        (with_row(TRAPPED, 3, trap_nights=np.nan), COUNTED, "row 5, .* the effort .* is missing"),
        (with_row(TRAPPED, 3, trap_nights=-1), COUNTED, "row 5, column E .* the effort is negative"),
        (with_row(SEQUENCED, 3, qpcr=0), {"total": "qpcr"}, "row 5, column E .* the total is 0"),
        (TABLE, {"events": events(("drug", 20, 25))}, "Outside the record, which runs from 0 to 11.*'drug' in row 2"),
        (TABLE, {"events": events(("drug", 5, 3))}, "'drug' does not end after it starts"),
        (TABLE, {"events": events(("drug", "2020-01-01", "2020-02-01"))}, "times are numbers"),
        (TANKS, {"events": events(("drug", 2, 5, "Z")), "replicate": "tank"}, "'tank'|no run"),
    ],
)
def test_bad_input_is_refused_with_its_place(table, choices, message):
    with pytest.raises(InputError, match=message):
        read_series(table, **choices)


@pytest.mark.parametrize(
    ("table", "choices"),
    [
        (with_row(TRAPPED, 3, a=0, b=0, c=0, trap_nights=0), COUNTED),
        (with_row(SEQUENCED, 3, a=0, b=0, c=0), {"total": "qpcr"}),
    ],
)
def test_an_empty_sample_is_missing_and_not_zero(table, choices):
    series = read_series(table, **choices)
    assert noted(series, "empty_samples").kind == "warning"
    assert np.isnan(series.observed).all(axis=1).tolist() == [k == 3 for k in range(12)]


def test_an_event_is_a_driver_in_its_own_runs_and_is_shaded():
    series = read_series(TANKS, replicate="tank", events=events(("drug", 2.5, 5, "B"), ("diet", 8, None, None)))
    assert series.drivers == ("drug", "diet") and series.events[0] == Event("drug", 2.5, 5.0, 1)
    assert np.flatnonzero(series.values[:, 3]).tolist() == [15, 16]
    assert np.flatnonzero(series.values[:, 4]).tolist() == [8, 9, 10, 11, 20, 21, 22, 23]
    bands = series_figure(series, ["a"]).layout.shapes
    assert [(band.name, band.x0, band.x1) for band in bands] == [("drug in B", 2.5, 5), ("diet", 8, 11)]


def test_an_event_between_two_samples_is_kept():
    series = read_series(TABLE, events=events(("dose", 4.2, 4.6)))
    assert series.events == (Event("dose", 4.2, 4.6),) and series.values[:, 3].sum() == 1 and series.sampled.sum() == 12


def test_buccis_mice_open_unedited():
    folder = real("bucci2016_cdiff")
    given = {"sample_file": [folder / "metadata.txt", folder / "biomass.txt"], "top": 13}
    answer = noted(read_series(folder / "counts.txt", **given), "suggested_observation").answers[0]
    series = read_series(folder / "counts.txt", **given, **answer.choices)
    reads = pd.read_csv(folder / "counts.txt", sep="\t", index_col=0)
    assert len(series.replicates) == 5 and series.labels[:3].tolist() == [0.75, 1, 2]
    np.testing.assert_array_equal(series.observed[:, :13], reads.loc[list(series.species[:13])].T)
    np.testing.assert_array_equal(series.observation.exposure, reads.sum())
    np.testing.assert_array_equal(series.observation.total, pd.read_csv(folder / "biomass.txt", sep="\t"))
