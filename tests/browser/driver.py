"""A real server on loopback, and a visitor who clicks through it in Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, expect, sync_playwright

ROOT = Path(__file__).parents[2]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 180_000
VIEWPORT = {"width": 1400, "height": 900}


@contextmanager
def serving(command=(sys.executable, "-m", "bngm_core.cli"), folder=ROOT, port=0, **environment):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = port or probe.getsockname()[1]
    flags = [f"--server.port={port}", "--server.headless=true"]
    server = subprocess.Popen([*command, *flags], cwd=folder, stdout=subprocess.DEVNULL, env=os.environ | environment)
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(300):
            try:
                direct.open(f"http://localhost:{port}/_stcore/health", timeout=1).close()
                break
            except OSError:
                time.sleep(0.2)
        yield f"http://localhost:{port}", server
    finally:
        server.kill()
        server.wait()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic", "--force-prefers-reduced-motion"]
        )


class Visitor:
    def __init__(self, browser, address, **context):
        """`browser` may be a profile of one, to which `context` does not apply."""
        profile = browser.new_context(**({"viewport": VIEWPORT} | context)) if isinstance(browser, Browser) else browser
        self.page = profile.new_page()
        self.page.set_default_timeout(60_000)
        self.page.goto(address)
        self.sees("Or try a sample")

    def settle(self):
        """Wait until the script has run and no job is under way."""
        for _ in range(2):
            self.page.wait_for_timeout(250)
            expect(self.page.get_by_role("button", name="Cancel", exact=True)).to_have_count(0, timeout=PATIENCE)
            self.page.wait_for_selector('[data-test-script-state="notRunning"]', timeout=PATIENCE)
        assert "Something went wrong" not in self.text()
        assert not self.page.get_by_test_id("stException").count()

    def text(self):
        return self.page.get_by_test_id("stMain").inner_text().replace("\u2060", "")

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible(timeout=PATIENCE)

    def open(self, title):
        """Switch page without waiting for a job."""
        self.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).first.click()
        expect(self.page.get_by_role("heading", name=title).first).to_be_visible(timeout=PATIENCE)

    def go(self, title, *tabs):
        self.open(title)
        self.settle()
        for tab in tabs:
            self.tab(tab)

    def tab(self, title):
        self.page.get_by_role("tab", name=title, exact=True).first.click()
        self.settle()

    def click(self, name):
        """Not the arrow of a list, which Streamlit names Open."""
        buttons = self.page.get_by_role("button", name=name).and_(self.page.locator(":not([aria-haspopup=listbox])"))
        buttons.locator("visible=true").first.click()
        self.settle()

    def tap(self, text):
        self.page.get_by_test_id("stMain").get_by_text(text, exact=True).locator("visible=true").first.click()
        self.settle()

    def upload(self, *paths):
        self.page.locator("[class*=st-key-upload-data] input[type=file]").set_input_files(list(map(str, paths)))
        self.page.wait_for_timeout(700)
        self.settle()

    def choose(self, label, *options):
        for option in options:
            box = self.page.locator(".stMultiSelect, .stSelectbox").filter(has=self.page.get_by_text(label, exact=True))
            box.locator("input").first.click()
            box.locator("input").first.fill(option)
            self.page.get_by_role("option", name=option, exact=True).first.click()
            self.page.keyboard.press("Escape")
            self.settle()

    def fill(self, label, value):
        self.page.get_by_label(label, exact=True).fill(value)
        self.page.keyboard.press("Enter")
        self.settle()

    def download(self, name):
        with self.page.expect_download() as caught:
            self.page.get_by_role("button", name=name).locator("visible=true").first.click()
        return Path(caught.value.path()).read_bytes()

    def _cell(self, column, across):
        """Of the table of columns, which is drawn on a canvas. The column must be among those in view."""
        table = self.page.locator("[class*=st-key-roles]")
        names = table.locator("canvas tbody tr td:nth-child(2)")
        expect(names.filter(has_text=column).first).to_be_attached(timeout=PATIENCE)
        row = names.all_text_contents().index(column)
        return table.locator(".dvn-scroller"), {"x": across, "y": 35 + 26 * row + 13}

    def tick(self, column):
        table, position = self._cell(column, 18)
        table.click(position=position)
        self.settle()

    def give_role(self, column, role):
        table, position = self._cell(column, 225)
        table.dblclick(position=position, delay=50)
        self.page.get_by_role("option", name=role, exact=True).click()
        self.settle()
