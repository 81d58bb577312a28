"""Changing the data, and restarting the server, lose no work."""

import numpy as np
import pytest

from bngm_core import fit, read_series
from pages.parts.dataset import Dataset, Upload
from pages.parts.keeping import restore, saved
from pages.parts.session import Visitors
from pages.parts.storing import MOST_OWN, Store, is_own_computer, keeping_folder
from pages.parts.workspace import Workspace
from tests.dashboard.driving import change, click, go, messages, space, start, upload
from tests.known import HUDSON_BAY, noted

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
    assert go(app, "own_model").get_by_key("model").value == MODEL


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
    first.keep("old", holding(result if fitted else None))
    (kept,) = second.offers("new")
    assert kept.names == ["pelts.csv"] and not first.offers("another browser")
    second.resume(kept, "new", work)
    assert work.series.labels[0] == 1901 and list(work.results) == ["bngm"] * fitted and not second.offers("new")
    second.forget("new", work)
    work.options["seed"] = 2
    second.keep("new", work)
    assert not list(tmp_path.iterdir())


def test_a_shared_server_offers_each_visitor_only_their_own(tmp_path):
    Store(tmp_path, False, 60).keep("ann", holding())
    files = Store(tmp_path, False, 60)
    assert files.offers("ann") and not files.offers("bob") and "ann" not in str(list(tmp_path.glob("*"))[0].name)
    Store(tmp_path, False, -1).prune()
    assert not files.offers("ann")


def test_a_bad_upload_does_not_replace_what_is_kept_and_few_are_kept(tmp_path):
    files, work = Store(tmp_path, True, 60), holding()
    files.keep("a", work)
    work.use(Dataset([Upload("bad.csv", b"?")]))
    files.keep("a", work)
    assert [kept.names for kept in Store(tmp_path, True, 60).offers("")] == [["pelts.csv"]]
    for k in range(MOST_OWN + 1):
        files.keep(str(k), holding())
    files.prune()
    assert len(list(tmp_path.glob("*.bngm"))) == MOST_OWN
