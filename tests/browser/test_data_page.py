"""Getting data in, and not losing work, in a browser."""

import shutil
import time
import zipfile
from urllib.parse import urlsplit

import pandas as pd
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
    assert visitor.download("PNG").startswith(b"\x89PNG")


def test_groups_and_a_driver_are_chosen_in_the_table_of_columns(visitor):
    visitor.upload(real("lake_washington"))
    visitor.choose("Change the 14 species to", "left out")
    for name in ("Temp", "Cryptomonas", "Diatoms", "Greens", "Bluegreens"):
        visitor.tick(name)
    visitor.give_role("Unicells", "species")
    visitor.sees("5 species in")
    expect(visitor.page.locator("[class*=st-key-roles] canvas tr", has_text="Temp")).to_contain_text("driver")
    expect(visitor.page.get_by_role("button", name="Run analysis")).to_be_in_viewport(ratio=1)
    visitor.click("Undo")
    visitor.sees("4 species in")
    expect(visitor.page.locator("[class*=st-key-roles] canvas tr", has_text="Unicells")).to_contain_text("left out")


def test_a_garbled_name_is_picked_from_its_spellings(visitor):
    visitor.upload(FILES / "names_cp1250.csv")
    visitor.click("kolčava")
    assert "Lasice kolčava" in visitor.text() and "is not UTF-8" not in visitor.text()


def test_buccis_mice_open_from_their_three_files(visitor):
    visitor.upload(*real("bucci2016_cdiff").iterdir())
    visitor.click("Reads, with the total in mass1, mass2 and mass3")
    visitor.sees("16 species in 130 samples, in 5 runs, as reads")


def test_a_sample_begins_a_new_analysis_and_the_last_keeps_its_model_and_results(visitor):
    visitor.upload(SAVED / "format1-bngm.bngm")
    visitor.go("Your model", "Your own equations")
    visitor.click("Write the model")
    editor = visitor.page.get_by_label("Per-capita growth of Hare").last
    written = editor.input_value()
    visitor.go("Data")
    visitor.click("Food chain with a driver")
    visitor.go("Findings")
    visitor.sees("Nothing has been fitted yet")
    visitor.go("Data")
    visitor.click("Open")
    visitor.go("Your model", "Your own equations")
    expect(editor).to_have_value(written)
    visitor.go("Findings")
    visitor.sees("possible links")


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


def test_after_three_uploads_and_a_killed_server_all_three_analyses_open(browser, tmp_path):
    folder, pelts, tables = tmp_path / "kept", pd.read_csv(HUDSON_BAY), {}

    def fitted():
        return [fit.method for path in folder.glob("*.bngm") for fit in archive.read(path).fits[:1]].count(DEFAULT)

    with serving(BNGM_KEEP=str(folder)) as (address, _):
        before = Visitor(browser, address)
        for k, name in enumerate(["north.csv", "south.csv", "east.csv"], 1):
            pelts.assign(Lynx=k * pelts["Lynx"]).to_csv(tmp_path / name, index=False)
            before.go("Data")
            before.upload(tmp_path / name)
            before.click("Run analysis")
            before.go("Export")
            tables[name] = before.download("interactions.csv")
        for _ in range(300):
            if fitted() == 3:
                break
            time.sleep(0.2)
        before.page.close()
    with serving(port=urlsplit(address).port, BNGM_KEEP=str(folder)):
        stranger = Visitor(browser, address)
        stranger.sees("Show analyses from other browsers")
        assert "north.csv" not in stranger.text()
        stranger.page.context.close()
        after = Visitor(before.page.context, address)
        for name, table in tables.items():
            after.go("Data")
            row = after.page.get_by_test_id("stHorizontalBlock").filter(has_text=f"The analysis of {name}")
            row.get_by_role("button", name="Open").click()
            after.settle()
            after.go("Export")
            assert after.download("interactions.csv") == table
        after.go("Data")
        after.click("Forget it")
        assert len(set(tables.values())) == 3 and fitted() == 2
        after.page.context.close()
