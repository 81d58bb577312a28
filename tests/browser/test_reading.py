"""What a reader is told, in a browser."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.known import HUDSON_BAY
from tests.made_up import changed, community, cycling, humped, noise


@pytest.fixture
def reader(visitor, tmp_path):
    def opening(result, page):
        result.save(tmp_path / "made.bngm")
        visitor.upload(tmp_path / "made.bngm")
        visitor.go(page)
        return visitor

    return opening


def drawn(visitor, expression):
    return visitor.page.locator(".js-plotly-plot").first.evaluate(f"plot => {expression}")


def test_from_a_raw_file_to_an_exported_network_in_five_clicks(visitor):
    visitor.upload(HUDSON_BAY)  # two clicks: the button, and the file
    visitor.click("Run analysis")
    visitor.go("Findings")
    assert visitor.download("Download PNG").startswith(b"\x89PNG")
    visitor.sees("When Lynx goes from low")

    visitor.go("Data")
    visitor.click("Three species")
    visitor.go("Findings")
    assert "three_species.csv" in visitor.text() and "Lynx" not in visitor.text()


def test_every_link_is_accounted_for_and_the_matrix_has_one_scale(reader):
    visitor = reader(community(6), "Findings")
    summary = visitor.page.get_by_test_id("stMain").locator("ul").first.inner_text()
    assert summary.count("raises") == summary.count("lowers") == 5
    visitor.go("Interactions")
    expect(visitor.page.locator(".colorbar")).to_contain_text("standardised effect")
    colours = drawn(visitor, "plot.calcdata[0][0].z.flatMap(row => [...row])")
    printed = [float(each.strip("*")) for each in visitor.page.locator(".heatmap-label").all_text_contents()]
    np.testing.assert_allclose(sorted(printed), sorted(colours), atol=0.0051)


def test_a_hump_is_supported_and_its_shape_is_shown(reader):
    visitor = reader(humped(), "Findings")
    visitor.sees("when heat is near 15")
    curve = drawn(visitor, "plot.calcdata[2].map(point => point.y)")
    assert 0.4 < np.argmax(curve) / len(curve) < 0.6


def test_a_doubtful_equilibrium_and_a_cut_band_say_so(reader):
    visitor = reader(changed(cycling(49), noise=noise(2, error=2.0, members=50)), "Dynamics")
    visitor.sees("of uncertain stability")
    visitor.go("Forecast")
    visitor.sees("forecast (median)")
    visitor.sees("interval cut off")
    visitor.choose("What if", "Remove a species")
    visitor.sees("Without prey, hunter is")


def test_trophic_levels_count_without_a_further_click(visitor):
    visitor.click("Fish and an invader")
    visitor.go("Lotka-Volterra")
    visitor.tap("Smoothing and settings")
    visitor.fill("Members", "10")
    visitor.click("Fit the ensemble")
    visitor.sees("†")
    assert visitor.page.locator(".heatmap-label").filter(has_text="†").count() > 10
    before = visitor.download("signs.csv")
    visitor.fill("bass", "2")
    assert visitor.download("signs.csv") != before and "Out of date" in visitor.text()


def test_a_sample_leaves_a_written_model_alone(visitor):
    visitor.click("Hare and lynx")
    visitor.go("Own model")
    visitor.choose("Who eats whom", "Lynx eats Hare")
    visitor.click("Write the model")
    written = visitor.download("model.toml")
    visitor.go("Data")
    visitor.click("Three species")
    visitor.go("Own model")
    assert visitor.download("model.toml") == written
