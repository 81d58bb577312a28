"""Running the dashboard without a browser."""

from functools import cache

from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest

from bngm_core.export.archive import SavedAnalysis, to_bytes
from tests.known import ROOT

PAGES = sorted(path.stem for path in (ROOT / "pages" / "views").glob("[a-z]*.py"))

# Each new AppTest would read the metadata of every installed package again, which takes longer than drawing a page.
manifest_scanner.scan_component_manifests = cache(manifest_scanner.scan_component_manifests)


def start():
    return settle(AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run())


def space(app):
    """The analysis that the tab shows."""
    return app.session_state["analysis"]


def finish(analysis):
    for job in analysis.jobs:
        job.ended.result(300)


def settle(app):
    if space(app).jobs:
        finish(space(app))
        app.run()
    assert not app.exception and "Something went wrong" not in messages(app)
    return app


def messages(app):
    parts = (app.error, app.warning, app.info, app.markdown, app.caption)
    return " ".join(each.value for part in parts for each in part).replace("\\", "").replace("\u2060", "")


def click(app, label):
    next(button for button in app.button if button.label == label).click().run()
    return settle(app)


def go(app, page, tab=None, **view):
    space(app).view |= view | ({f"{page} tab": tab} if tab else {})
    return settle(app.switch_page(f"pages/views/{page}.py").run())


def run(app):
    """From the Data page, which leads on to the findings."""
    return go(click(go(app, "data"), "Run analysis"), "findings")


def every_tab(app, page):
    """Open each tab of a page in turn, those within tabs too."""
    seen, waiting = set(), [{}]
    while waiting:
        view = waiting.pop()
        space(app).view |= view
        yield go(app, page)
        for key in [key for key in app.session_state if key.endswith(" tab") and key not in seen]:
            seen.add(key)
            groups = [[tab.label for tab in each.children.values()] for each in app.get("tab_container")]
            titles = next(titles for titles in groups if app.session_state[key] in titles)
            waiting += [view | {key: title} for title in titles if title != app.session_state[key]]


def upload(app, name, content):
    box = next(each for each in app.file_uploader if each.key.startswith("upload data"))
    box.upload(name, content if isinstance(content, bytes) else content.encode()).run()
    return settle(app)


def opened(result):
    return upload(start(), "a.bngm", to_bytes(SavedAnalysis([result.fit])))


def change(app, key, value):
    app.get_by_key(key).set_value(value).run()
    return settle(app)


def give(app, role, *names):
    """AppTest cannot edit the table of columns, so they are found by name and changed all at once."""
    return change(change(change(app, "find columns", ", ".join(names)), "many", role), "find columns", "")
