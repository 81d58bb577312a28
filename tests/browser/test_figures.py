import io
from urllib.parse import urljoin
from xml.etree import ElementTree

from PIL import Image, ImageColor
from playwright.sync_api import expect

from tests.browser.driver import Visitor
from tests.known import ROOT

SAVED = ROOT / "tests" / "export" / "saved" / "format1-refined.bngm"


def open_network(visitor):
    visitor.upload(SAVED)
    visitor.page.goto(urljoin(visitor.page.url, "/network"))
    names = visitor.page.locator(".canvas svg:visible").first.locator("text")
    expect(names.get_by_text("Hare", exact=True)).to_be_visible(timeout=60_000)
    visitor.settle()
    return names


def test_a_node_is_dragged_and_renamed_and_the_download_follows(visitor):
    page, names = visitor.page, open_network(visitor)
    hare, lynx = (names.get_by_text(name, exact=True).bounding_box() for name in ("Hare", "Lynx"))
    assert hare["y"] > lynx["y"]
    page.mouse.move(hare["x"] + 5, hare["y"] + 5)
    page.mouse.down()
    page.mouse.move(lynx["x"] - 80, lynx["y"] + 5, steps=3)
    page.mouse.up()
    visitor.settle()
    hare, lynx = (names.get_by_text(name, exact=True).bounding_box() for name in ("Hare", "Lynx"))
    assert abs(hare["y"] - lynx["y"]) < 2

    visitor.click("Labels and order")
    page.get_by_test_id("stPopoverBody").get_by_test_id("data-grid-canvas").first.focus()
    for key in ("ArrowRight", "Enter"):
        page.wait_for_timeout(400)
        page.keyboard.press(key)
    page.locator("textarea:visible").fill("<i>Lepus</i>")
    page.keyboard.press("Enter")
    page.wait_for_timeout(400)
    visitor.click("Italicise all species")
    page.keyboard.press("Escape")

    visitor.click("Caption and formats")
    tree = ElementTree.fromstring(visitor.download("SVG"))
    italic = {each.text: each for each in tree.findall(".//{*}text") if "italic" in each.get("style")}
    assert "<i>Lepus</i>" in italic and len(italic) == 2 and len({each.get("y") for each in italic.values()}) == 1
    expect(names.get_by_text("<i>Lepus</i>")).to_be_visible()


def test_in_a_dark_narrow_window_the_text_is_light_and_the_download_is_on_white(browser, address):
    visitor = Visitor(browser, address, color_scheme="dark", viewport={"width": 800, "height": 900})
    hare = open_network(visitor).get_by_text("Hare", exact=True)
    assert min(ImageColor.getrgb(hare.evaluate("text => getComputedStyle(text).fill"))) > 200
    assert hare.bounding_box()["height"] >= 11
    assert visitor.page.locator(".canvas").first.evaluate("box => box.scrollWidth <= box.clientWidth")
    assert Image.open(io.BytesIO(visitor.download("PNG"))).getpixel((0, 0)) == (255,) * 4
    visitor.page.context.close()
