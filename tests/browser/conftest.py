import os

import pytest

from tests.browser.driver import CHROMIUM, VIEWPORT, Visitor, chromium, serving


@pytest.fixture(scope="package")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def address(browser):
    with serving() as (url, _):
        yield url


@pytest.fixture(scope="package")
def profile(browser):
    """Shared, so that the pages' scripts are fetched and compiled once."""
    return browser.new_context(viewport=VIEWPORT)


@pytest.fixture
def visitor(profile, address):
    profile.clear_cookies()
    visitor = Visitor(profile, address)
    yield visitor
    visitor.page.close()
