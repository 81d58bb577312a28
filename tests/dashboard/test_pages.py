import threading

import pandas as pd
import pytest

from bngm_core import fit, read_series
from pages.parts.jobs import UNEXPECTED, Queue
from tests.dashboard.driving import PAGES, change, click, go, messages, space, start, upload
from tests.known import HUDSON_BAY, linear_cycle
from tests.methods.test_every_method import awkward_table


@pytest.fixture
def analysed():
    return click(click(start(), "Hare and lynx"), "Run analysis")


@pytest.mark.parametrize("page", [page for page in PAGES if page != "data"])
def test_a_page_opened_too_early_says_what_to_do(page):
    assert "Data page first" in messages(go(start(), page))


@pytest.mark.parametrize("table", ["awkward", "one dated species"])
def test_every_page_shows_a_fit(table):
    if table == "awkward":
        app = upload(start(), "runs.csv", awkward_table().to_csv(index=False))
        change(change(app, "replicate", ["tank"]), "drivers", ["driver"])
    else:
        dated = linear_cycle().drop(columns="sp2").assign(time=pd.date_range("2001-01-01", periods=50, freq="MS"))
        app = upload(start(), "one.csv", dated.to_csv(index=False))
    click(app, "Run analysis")
    for page in PAGES:
        assert not go(app, page).error, page
        assert app.get("plotly_chart") or app.dataframe or app.button, page


def test_the_page_gives_the_tables_of_the_python_call(analysed):
    shown = go(analysed, "downloads").dataframe[0].value
    pd.testing.assert_frame_equal(shown, fit(read_series(HUDSON_BAY)).interactions())


def test_a_changed_input_marks_results_as_out_of_date(analysed):
    assert "Out of date" not in messages(go(analysed, "network"))
    change(go(analysed, "data"), "first", "1902")
    assert "Out of date" in messages(go(analysed, "network"))
    assert "Out of date" not in messages(click(analysed, "Run again"))
    assert go(analysed, "data").get_by_key("first").value == "1902"


def test_a_failed_upload_leaves_the_analysis_in_place(analysed):
    assert "row 3, column B" in messages(upload(analysed, "bad.csv", HUDSON_BAY.read_text().replace("47.2", "many")))
    assert "More Lynx lowers" in messages(go(analysed, "network"))
    click(go(analysed, "data"), "Go back to the earlier data")
    assert "Out of date" not in messages(go(analysed, "network"))


def test_an_ambiguity_is_settled_on_the_page():
    app = upload(start(), "dates.csv", "date,n\n" + "".join(f"01/0{k}/2020,{k * k}\n" for k in range(1, 9)))
    assert "day/month or month/day" in messages(app)
    assert "Rates are per month" in messages(change(app, "date_order", "dmy"))


def test_an_override_is_used(analysed):
    change(go(analysed, "cross_validation"), "width Hare", 0.123)
    assert space(analysed).results["bngm"].details("process")["prior_sd"][0] == 0.123


def test_replicates_side_by_side():
    app = upload(start(), "runs.csv", awkward_table().to_csv(index=False))
    click(change(change(app, "replicate", ["tank"]), "drivers", ["driver"]), "Run analysis")
    agreed = click(go(app, "network"), "Fit each replicate alone").dataframe[-1].value
    assert agreed.query("source == 'sp1' and target == 'sp2'")["verdict"].item() == "positive in all"


def test_the_queue_is_bounded_and_jobs_can_be_cancelled(monkeypatch):
    monkeypatch.setenv("BNGM_QUEUE", "2")
    queue, started = Queue(), threading.Event()

    def endless(progress):
        started.set()
        while True:
            progress.stop.wait(0.01)
            progress.check()

    jobs = [queue.submit("job", endless) for _ in range(3)]
    assert [bool(job.error) for job in jobs] == [False, False, True] and started.wait(120)
    for job in jobs:
        job.cancel()
    jobs[0].future.result(10)
    assert not jobs[0].error


def test_a_crash_in_a_job_shows_no_traceback():
    job = Queue().submit("job", lambda progress: 1 / 0)
    job.future.result(120)
    assert job.error == UNEXPECTED
