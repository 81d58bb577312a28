import runpy
import shutil
import threading
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pytest

from bngm_core import fit, read_series
from bngm_core.export.report import report_html
from bngm_core.runtime import work
from pages.parts.dataset import Upload
from pages.parts.jobs import UNEXPECTED, Job, Queue
from pages.parts.keeping import restore, saved
from tests.known import HUDSON_BAY, linear_cycle
from tests.methods.test_every_method import awkward_table
from tests.pages.driving import PAGES, change, click, every_tab, give, go, messages, run, space, start, upload


@pytest.fixture
def analysed():
    return go(run(click(start(), "Hare and lynx")), "data")


@pytest.mark.parametrize("page", [page for page in PAGES if page != "data"])
def test_a_page_opened_too_early_says_what_to_do(page):
    assert "Data page first" in messages(go(start(), page))


@pytest.mark.parametrize("table", ["awkward", "one dated species"])
def test_every_page_shows_a_fit(table):
    if table == "awkward":
        app = upload(start(), "runs.csv", awkward_table().to_csv(index=False))
        give(give(app, "run", "tank"), "driver", "driver")
    else:
        dated = linear_cycle().drop(columns="sp2").assign(time=pd.date_range("2001-01-01", periods=50, freq="MS"))
        app = upload(start(), "one.csv", dated.to_csv(index=False))
    run(app)
    for page in PAGES:
        figures = go(app, page).get("bidi_component" if page == "fit" else "plotly_chart")  # the result's own fit first
        assert figures or page in ("export", "your_model", "check"), page
        for _ in every_tab(app, page):
            errors = [each.value for each in app.error if "Keystones need 2" not in each.value]
            assert not errors, (page, space(app).view)


def test_there_are_seven_pages():
    assert sorted(["data", "fit", "findings", "check", "what_if", "your_model", "export"]) == PAGES


def links_shown(app):
    return go(app, "findings", "Table").dataframe[-1].value.sort_index().drop(columns=["effect", "verdict"])


def assert_shown(app, links):
    shown = links_shown(app).drop(columns="rival", errors="ignore")
    assert "standardised_effect" in shown and "sign_probability" not in shown
    pd.testing.assert_frame_equal(shown, links[list(shown)])


def test_the_page_gives_the_tables_of_the_python_call(analysed):
    assert_shown(analysed, fit(read_series(HUDSON_BAY)).interactions())


def test_a_changed_input_marks_results_as_out_of_date(analysed):
    assert "Out of date" not in messages(go(analysed, "findings"))
    change(go(analysed, "data"), "first", "1902")
    assert "Out of date" in messages(go(analysed, "findings"))
    assert "Out of date" not in messages(click(analysed, "Run again"))
    assert go(analysed, "data").get_by_key("first").value == "1902"


def test_a_failed_upload_leaves_the_analysis_in_place(analysed):
    assert "row 3, column B" in messages(upload(analysed, "bad.csv", HUDSON_BAY.read_text().replace("47.2", "many")))
    assert "The analysis of **hudson_bay.csv**: fitted" in messages(go(analysed, "findings"))
    assert "possible links" in messages(click(analysed, "Open")) and "Out of date" not in messages(analysed)
    assert restore(Upload("a.bngm", saved(space(analysed)))).dataset.files[0].content == HUDSON_BAY.read_bytes()


def test_an_ambiguity_is_settled_on_the_page():
    app = upload(start(), "dates.csv", "date,n\n" + "".join(f"01/0{k}/2020,{k * k}\n" for k in range(1, 9)))
    assert "day/month/year or month/day/year" in messages(app)
    assert "Rates are per month" in messages(change(app, "date_order", "dmy"))


def test_an_override_is_used(analysed):
    change(go(analysed, "fit", "Cross-validation"), "width Hare", 0.123)
    assert space(analysed).results["bngm"].details("process")["prior_sd"][0] == 0.123


def test_replicates_side_by_side():
    app = upload(start(), "runs.csv", awkward_table().to_csv(index=False))
    click(give(give(app, "run", "tank"), "driver", "driver"), "Run analysis")
    agreed = click(go(app, "check", "Each replicate"), "Fit each replicate alone").dataframe[-1].value
    assert agreed.query("source == 'sp1' and target == 'sp2'")["verdict"].item() == "positive in all"


def test_the_queue_is_bounded_and_jobs_can_be_cancelled(monkeypatch):
    monkeypatch.setenv("BNGM_QUEUE", "2")
    queue, started = Queue(), threading.Event()

    def endless(progress):
        started.set()
        while True:
            progress.stop.wait(0.01)
            progress.check()

    jobs = [Job("job", endless) for _ in range(3)]
    for job in jobs:
        queue.submit(job)
    assert [bool(job.error) for job in jobs] == [False, False, True] and started.wait(120)
    for job in jobs:
        job.cancel()
    jobs[0].ended.result(10)
    assert not jobs[0].error


def test_the_bar_tells_the_time_that_is_left_at_the_jobs_own_pace(monkeypatch):
    app, job, clock = start(), Job("Fitting", lambda progress: None), SimpleNamespace()
    monkeypatch.setattr(work, "time", clock)
    space(app).jobs.append(job)
    shown = []
    for share, now in ((0.0, 0), (0.1, 500), (0.11, 502), (0.25, 560)):  # the first 500 seconds went on compiling
        clock.monotonic = partial(float, now)
        job.report(share, "Searching")
        shown.append(app.run().get("progress")[0].proto.text.replace("\\", ""))
    job.ended.set_result(None)
    assert ["left" in each for each in shown] == [False, False, False, True] and "About 5 minutes left" in shown[-1]


def test_a_crash_in_a_job_shows_no_traceback():
    Queue().submit(job := Job("job", lambda progress: 1 / 0))
    job.ended.result(120)
    assert job.error == UNEXPECTED


def test_a_model_is_written_from_ticks_and_fitted():
    app = go(click(start(), "Hare and lynx"), "your_model", "Your own equations")
    click(change(change(app, "level 2", ["Lynx"]), "limited", []), "Write the model")
    parameters = click(app, "Fit the model").dataframe[-1].value.set_index("parameter")["estimate"]
    assert parameters["attack_Lynx_on_Hare"] == pytest.approx(0.028, rel=0.2)  # as in Stan's case study
    click(app, "Show this result on every page")
    for page in PAGES:
        assert not go(app, page).error, page
    said = messages(change(go(app, "your_model"), "growth Hare", '0.5 - "lynx'))
    assert "at character 7" in said and "TOML" not in said
    assert "not valid TOML" in messages(change(app, "model", str(HUDSON_BAY)))


def test_no_button_replaces_a_typed_model_and_an_edit_reaches_the_ranking():
    app = click(go(click(start(), "Hare and lynx"), "your_model", "Your own equations"), "Write the model")
    models = space(app).models
    click(click(app, "Make a copy"), "Make a copy")
    change(app, "growth Hare", "rate_Hare - crowding_Hare * Hare - 0.01 * Lynx")
    click(click(change(app, "editing", "model 1"), "Remove"), "Write the model")
    assert sorted(models) == ["model 1", "model 2", "model 3"] and "0.01 * Lynx" in models["model 3"]
    assert "Another model is named" in messages(change(app, "model name", "model 3"))
    click(change(app, "model name", "plain"), "Rank the 3 models")
    assert set(app.dataframe[-1].value["model"]) == {"plain", "model 2", "model 3"}
    assert "log_likelihood" not in app.dataframe[-1].value
    change(app, "growth Lynx", "rate_Lynx * Lynx - crowding_Lynx * Lynx^2")
    assert space(app).outcome("ranking") is None and "'Lynx' is zero when the species itself is" in messages(app)
    assert space(click(app, "Undo")).outcome("ranking") is not None and "looks like" not in messages(app)


def test_a_ring_of_meals_leaves_the_users_table_of_signs_alone():
    app = go(click(start(), "Hare and lynx"), "your_model")
    box = next(each for each in app.file_uploader if each.key.startswith("upload signs"))
    signs = space(box.upload("signs.csv", b",Hare,Lynx\nHare,free,-\n").run()).signs
    change(app, "meals", ["Lynx eats Hare", "Hare eats Lynx"])
    assert "eat each other" in messages(app) and space(app).signs == signs == {"Hare": {"Hare": "free", "Lynx": "-"}}
    assert (
        space(click(change(app, "meals", ["Lynx eats Hare"]), "Fill it from who eats whom")).signs["Lynx"]["Hare"]
        == "+"
    )


def test_signs_from_trophic_levels_serve_the_methods_that_can_honour_them():
    app = go(click(start(), "Fish and an invader"), "your_model", "Lotka-Volterra")
    assert app.get_by_key("level 2").value == ["crappie"] and ["bass", "crappie"] in space(app).meals
    click(change(app, "glv members", 10), "Fit the Lotka-Volterra model")
    assert space(app).results["glv"].options["signs"]["bass"]["shad"] == "0"
    assert "0 of 10 perturbed refits are kept" in messages(
        change(app, "cutoff", 0.0)
    ) and "Out of date" not in messages(app)
    assert "0 of 10 perturbed refits are kept" in report_html(space(app).results["glv"].fit)
    assert all(not each.error for each in every_tab(app, "your_model"))
    click(go(app, "your_model", "Lotka-Volterra"), "Show this result on every page")
    click(change(go(app, "check", "Other methods"), "compared", ["glv", "smap"]), "Run the methods")
    assert "signs binds only the Lotka-Volterra model" in messages(app)
    assert list(app.dataframe[-1].value)[-2:] == ["By Lotka-Volterra model", "By S-map"]
    assert "signs" not in space(app).options_for("refined")
    click(go(app, "your_model", "State-space model"), "Run the analysis with these signs")
    assert space(app).method == "refined" and space(app).outcome("refined").options["signs"]["bass"]["shad"] == "0"
    assert app.header[0].value == "Findings"


def test_a_saved_workspace_goes_on_where_it_was(analysed):
    click(change(analysed, "first", "1902"), "Run analysis")
    result = space(analysed).results["refined"]
    app = upload(start(), "analysis.bngm", saved(space(analysed)))
    assert app.get_by_key("first").value == "1902" and "Out of date" not in messages(go(app, "findings"))
    assert_shown(app, result.interactions())
    assert "is damaged" in messages(upload(go(app, "data"), "other.bngm", b"PK")) and space(app).results


def test_an_analysis_saved_from_python_opens_on_every_page(tmp_path):
    fit(read_series(HUDSON_BAY), seed=4, time_as_input=True, forbid=[("Hare", "Hare")]).save(tmp_path / "a.bngm")
    app = upload(start(), "a.bngm", (tmp_path / "a.bngm").read_bytes())
    for page in PAGES:
        assert not go(app, page).error and "Out of date" not in messages(app), page


def test_the_script_on_the_page_gives_the_pages_table(analysed, tmp_path, monkeypatch):
    click(change(change(analysed, "first", "1902"), "forbid", ["effect of Hare on Hare"]), "Run analysis")
    shutil.copy(HUDSON_BAY, tmp_path)
    (tmp_path / "again.py").write_text(go(analysed, "export").code[1].value)
    monkeypatch.chdir(tmp_path)
    pd.testing.assert_frame_equal(
        runpy.run_path("again.py")["result"].interactions(), space(analysed).results["refined"].interactions()
    )


def test_settings_wait_while_their_species_is_unselected():
    app = upload(start(), "three.csv", (HUDSON_BAY.parent / "three_species.csv").read_bytes())
    app = click(change(app, "forbid", ["effect of rotifer on algae"]), "Run analysis")
    change(go(app, "fit", "Cross-validation"), "width rotifer", 0.3)
    click(give(go(app, "data"), "left out", "rotifer"), "Run analysis")
    assert not app.error and space(app).results["refined"].series.species == ("algae", "flagellate")
    click(give(go(app, "data"), "species", "rotifer"), "Run analysis")
    assert space(app).results["refined"].options["forbid"] == (("rotifer", "algae"),)
    assert space(app).options_for("bngm")["prior_sd"] == {"rotifer": 0.3}
    assert " of 5 possible links" in messages(go(app, "findings"))


def test_a_saved_analysis_keeps_skill_tests_and_the_replicates_own_fits():
    runs = pd.concat([linear_cycle(noise).assign(tank=name) for name, noise in (("a", 0.02), ("b", 0.05))])
    app = click(give(upload(start(), "runs.csv", runs.to_csv(index=False)), "run", "tank"), "Run analysis")
    click(go(app, "check", "Each replicate"), "Fit each replicate alone")
    before = space(click(go(app, "check", "Forecast skill"), "Test forecast skill"))
    opened = upload(start(), "a.bngm", saved(before))
    after = space(opened)
    assert after.results["refined"].series.replicates == ("a", "b") and not after.is_stale("replicates")
    pd.testing.assert_frame_equal(*(each.results["refined"].details("forecast_skill") for each in (before, after)))
    pd.testing.assert_frame_equal(*(each.outcome("replicates")["b"].interactions() for each in (before, after)))
    assert len(go(opened, "check", "Each replicate").get("bidi_component")) == 2
