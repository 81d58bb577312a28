"""Running the dashboard without a browser."""

from streamlit.testing.v1 import AppTest

from tests.known import ROOT

PAGES = sorted(path.stem for path in (ROOT / "pages" / "views").glob("[a-z]*.py"))


def start():
    return settle(AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run())


def space(app):
    return app.session_state["workspace"]


def settle(app):
    if job := space(app).job:
        job.future.result(300)
        app.run()
    assert not app.exception and "Something went wrong" not in messages(app)
    return app


def messages(app):
    parts = (app.error, app.warning, app.info, app.markdown)
    return " ".join(each.value for part in parts for each in part).replace("\\", "").replace("\u2060", "")


def click(app, label):
    next(button for button in app.button if button.label == label).click().run()
    return settle(app)


def go(app, page):
    return settle(app.switch_page(f"pages/views/{page}.py").run())


def upload(app, name, content):
    app.file_uploader[0].upload(name, content if isinstance(content, bytes) else content.encode()).run()
    return settle(app)


def change(app, key, value):
    app.get_by_key(key).set_value(value).run()
    return settle(app)
