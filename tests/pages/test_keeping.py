"""Changing the data, and restarting the server, lose no work."""

import stat
import sys
import threading

import numpy as np
import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.export.archive import SavedAnalysis, to_bytes
from bngm_core.plots.paper.lettering import Name
from bngm_core.plots.paper.network.web import Edits
from pages.parts import storing
from pages.parts.analysis import Analysis
from pages.parts.dataset import Dataset, Upload
from pages.parts.keeping import restore, saved
from pages.parts.storing import MOST_SHARED, Store, is_own_computer, keeping_folder
from pages.parts.workspace import Visitors, Workspace
from tests.export.test_archive import SAVED
from tests.known import HUDSON_BAY, noted
from tests.pages.driving import change, click, finish, go, messages, run, space, start, upload

MODEL = '[growth]\nHare = "0.5 - 0.02 * Lynx"\nLynx = "0.02 * Hare - 0.8"\n'


@pytest.fixture(scope="module")
def result():
    return fit(read_series(HUDSON_BAY), "bngm", prior_sd=0.2, process_samples=4, interpolation_samples=4)


def holding(result=None, name="pelts.csv"):
    analysis = Analysis(Dataset([Upload(name, HUDSON_BAY.read_bytes())], {"window": ["1901", None]}))
    if result:
        analysis.keep(analysis.key("bngm"), result)
    return analysis


def kept(folder, *analyses, token="ann", own_computer=True, longest=60):
    """The workspace of a server that has just started, once these analyses are added to it and written."""
    work = Workspace(token, Store(folder, own_computer, longest))
    for each in analyses:
        work.add(each)
    work.write()
    return work


def reopened(analysis):
    return restore(Upload("a.bngm", saved(analysis)))


def test_new_data_start_without_results_or_models_and_the_old_can_be_had_back(result):
    app = upload(start(), "pelts.csv", HUDSON_BAY.read_bytes())
    first = space(app)
    first.keep(first.key("bngm"), result)
    first.open_model(MODEL)
    assert len(space(click(app, "Food chain with a driver")).models) == 2
    assert not space(click(app, "Hare and lynx")).results and not space(app).models
    assert space(click(app, "Open")) is first and first.results == {"bngm": result}
    assert first.options_for("mechanistic") == {"model": MODEL}


def test_a_result_is_found_by_its_inputs_and_an_option_of_bngm_touches_no_other():
    app = run(click(start(), "Hare and lynx"))
    before = space(app).results
    assert set(before) == {"refined", "bngm"} and space(run(app)).results == before
    after = space(change(go(app, "fit", "Interpolation"), "smoothness", 1.0)).results
    assert after["refined"] is before["refined"] and after["bngm"].options["smoothness"] == 1
    assert "Out of date" not in messages(app) and space(click(app, "Undo")).results == before
    assert space(click(app, "Redo")).results == after
    again = reopened(space(app))
    again.options["smoothness"] = 0.0
    assert again.outcome("bngm").interactions().equals(before["bngm"].interactions())


def test_jobs_wait_their_turn_outlast_a_change_of_data_and_are_cancelled_singly():
    app, gate, done = click(start(), "Hare and lynx"), threading.Event(), []
    analysis = space(app)
    for title in ("first", "second", "second", "third"):
        analysis.start(title, lambda _, title=title: gate.wait(120) and done.append(title))
    app.run().get_by_key(f"cancel {analysis.jobs[1].id}").click().run()
    assert "second: cancelled" in messages(app) and len(analysis.jobs) == 3
    assert "at work" in messages(click(app, "Treated ponds")) and "cancel that first" in messages(click(app, "Forget"))
    gate.set()
    finish(analysis)
    assert done == ["first", "third"]


def test_an_option_that_changes_only_the_preview_is_told():
    series = read_series(HUDSON_BAY)
    assert "'prior_sd' changed only BNGM's preview" in fit(series, prior_sd=0.2).notes[-1].text
    assert "preview_only" not in [note.code for note in fit(series).notes]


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
    before = holding()
    before.options["allow"] = ()
    assert reopened(before).options_for("refined") == {"allow": ()}


def test_settings_are_kept_for_data_that_came_without_their_file(result):
    before = restore(Upload("a.bngm", to_bytes(SavedAnalysis([result.fit]))))
    before.open_model(MODEL)
    before.rename("Lynx", "Cat")
    after = reopened(before)
    assert after.models == before.models and after.series.species == ("Hare", "Cat") and after.is_stale("bngm")
    after.rename("Lynx", "")
    assert after.outcome("bngm").interactions().equals(result.interactions())


def test_what_the_last_release_kept_opens_whole(result):
    options = {"signs": {"Hare": {"Lynx": "-"}}, "mechanistic": {"model": MODEL}, "models": {"model 1": "other\n"}}
    settings = {"choices": {}, "origin": "", "driver_file": False, "options": options, "method": "bngm"}
    for current in (["bngm"], []):
        file = SavedAnalysis([result.fit], [("a.csv", HUDSON_BAY.read_bytes())], settings | {"current": current})
        opened = reopened(restore(Upload("a.bngm", to_bytes(file))))
        assert list(opened.results) == [opened.method] == ["bngm"] and opened.is_stale("bngm") != bool(current)
        assert opened.models == {"model 1": "other\n", "model 2": MODEL} and opened.model_name == "model 2"
        assert opened.options_for("refined") == {"signs": options["signs"]}


def test_analyses_are_bounded_in_bytes(monkeypatch):
    monkeypatch.setenv("BNGM_MEMORY", "5")
    visitors = Visitors()
    spaces = [visitors.find("") for _ in range(3)]
    for work in [*spaces, spaces[-1]]:
        work.add(Analysis(Dataset([Upload("a.csv", bytes(1 << 20))]), memory={"table": np.zeros(1 << 17)}))
        visitors.touch(work)
    assert [len(work.analyses) for work in spaces] == [0, 0, 2]


def test_visitors_are_bounded_and_tokens_cannot_be_chosen(monkeypatch):
    monkeypatch.setenv("BNGM_VISITORS", "2")
    visitors, tokens = Visitors(), []
    for k in range(4):
        tokens.append((work := visitors.find("guess")).token)
        if k == 0:
            work.add(holding())
        visitors.touch(work)
    assert [visitors.find(token).token == token for token in tokens] == [True, False, False, True]
    assert "guess" not in tokens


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
    kept(tmp_path, holding(result if fitted else None))
    work = Visitors(Store(tmp_path, True, 60)).find("ann")
    (entry,) = work.entries()
    assert (entry.names, entry.stage) == (["pelts.csv"], "fitted" if fitted else "not fitted")
    analysis = work.open(entry.id)
    assert analysis.series.labels[0] == 1901 and list(analysis.results) == ["bngm"] * fitted
    work.forget(entry)
    work.write()
    assert not list(tmp_path.iterdir()) and not work.entries() and work.open(entry.id) is None
    work.add(holding(name="later.csv"))
    work.write()
    work.forgotten[0][1]()
    assert sorted(each.title for each in kept(tmp_path).entries()) == ["later.csv", "pelts.csv"]


def test_each_upload_is_kept_apart_even_of_the_same_file(tmp_path, result):
    kept(tmp_path, holding(result), *(holding() for _ in range(7)), longest=-1).store.prune()
    work = kept(tmp_path)
    assert sorted(len(work.open(each.id).results) for each in work.entries()) == [0] * 7 + [1]


def test_another_browser_profile_must_ask_and_then_gets_a_copy(tmp_path):
    files = kept(tmp_path, analysis := holding()).store
    assert not files.own("bob") and not files.others("ann") and kept(tmp_path, token="bob").open(analysis.id) is None
    kept(tmp_path, files.read(files.others("bob")[0].path), token="bob")
    assert len(files.own("ann")) == len(files.own("bob")) == 1


def test_a_shared_server_offers_each_visitor_only_their_own(tmp_path):
    files = kept(tmp_path, holding(), own_computer=False).store
    assert files.own("ann") and not files.own("bob") and not files.others("bob")
    assert "ann" not in next(tmp_path.iterdir()).name
    Store(tmp_path, False, -1).prune()
    assert not files.own("ann")


def test_a_full_shared_server_says_so_and_removes_nothing(tmp_path):
    analyses = [holding() for _ in range(MOST_SHARED + 1)]
    files = kept(tmp_path, *analyses, own_computer=False).store
    assert len(files.own("ann")) == MOST_SHARED and [bool(each.unkept) for each in analyses[-2:]] == [False, True]


def test_a_bad_upload_is_not_kept(tmp_path):
    kept(tmp_path, holding(), Analysis(Dataset([Upload("bad.csv", b"?")])))
    assert [each.title for each in kept(tmp_path).entries()] == ["pelts.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_files_are_private_in_a_folder_that_others_can_read_and_older_ones_still_open(tmp_path):
    tmp_path.chmod(0o755)
    older = Store(tmp_path, True, 60).path("ann", "")  # one file for each visitor, with no id
    older.write_bytes((SAVED / "format1-bngm.bngm").read_bytes())
    older.with_suffix(".json").write_text('["old.csv"]')
    older.chmod(0o644)
    work = kept(tmp_path, holding())
    assert [each.title for each in work.entries()] == ["pelts.csv", "old.csv"] and work.open("").method == "bngm"
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == {0o600}


def test_a_locked_file_is_told_on_every_page_and_written_once_it_is_free(tmp_path, monkeypatch):
    def locked(*_, **__):
        raise PermissionError(13, "Another program holds the file")

    app = upload(start(), "pelts.csv", HUDSON_BAY.read_bytes())
    work = app.session_state["workspace"]
    work.store = Store(tmp_path, False, -1)
    monkeypatch.setattr(storing, "RETRY_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.replace", locked)
        work.write()
    assert "is not being kept" in messages(go(app, "export")) and "Another program holds" in messages(app)
    work.write()
    assert work.store.own(work.token) and "is not being kept" not in messages(go(app, "export"))
    monkeypatch.setattr("pathlib.Path.unlink", locked)
    work.store.prune()
    with pytest.raises(InputError, match="cannot be deleted"):
        work.forget(work.entries()[0])


def test_edits_to_figures_names_and_the_method_on_show_are_kept(tmp_path, result):
    work = kept(tmp_path, before := holding(result))
    before.edits.names, before.edits.rows = (Name("Hare", "Lepus", True),), {None: (("Hare", "Lynx"),)}
    before.rename("Lynx", "Canada lynx")
    before.choose("bngm")
    work.write()
    after = kept(tmp_path).open(before.id)
    assert after.edits == Edits((Name("Hare", "Lepus", True),), {None: (("Hare", "Canada lynx"),)})
    assert after.series.species == ("Hare", "Canada lynx") and after.method == "bngm"
