"""Changing the data, and restarting the server, lose no work."""

import stat
import sys

import numpy as np
import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.plots.paper.edits import Edits
from bngm_core.plots.paper.lettering import Name
from pages.parts import storing
from pages.parts.dataset import Dataset, Upload
from pages.parts.keeping import restore, saved
from pages.parts.session import Visitors
from pages.parts.storing import MOST_SHARED, Store, is_own_computer, keeping_folder
from pages.parts.workspace import Workspace
from tests.export.test_archive import SAVED
from tests.known import HUDSON_BAY, noted
from tests.pages.driving import change, click, go, messages, space, start, upload

MODEL = '[growth]\nHare = "0.5 - 0.02 * Lynx"\nLynx = "0.02 * Hare - 0.8"\n'


@pytest.fixture(scope="module")
def result():
    return fit(read_series(HUDSON_BAY), "bngm", prior_sd=0.2, process_samples=4, interpolation_samples=4)


def holding(result=None, name="pelts.csv"):
    work = Workspace(None)
    work.use(Dataset([Upload(name, HUDSON_BAY.read_bytes())], {"window": ["1901", None]}))
    work.results |= {"bngm": result} if result else {}
    return work


def test_new_data_start_without_results_and_the_old_can_be_had_back(result):
    app = upload(start(), "pelts.csv", HUDSON_BAY.read_bytes())
    space(app).results["bngm"] = result
    assert not space(upload(app, "pelts.csv", HUDSON_BAY.read_text().replace("47.2", "48"))).results
    click(click(click(app, "Three species"), "Hare and lynx"), "Go back to the earlier data")
    assert space(app).results == {"bngm": result} and space(app).dataset.files[0].content == HUDSON_BAY.read_bytes()


def test_results_go_once_a_question_on_the_new_file_is_answered(result):
    app = upload(start(), "pelts.csv", HUDSON_BAY.read_bytes())
    space(app).results["bngm"] = result
    assert space(upload(app, "dates.csv", "date,n\n" + "".join(f"01/0{k}/2020,{k * k}\n" for k in range(1, 9)))).results
    assert not space(change(app, "date_order", "dmy")).results


def test_a_choice_of_format_keeps_the_choices_whose_columns_are_still_there():
    rows = "".join(
        f"{2000 + k},{'AB'[j]},{k * 7 % 11},{k * 5 % 13},{20 + k % 3}\n" for k in range(12) for j in range(2)
    )
    app = upload(start(), "traps.csv", "year,site,vole,shrew,traps\n" + rows)
    made = {"observation": "counts", "effort": "traps", "where": {"site": ["A"]}, "window": ["2002", None]}
    space(app).dataset.choices |= made
    series = space(change(change(app.run(), "header_row", 1), "encoding", "utf-8")).series
    assert series.observation.exposure.tolist() == [20 + k % 3 for k in range(2, 12)]
    assert not {"effort", "where"} & set(space(change(app, "header_row", 2)).dataset.choices)


def test_a_sample_takes_its_own_models_away_and_leaves_the_users():
    app = click(click(start(), "Food chain with a driver"), "Hare and lynx")
    assert not space(app).options_for("mechanistic")
    space(app).open_model(MODEL)
    for sample in ("Food chain with a driver", "Three species", "Hare and lynx"):
        assert space(click(app, sample)).options_for("mechanistic") == {"model": MODEL}
    assert go(app, "your_model", "Your own equations").get_by_key("model").value == MODEL


@pytest.mark.parametrize(
    ("title", "kind", "events"),
    [("Trapped mammals", "counts", 0), ("Gut bacteria", "reads", 0), ("Treated ponds", "density", 2)],
)
def test_a_sample_of_each_kind_opens_without_a_question(title, kind, events):
    app = click(start(), title)
    series = space(app).series
    assert not app.error and not [note for note in series.notes if note.answers]
    assert (series.observation.kind, len(series.events)) == (kind, events) and not noted(series, "no_total")


def test_a_table_over_the_limit_is_refused_and_not_held():
    app = upload(click(start(), "Hare and lynx"), "huge.csv", bytes(51 << 20))
    assert "'huge.csv' is larger than 50 MB" in messages(app) and space(app).dataset.names == ["hudson_bay.csv"]


def test_allowing_no_other_cause_survives_saving():
    before, after = holding(), Workspace(None)
    before.options["allow"] = ()
    restore(after, Upload("a.bngm", saved(before)))
    assert after.options_for("refined") == {"allow": ()}


def test_workspaces_are_bounded_in_bytes(monkeypatch):
    monkeypatch.setenv("BNGM_MEMORY", "5")
    visitors = Visitors()
    arrivals = [visitors.find("") for _ in range(4)]
    for token, work in arrivals:
        work.dataset, work.extras["table"] = Dataset([Upload("a.csv", bytes(1 << 20))]), np.zeros(1 << 17)
        visitors.touch(token, work)
    assert [visitors.find(token)[1] is work for token, work in arrivals] == [False, False, True, True]


def test_only_the_users_own_computer_keeps_analyses_unasked(monkeypatch, tmp_path):
    assert is_own_computer("localhost", ["localhost", "127.0.0.1"])
    for address, hosts in (("localhost", ["bngm.example.org"]), ("localhost", []), ("0.0.0.0", ["localhost"])):
        assert not is_own_computer(address, hosts)
    assert keeping_folder(True) is None  # the tests say no
    monkeypatch.delenv("BNGM_KEEP")
    assert keeping_folder(True) and keeping_folder(False) is None
    monkeypatch.setenv("BNGM_KEEP", str(tmp_path))
    assert keeping_folder(False) == tmp_path


@pytest.mark.parametrize("fitted", [True, False])
def test_a_kept_analysis_is_offered_after_a_restart_until_it_is_forgotten(tmp_path, result, fitted):
    first, second, work = Store(tmp_path, True, 60), Store(tmp_path, True, 60), Workspace(None)
    first.keep("ann", holding(result if fitted else None))
    (kept,) = second.own("ann")
    assert kept.names == ["pelts.csv"] and Visitors(second).find("ann")[0] == "ann"
    second.resume(kept, "ann", work)
    assert work.series.labels[0] == 1901 and list(work.results) == ["bngm"] * fitted
    work.options["seed"] = 1
    second.keep("ann", work)
    assert [each.path for each in second.own("ann")] == [kept.path]
    second.forget("ann", work)
    work.options["seed"] = 2
    second.keep("ann", work)
    assert not list(tmp_path.iterdir())


def test_each_upload_is_kept_apart_even_of_the_same_file(tmp_path, result):
    files, work = Store(tmp_path, True, -1), holding(result)
    for name in ["pelts.csv", *(f"{k}.csv" for k in range(6)), "last.csv"]:
        files.keep("ann", work)
        work.use(Dataset([Upload(name, HUDSON_BAY.read_bytes())]))
    files.prune()
    kept = files.own("ann")
    assert len(kept) == 8
    fitted = []
    for each in kept:
        files.resume(each, "ann", again := Workspace(None))
        fitted += again.dataset.names * len(again.results)
    assert fitted == ["pelts.csv"]


def test_another_browser_profile_must_ask_and_then_gets_a_copy(tmp_path):
    files, work = Store(tmp_path, True, 60), Workspace(None)
    files.keep("ann", holding())
    assert not files.own("bob") and not files.others("ann")
    files.resume(files.others("bob")[0], "bob", work)
    files.keep("bob", work)
    assert len(files.own("ann")) == len(files.own("bob")) == 1


def test_a_shared_server_offers_each_visitor_only_their_own(tmp_path):
    Store(tmp_path, False, 60).keep("ann", holding())
    files = Store(tmp_path, False, 60)
    assert files.own("ann") and not files.own("bob") and not files.others("bob")
    assert "ann" not in next(tmp_path.iterdir()).name
    Store(tmp_path, False, -1).prune()
    assert not files.own("ann")


def test_a_full_shared_server_says_so_and_removes_nothing(tmp_path):
    files, spaces = Store(tmp_path, False, 60), [holding() for _ in range(MOST_SHARED + 1)]
    for work in spaces:
        files.keep("ann", work)
    assert len(files.own("ann")) == MOST_SHARED and [bool(work.unkept) for work in spaces[-2:]] == [False, True]


def test_a_bad_upload_does_not_replace_what_is_kept(tmp_path):
    files, work = Store(tmp_path, True, 60), holding()
    files.keep("a", work)
    work.use(Dataset([Upload("bad.csv", b"?")]))
    files.keep("a", work)
    assert [kept.names for kept in files.own("a")] == [["pelts.csv"]]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_files_are_private_in_a_folder_that_others_can_read_and_older_ones_still_open(tmp_path):
    tmp_path.chmod(0o755)
    older = Store(tmp_path, True, 60).path("ann", "")  # one file for each visitor, with no key
    older.write_bytes((SAVED / "format1-bngm.bngm").read_bytes())
    older.chmod(0o644)
    files, work = Store(tmp_path, True, 60), Workspace(None)
    files.resume(files.own("ann")[0], "ann", work)
    files.keep("ann", holding())
    assert work.method == "bngm" and len(files.own("ann")) == 2
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == {0o600}


def test_a_locked_file_is_told_on_every_page_and_written_once_it_is_free(tmp_path, monkeypatch):
    def locked(*_, **__):
        raise PermissionError(13, "Another program holds the file")

    app, files = upload(start(), "pelts.csv", HUDSON_BAY.read_bytes()), Store(tmp_path, False, -1)
    work = space(app)
    work.private = False
    monkeypatch.setattr(storing, "RETRY_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.replace", locked)
        files.keep("ann", work)
    assert "is not being kept" in messages(go(app, "export")) and "Another program holds" in messages(app)
    files.keep("ann", work)
    assert files.own("ann") and "is not being kept" not in messages(go(app, "export"))
    monkeypatch.setattr("pathlib.Path.unlink", locked)
    files.prune()
    with pytest.raises(InputError, match="cannot be deleted"):
        files.forget("ann", work)


def test_edits_to_figures_names_and_the_method_on_show_are_kept(tmp_path, result):
    files, before, after = Store(tmp_path, True, 60), holding(result), Workspace(None)
    files.keep("ann", before)
    before.edits.names, before.edits.rows = (Name("Hare", "Lepus", True),), {None: (("Hare", "Lynx"),)}
    before.rename("Lynx", "Canada lynx")
    before.choose("bngm")
    files.keep("ann", before)
    files.resume(files.own("ann")[0], "ann", after)
    assert after.edits == Edits((Name("Hare", "Lepus", True),), {None: (("Hare", "Canada lynx"),)})
    assert after.series.species == ("Hare", "Canada lynx") and after.method == "bngm"
