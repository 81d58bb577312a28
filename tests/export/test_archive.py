import io
import json
import zipfile
from contextlib import suppress
from functools import partial, reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, fit, load, read_series
from bngm_core.export import archive
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.reproduce import command
from bngm_core.export.tables import table_makers
from bngm_core.methods.registry import METHODS
from tests.export.make_saved import summary
from tests.known import linear_cycle
from tests.methods.test_every_method import GENERAL, awkward_fit
from tests.methods.test_solver_methods import NEAR

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("method", [*GENERAL, "mechanistic"])
@pytest.mark.filterwarnings("ignore:.*were stopped")
def test_save_and_open_give_identical_tables_and_forecasts(method, tmp_path):
    if method == "mechanistic":
        dated = linear_cycle().assign(time=pd.date_range("2020-01-01", periods=50, freq="18h"))
        result, times = (
            fit(read_series(dated, window=[None, pd.Timestamp("2020-02-01")]), method, model=NEAR),
            ["2020-02-03"],
        )
    else:
        result, times = awkward_fit(method), [15, 17]
    result.save(tmp_path / "a.bngm")
    opened = load(tmp_path / "a.bngm")
    assert (opened.method, opened.seed, opened.options, opened.notes) == (method, 0, result.options, result.notes)
    for name, make in table_makers(result.fit).items():
        pd.testing.assert_frame_equal(table_makers(opened.fit)[name](), make(), check_exact=True)
    pd.testing.assert_frame_equal(opened.forecast(times), result.forecast(times), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.bngm"]


@pytest.mark.parametrize("method", ["refined", "bngm", "node", "ode2", "mechanistic", "glv", "smap"])
def test_files_of_format_1_open_whole(method):
    """These files were written by the first release. Never write them again."""
    result, expected = load(SAVED / f"format1-{method}.bngm"), json.loads((SAVED / "format1.json").read_text())[method]
    assert result.method == method in METHODS and set(expected["tables"]) <= set(table_makers(result.fit))
    assert all(len(make()) for make in table_makers(result.fit).values())
    np.testing.assert_allclose(
        result.interactions()[["mean_effect", "lower", "upper"]], expected["interactions"], rtol=1e-6
    )
    np.testing.assert_allclose(result.simulate([1900, 1902])["mean"], expected["simulated"], rtol=1e-4)


@pytest.mark.parametrize("name", ["events", "counts", "reads", "causes", "checks"])
def test_files_of_format_2_open_whole(name):
    """Never write these files again either."""
    result, expected = load(SAVED / f"format2-{name}.bngm"), json.loads((SAVED / "format2.json").read_text())[name]
    assert set(expected["tables"]) <= set(table_makers(result.fit))
    assert [note.code for note in result.notes] == expected["notes"]
    assert all(len(result.details(each).columns) for each in result.detail_names)
    np.testing.assert_allclose(
        result.interactions()[["mean_effect", "lower", "upper"]], expected["interactions"], rtol=1e-6
    )
    np.testing.assert_allclose(result.simulate(expected["times"])["median"], expected["simulated"], rtol=1e-4)


def test_the_file_of_format_3_opens_whole():
    """Never write this file again either."""
    result, expected = load(SAVED / "format3-dilutions.bngm"), json.loads((SAVED / "format3.json").read_text())
    assert set(expected["tables"]) <= set(table_makers(result.fit)) and result.series.dilutions
    assert [note.code for note in result.notes] == expected["notes"]
    np.testing.assert_allclose(result.interactions()[["mean_effect", "lower", "upper"]], expected["interactions"], 1e-6)
    np.testing.assert_allclose(
        result.simulate(expected["times"], replicate="F4")["median"], expected["simulated"], 1e-4
    )
    np.testing.assert_allclose(result.details("prediction")["median"], expected["predicted"])


@pytest.mark.parametrize("name", ["fishery", "changing", "cultures"])
def test_files_of_format_4_open_whole(name):
    """Never write these files again either."""
    expected = json.loads((SAVED / "format4.json").read_text())[name]
    found = summary(load(SAVED / f"format4-{name}.bngm"))
    assert set(expected["tables"]) <= set(found["tables"])
    assert all(found[key] == expected[key] for key in ("notes", "evidence", "rule"))
    assert found["paragraph"].split("(random seed")[1] == expected["paragraph"].split("(random seed")[1]
    assert found["sampling"] == pytest.approx(expected["sampling"])
    np.testing.assert_allclose(found["interactions"], expected["interactions"], 1e-6)
    np.testing.assert_allclose(found["simulated"], expected["simulated"], 1e-4)
    for table, columns in expected["details"].items():
        pd.testing.assert_frame_equal(pd.DataFrame(found["details"][table]), pd.DataFrame(columns))


@pytest.mark.parametrize("name", ["format1-refined", "format2-causes", "format2-counts", "format3-dilutions"])
def test_an_earlier_fit_keeps_its_methods_text_and_its_rule_when_it_is_saved_again(name, tmp_path):
    """wording.json holds what the last release before format 4 wrote for these files."""
    expected = json.loads((SAVED / "wording.json").read_text("utf-8"))[name]
    load(SAVED / f"{name}.bngm").save(tmp_path / "again.bngm")
    result = load(tmp_path / "again.bngm")
    assert (
        methods_paragraph(result.fit)[0].partition("(random seed")[2] == expected["paragraph"].split("(random seed")[1]
    )
    assert result.support_rule == expected["rule"]


def altered(change):
    with zipfile.ZipFile(SAVED / "format1-mechanistic.bngm") as source:
        entries = {name: source.read(name) for name in source.namelist()}
    index = json.loads(entries[archive.INDEX])
    change(index, entries)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        for name, content in (entries | {archive.INDEX: json.dumps(index)}).items():
            target.writestr(name, content)
    return buffer


def replacing(key, array, **options):
    def change(index, entries):
        np.save(buffer := io.BytesIO(), array, **options)
        fit = index["fits"][0]
        entries[(fit | fit["program"])[key]["$array"]] = buffer.getvalue()

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index, _: index.update(format=archive.FORMAT + 1), "newer version"),
        (lambda index, _: index["fits"][0].pop("path"), "'path' is missing"),
        (lambda index, _: index["fits"][0]["options"].update(model="/some/file"), "points outside the file"),
        (lambda index, _: index["fits"][0]["series"]["notes"][0].update(kind="rumour"), "unknown kind 'rumour'"),
        (lambda index, _: index["fits"][0]["series"]["clock"].update(unit=None), "clock is of the wrong type"),
        (lambda index, _: index["fits"][0]["series"].update(species="HL"), "species is of the wrong type"),
        (lambda index, _: index["fits"][0]["series"].update(observation={"kind": "scats"}), "do not fit"),
        (lambda index, _: index["fits"][0].update(method="oracle"), "oracle"),
        (replacing("members", np.array([print]), allow_pickle=True), "holds objects"),
        (replacing("centre", np.zeros(1)), "do not fit"),
        (replacing("outputs", np.array([10**6, 0])), "points outside the program"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        load(altered(change))


def places(value, path=()):
    """The path to each value in the index, and to the first of each list."""
    inner = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    return [path] * bool(path) + [each for key, part in inner if key != "$array" for each in places(part, (*path, key))]


@pytest.mark.parametrize("wrong", [None, "x", [1]])
def test_a_wrong_type_anywhere_is_refused_or_harmless(wrong):
    def put(path, index, _):
        reduce(getitem, path[:-1], index)[path[-1]] = wrong

    with zipfile.ZipFile(SAVED / "format1-mechanistic.bngm") as source:
        paths = places(json.loads(source.read(archive.INDEX)))
    for path in paths:
        with suppress(InputError):
            result = load(altered(partial(put, path)))
            assert all(note.kind.capitalize() + note.text for note in result.notes), path
            assert command(result.fit) and methods_paragraph(result.fit), path


def test_damage_anywhere_is_refused_or_harmless(monkeypatch):
    content, rng = (SAVED / "format1-ode2.bngm").read_bytes(), np.random.default_rng(0)
    expected, refused = load(io.BytesIO(content)).interactions(), 0
    for at in rng.integers(len(content), size=60):
        with pytest.raises(InputError):
            load(io.BytesIO(content[:at]))
        try:
            assert (
                load(io.BytesIO(content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :]))
                .interactions()
                .equals(expected)
            )
        except InputError:
            refused += 1
    assert refused > 30
    monkeypatch.setattr(archive, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="too large"):
        load(io.BytesIO(content))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.bngm").write_text("old")
    monkeypatch.setattr(archive.os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        awkward_fit("bngm").save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
