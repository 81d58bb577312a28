"""Getting data in, and not losing work, in a browser."""

import shutil
import time
import zipfile

from playwright.sync_api import expect

from bngm_core.export import archive
from bngm_core.methods.registry import DEFAULT
from tests.browser.driver import Visitor, serving
from tests.export.test_archive import SAVED
from tests.known import HUDSON_BAY, real
from tests.reading.test_shapes import FILES


def test_a_list_of_catches_is_asked_about_and_exported_without_the_menu(visitor):
    for words in ("You give", "You get", "Do lynx drive the cycle of the hare?"):
        visitor.sees(words)
    visitor.upload(FILES / "catches_only.csv")
    visitor.click("None were found")
    visitor.click("Run analysis")
    visitor.page.get_by_role("link", name="See the findings").click()
    assert visitor.download("Download PNG").startswith(b"\x89PNG")


def test_a_garbled_name_is_picked_from_its_spellings(visitor):
    visitor.upload(FILES / "names_cp1250.csv")
    visitor.click("kolčava")
    assert "Lasice kolčava" in visitor.text() and "is not UTF-8" not in visitor.text()


def test_buccis_mice_open_from_their_three_files(visitor):
    visitor.upload(*real("bucci2016_cdiff").iterdir())
    visitor.click("Reads, with the total in mass1, mass2 and mass3")
    visitor.sees("as reads: 16 species in 130 samples, in 5 runs")


def test_a_sample_leaves_a_written_model_and_takes_the_old_results_away(visitor):
    visitor.upload(SAVED / "format1-bngm.bngm")
    visitor.go("Own model")
    visitor.click("Write the model")
    editor = visitor.page.get_by_label("The model: one per-capita growth for each species").last
    written = editor.input_value()
    visitor.go("Data")
    visitor.click("Food chain with a driver")
    visitor.go("Own model")
    expect(editor).to_have_value(written)
    visitor.go("Findings")
    visitor.sees("Nothing has been fitted yet")
    visitor.go("Data")
    visitor.click("Go back to the earlier data")
    visitor.go("Findings")
    visitor.sees("Who affects whom")


def test_over_50_mb_a_table_is_refused_in_words_and_a_saved_analysis_opens(visitor, tmp_path):
    (tmp_path / "huge.csv").write_bytes(bytes(51 << 20))
    visitor.upload(tmp_path / "huge.csv")
    visitor.sees("is larger than 50 MB")
    shutil.copy(SAVED / "format1-bngm.bngm", tmp_path / "huge.bngm")
    with zipfile.ZipFile(tmp_path / "huge.bngm", "a") as saved:
        saved.write(tmp_path / "huge.csv", "padding")
    visitor.upload(tmp_path / "huge.bngm")
    visitor.sees("From a saved analysis")
    assert "50 MB" not in visitor.text()


def test_a_killed_server_resumes_its_analysis(browser, tmp_path):
    def is_kept():
        return any(fit.method == DEFAULT for path in tmp_path.glob("*.bngm") for fit in archive.read(path).fits[:1])

    with serving(BNGM_KEEP=str(tmp_path)) as (address, _):
        before = Visitor(browser, address)
        before.upload(HUDSON_BAY)
        before.click("Run analysis")
        before.go("Downloads")
        table = before.download("interactions.csv")
        for _ in range(300):
            if is_kept():
                break
            time.sleep(0.2)
        before.page.context.close()
    with serving(BNGM_KEEP=str(tmp_path)) as (address, _):
        after = Visitor(browser, address)
        after.sees("Your analysis of")
        after.click("Continue")
        after.go("Downloads")
        assert after.download("interactions.csv") == table
        after.go("Data")
        after.click("Forget it")
        assert not list(tmp_path.iterdir())
        after.page.context.close()
