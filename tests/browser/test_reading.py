"""What a reader is told, in a browser."""

import io
import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from bngm_core import load
from bngm_core.export.renaming import renamed
from bngm_core.export.report import report_html
from tests.export.test_archive import SAVED
from tests.known import HUDSON_BAY, real
from tests.made_up import changed, community, cycling, graded, humped, noise


@pytest.fixture
def reader(visitor, tmp_path):
    def opening(result, *place):
        result.save(tmp_path / "made.bngm")
        visitor.upload(tmp_path / "made.bngm")
        visitor.go(*place)
        return visitor

    return opening


def drawn(visitor, expression, number=0):
    return visitor.page.locator(".js-plotly-plot").nth(number).evaluate(f"plot => {expression}")


def test_from_a_raw_file_to_both_tables_and_a_figure_in_four_clicks(visitor):
    visitor.upload(HUDSON_BAY)  # two clicks: the button, and the file
    expect(visitor.page.get_by_role("button", name="Run analysis")).to_be_in_viewport(ratio=1)
    visitor.click("Run analysis")
    names = zipfile.ZipFile(io.BytesIO(visitor.download("Tables and figures"))).namelist()
    assert {"effects", "contributions", "network"} < {name.partition("_")[0] for name in names}
    visitor.sees("When Lynx goes from low")

    visitor.go("Data")
    visitor.click("Treated ponds")
    visitor.go("Findings")
    assert "ponds.csv" in visitor.text() and "Lynx" not in visitor.text()


# The words on the first screen. The network is in a shadow tree, which this does not enter.
WORDS = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range(), texts = [];
    while (walker.nextNode()) {
        const node = walker.currentNode, holder = node.parentElement;
        range.selectNode(node);
        const box = range.getBoundingClientRect(), icon = getComputedStyle(holder).fontFamily.includes('Symbols');
        const shown = box.width && box.top >= 0 && box.top < innerHeight && holder.checkVisibility();
        if (shown && !icon) texts.push(node.data);
    }
    return texts.join(' ').split(/\\s+/).filter(word => /\\p{L}/u.test(word));
}"""


@pytest.mark.parametrize("name", ["hudson_bay_lynx_hare", "lake_washington"])
def test_the_first_screen_of_the_findings_is_the_network_and_few_words(visitor, name):
    visitor.upload(real(name))
    expect(visitor.page.get_by_role("button", name="Run analysis")).to_be_in_viewport(ratio=1)
    visitor.click("Run analysis")
    expect(visitor.page.locator(".canvas svg:visible").first).to_be_in_viewport(ratio=0.5)
    visitor.sees("Contribution through time")
    expect(visitor.page.locator(".st-key-verdicts button").first).to_be_in_viewport()
    words = visitor.page.evaluate(WORDS)
    assert "possible" in words and len(words) <= 120, words


def test_a_click_in_the_list_chooses_the_link(reader):
    visitor = reader(community(2), "Findings")
    visitor.sees("Response to sp1")
    visitor.page.locator(".st-key-verdicts button:visible").nth(1).click()
    visitor.sees("Response to sp0")


def test_every_released_address_leads_to_its_new_place(reader, address):
    visitor = reader(load(SAVED / "format1-refined.bngm"), "Findings")
    for old, (new, title, tab) in {
        "data": ("", "Data", None),
        "interpolation": ("fit", "Fit", "Interpolation"),
        "cross_validation": ("fit", "Fit", "Cross-validation"),
        "interactions": ("findings", "Findings", "Matrix"),
        "network": ("findings", "Findings", None),
        "findings": ("findings", "Findings", None),
        "compare": ("check", "Check", "Other methods"),
        "check": ("check", "Check", None),
        "dynamics": ("what_if", "What if", "Dynamics"),
        "forecast": ("what_if", "What if", "Forecast"),
        "own_model": ("your_model", "Your model", "Your own equations"),
        "lotka_volterra": ("your_model", "Your model", "Lotka-Volterra"),
        "downloads": ("export", "Export", None),
    }.items():
        visitor.page.goto(f"{address}/{old}")
        expect(visitor.page).to_have_url(re.compile(rf"{address}/{new}\?analysis=\w+$"), timeout=60_000)
        expect(visitor.page.get_by_role("heading", name=title, exact=True)).to_be_visible(timeout=60_000)
        visitor.settle()
        assert not visitor.page.get_by_role("dialog").count(), old
        if tab:
            expect(visitor.page.get_by_role("tab", name=tab, exact=True)).to_have_attribute("aria-selected", "true")
    expect(visitor.page.get_by_test_id("stSidebarNavLink")).to_have_count(7)


def test_every_link_is_accounted_for_and_the_matrix_has_one_scale(reader):
    visitor = reader(community(6), "Findings")
    summary = visitor.page.get_by_role("tabpanel").locator("ul").first.inner_text()
    assert summary.count("raises") == summary.count("lowers") == 5
    visitor.tab("Matrix")
    expect(visitor.page.locator(".colorbar")).to_contain_text("standardised effect")
    colours = drawn(visitor, "plot.calcdata[0][0].z.flatMap(row => [...row])", 1)
    printed = [float(each.strip("*")) for each in visitor.page.locator(".heatmap-label").all_text_contents()]
    np.testing.assert_allclose(sorted(printed), sorted(colours), atol=0.0051)


def test_a_hump_is_supported_and_its_shape_is_shown(reader):
    visitor = reader(humped(), "Findings")
    visitor.sees("when heat is near 15")
    curve = drawn(visitor, "plot.calcdata[2].map(point => point.y)")
    assert 0.4 < np.argmax(curve) / len(curve) < 0.6


def test_a_doubtful_equilibrium_and_a_cut_band_say_so(reader):
    visitor = reader(changed(cycling(49), noise=noise(2, error=2.0, members=50)), "What if", "Dynamics")
    visitor.sees("of uncertain stability")
    visitor.tab("Forecast")
    visitor.sees("forecast (median)")
    visitor.sees("interval cut off")
    visitor.choose("What if", "Remove a species")
    visitor.sees("Without prey, hunter is")


def test_trophic_levels_count_without_a_further_click(visitor):
    visitor.click("Fish and an invader")
    visitor.go("Your model", "Lotka-Volterra")
    visitor.tap("Smoothing and settings")
    visitor.fill("Members", "10")
    visitor.click("Fit the Lotka-Volterra model")
    visitor.sees("†")
    assert visitor.page.locator(".heatmap-label").filter(has_text="†").count() > 10
    before = visitor.download("signs.csv")
    visitor.choose("Single meals", "bass eats shad")
    assert visitor.download("signs.csv") != before and "Out of date" in visitor.text()


def test_a_sample_leaves_a_written_model_alone(visitor):
    visitor.click("Hare and lynx")
    visitor.go("Your model", "Your own equations")
    visitor.choose("Level 2", "Lynx")
    visitor.click("Write the model")
    visitor.fill("Per-capita growth of Lynx", "gain * Hare - 0.8")
    visitor.sees("'gain' is not known")
    visitor.tap("The model as a file")
    written = visitor.download("model.toml")
    visitor.go("Data")
    visitor.click("Treated ponds")
    visitor.click("Open")
    visitor.go("Your model", "Your own equations")
    visitor.tap("The model as a file")
    assert visitor.download("model.toml") == written


def test_long_names_are_whole_on_a_laptop_and_plots_stay_apart_on_a_phone(reader):
    result = graded()
    names = {f"sp{k}": f"Pseudolabrus sieboldi of the northern reef {k}" for k in range(3)}
    visitor = reader(changed(result, series=renamed(result.series, names)), "Findings")
    visitor.page.set_viewport_size({"width": 1280, "height": 800})
    link = visitor.page.locator(".st-key-verdicts button:visible").filter(has_text="ambiguous")
    expect(link).to_be_in_viewport(ratio=1)
    assert link.evaluate("e => [e, ...e.querySelectorAll('div, p')].every(n => n.scrollWidth <= n.clientWidth + 1)")
    visitor.page.set_viewport_size({"width": 390, "height": 800})
    visitor.page.wait_for_function("document.querySelector('.js-plotly-plot').clientWidth < 700")
    assert visitor.page.locator(".js-plotly-plot").first.bounding_box()["width"] >= 600
    assert visitor.page.get_by_test_id("stMain").evaluate("e => e.scrollWidth <= e.clientWidth")


def test_the_reports_tables_fit_a_printed_page(browser):
    page = browser.new_page(viewport={"width": 690, "height": 900})  # A4, within its margins
    page.emulate_media(media="print")
    page.set_content(report_html(graded().fit))
    assert max(page.locator("table").evaluate_all("all => all.map(e => e.getBoundingClientRect().right)")) <= 690
    page.close()


def test_an_error_is_on_screen_wherever_the_upload_box_was(visitor, tmp_path):
    visitor.page.set_viewport_size({"width": 1280, "height": 500})
    for name, words in (("bad.bngm", "is damaged"), ("bad.csv", "row 3, column B")):
        visitor.click("Hare and lynx")
        (tmp_path / name).write_text(HUDSON_BAY.read_text().replace("47.2", "many"))
        visitor.page.get_by_text("Or try a sample").scroll_into_view_if_needed()
        visitor.upload(tmp_path / name)
        expect(visitor.page.get_by_text(words).first).to_be_in_viewport()
