import io
import struct
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

from bngm_core import fit, read_series
from tests.browser.driver import PATIENCE, Visitor
from tests.known import HOSTILE, HUDSON_BAY


def test_upload_run_network_download(visitor):
    visitor.upload(HUDSON_BAY)
    visitor.click("Run analysis")
    visitor.sees("More Lynx lowers the growth of Hare")
    for name in ("Hare", "Lynx"):
        expect(visitor.page.locator(".canvas svg text").get_by_text(name, exact=True)).to_be_visible(timeout=PATIENCE)
    visitor.go("Export")
    expected = fit(read_series(HUDSON_BAY)).interactions()
    table = pd.read_csv(io.BytesIO(visitor.download("interactions.csv")))
    pd.testing.assert_frame_equal(table, pd.read_csv(io.StringIO(expected.to_csv(index=False))))
    visitor.tap("Every other table, Excel and GraphML")
    assert len(pd.read_excel(io.BytesIO(visitor.download("Excel workbook")), "effects", engine="openpyxl")) == 21 * 4


def test_dynamics_and_forecast(visitor):
    visitor.click("Hare and lynx")
    visitor.click("Run analysis")
    visitor.go("What if", "Dynamics")
    visitor.sees("equilibrium with all species")
    visitor.tab("Forecast")
    visitor.choose("What if", "Remove a species")
    table = pd.read_csv(io.BytesIO(visitor.download("forecast.csv")))
    assert "mean" not in table and set(table["time"]) == set(range(1920, 1926))
    assert set(table["scenario"].dropna()) == {"Without Hare"}
    runs = table.query("variable == 'Hare'").groupby("run")["median"]
    assert runs.max()["scenario"] == 0 and runs.min()["forecast"] > 5
    visitor.go("Check", "Forecast skill")
    visitor.click("Test forecast skill")
    visitor.sees("beats both naive forecasts")


def test_work_survives_a_reload_and_is_nobody_elses(visitor, browser, tmp_path):
    visitor.click("Hare and lynx")
    visitor.click("Run analysis")
    visitor.go("Export")
    visitor.page.reload()
    table = visitor.download("interactions.csv")
    (tmp_path / "analysis.bngm").write_bytes(visitor.download("Saved analysis"))

    other = Visitor(browser, visitor.page.url.partition("/export")[0])
    other.page.goto(visitor.page.url)
    other.sees("Load a table on the Data page first")
    other.go("Data")
    other.upload(tmp_path / "analysis.bngm")
    other.go("Export")
    assert other.download("interactions.csv") == table


def test_each_tab_keeps_its_own_analysis_through_a_reload(visitor, profile, address):
    visitor.click("Hare and lynx")
    other = Visitor(profile, address)
    other.click("Treated ponds")
    visitor.go("Findings")
    visitor.page.reload()
    visitor.click("Run analysis")
    visitor.sees("State-space model: hudson_bay.csv")
    other.go("Findings")
    other.sees("Nothing has been fitted yet")
    other.go("Data")
    other.click("Forget")
    other.click("Bring it back")
    visitor.go("Export")
    visitor.sees("State-space model: hudson_bay.csv")
    other.page.close()


def test_names_stay_text_on_every_page_and_in_the_offline_report(visitor, browser, tmp_path):
    pd.read_csv(HUDSON_BAY).set_axis(["Year", *HOSTILE], axis=1).to_csv(tmp_path / "odd.csv", index=False)
    markup = "b:text-is('x'), em:text-is('y'), a:text-is('a'), tspan:text-is('x')"
    visitor.upload(tmp_path / "odd.csv")
    visitor.click("Run analysis")
    for title in (
        ["Data"],
        ["Fit"],
        ["Fit", "Cross-validation"],
        ["Findings"],
        ["Findings", "Matrix"],
        ["What if"],
        ["What if", "Dynamics"],
        ["Your model"],
        ["Your model", "Your own equations"],
        ["Check", "Other methods"],
    ):
        visitor.go(*title)
        expect(visitor.page.get_by_test_id("stMain").get_by_text(HOSTILE[0]).first).to_be_attached()
        assert not visitor.page.locator(markup).count(), title
    visitor.go("Export")
    (tmp_path / "report.html").write_bytes(visitor.download("Report"))

    report, faults = browser.new_context(offline=True).new_page(), []
    report.on("pageerror", faults.append)
    report.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
    report.goto((tmp_path / "report.html").as_uri())
    expect(report.locator(".js-plotly-plot")).to_have_count(report.get_by_role("button", name="SVG").count())
    assert f"More {HOSTILE[1]} lowers the growth of {HOSTILE[0]}" in report.inner_text("body")
    with report.expect_download() as caught:
        report.get_by_role("button", name="PNG", exact=True).first.click()
    assert struct.unpack(">I", Path(caught.value.path()).read_bytes()[16:20]) == (2700,)
    assert not faults and not report.locator(markup).count()


def test_a_figure_downloads_in_both_formats(visitor):
    visitor.click("Hare and lynx")
    visitor.click("Run analysis")
    for kind, mark in (("PNG", b"\x89PNG"), ("SVG", b"<svg")):
        visitor.go("Export")
        visitor.tap("Other charts")
        visitor.page.get_by_test_id("stRadio").get_by_text(kind, exact=True).click()
        visitor.go("Findings")
        visitor.page.locator(".js-plotly-plot").first.hover()
        with visitor.page.expect_download() as caught:
            visitor.page.locator(".modebar-btn[data-title^='Download']").first.click()
        assert Path(caught.value.path()).read_bytes().startswith(mark)
        assert caught.value.suggested_filename == f"link_state-space-model.{kind.lower()}"


def test_eight_visitors_at_once_each_get_their_own_result(browser, address, tmp_path):
    table, visitors = pd.read_csv(HUDSON_BAY), []
    for k in range(8):
        table.assign(Lynx=table["Lynx"] * (k + 1)).to_csv(tmp_path / f"{k}.csv", index=False)
        visitors.append(Visitor(browser, address))
        visitors[k].upload(tmp_path / f"{k}.csv")
    for visitor in visitors:
        visitor.page.get_by_role("button", name="Run analysis").dispatch_event("click")
    effect = fit(read_series(HUDSON_BAY)).interactions()["mean_effect"][1]
    for k, visitor in enumerate(visitors):
        visitor.sees("possible links")
        visitor.go("Export")
        assert pd.read_csv(io.BytesIO(visitor.download("interactions.csv")))["mean_effect"][1] == pytest.approx(
            effect / (k + 1)
        )
        visitor.page.context.close()


def start_a_long_fit(visitor):
    visitor.click("Fish and an invader")
    visitor.go("Your model", "Lotka-Volterra")
    visitor.tap("Smoothing and settings")
    visitor.fill("Members", "5000")
    visitor.page.get_by_role("button", name="Fit the Lotka-Volterra model").click()
    expect(cancel_button(visitor)).to_be_visible(timeout=PATIENCE)


def cancel_button(visitor):
    return visitor.page.get_by_role("button", name="Cancel", exact=True)


def is_cancelled(visitor):
    # Not `settle`: after a poll and a click overlap, Streamlit may show itself as running until the next click.
    visitor.sees("cancelled. What was finished is kept.")
    expect(cancel_button(visitor)).to_have_count(0, timeout=PATIENCE)


def test_a_fit_survives_a_page_switch_and_can_be_cancelled(visitor):
    start_a_long_fit(visitor)
    visitor.open("Findings")
    visitor.sees("Lotka-Volterra model:")
    cancel_button(visitor).click()
    is_cancelled(visitor)


def test_cancel_is_heard_while_another_page_is_being_drawn(visitor):
    # A browser driven from outside is too slow to hit those few milliseconds reliably.
    switch_then_cancel = """async pause => {
        const find = (selector, text) => [...document.querySelectorAll(selector)].find(e => e.innerText.includes(text));
        find('[data-testid=stSidebarNavLink]', 'Findings').click();
        await new Promise(resume => setTimeout(resume, pause));
        find('button', 'Cancel').click();
    }"""
    start_a_long_fit(visitor)
    for pause in (5, 20, 60):
        if pause > 5:
            visitor.go("Your model", "Lotka-Volterra")
            visitor.page.get_by_role("button", name="Fit the Lotka-Volterra model").click()
            expect(cancel_button(visitor)).to_be_visible(timeout=PATIENCE)
        visitor.page.evaluate(switch_then_cancel, pause)
        is_cancelled(visitor)
