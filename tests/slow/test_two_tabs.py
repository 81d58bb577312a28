"""Long random sequences of actions in two tabs, with restarts, are held against a plain record of what the user did.

A tab is drawn only when it acts, so its buttons are often those of an earlier state, as in a browser.
"""

import random
import threading
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from bngm_core.api.fitting import run
from pages.parts.storing import Store
from pages.parts.workspace import Visitors
from tests.analysis.checks.test_refits import ricker
from tests.known import ROOT
from tests.pages.driving import finish, messages, space, upload

STEPS = 100


@dataclass
class Record:
    """What one analysis must hold."""

    table: object
    states: list = field(default_factory=lambda: [{"seed": 0, "first": 0, "models": {}}])
    at: int = 0
    fitted: set = field(default_factory=set)  # (seed, first) of each result
    tested: set = field(default_factory=set)  # and of each whose forecasts were tested
    forgotten: bool = False

    @property
    def now(self):
        return self.states[self.at]

    @property
    def inputs(self):
        return self.now["seed"], self.now["first"]

    def change(self, **new):
        if self.now | new != self.now:
            self.states = [*self.states[: self.at + 1], deepcopy(self.now | new)]
            self.at += 1


def inputs_of(result):
    return result.seed, int(result.series.labels[0])


class User:
    def __init__(self, folder, seed, gate):
        self.folder, self.rng, self.gate = folder, random.Random(seed), gate
        self.records, self.asked, self.done = {}, [], set()
        self.work = Visitors(Store(folder, True, 60)).find("")
        self.tabs = [self.tab(None), self.tab(None)]

    def tab(self, id):
        app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
        app.session_state["workspace"] = self.work
        app.query_params.update({"analysis": id} if id else {})
        return app.run()

    def visit(self, app, page, tab=None):
        """Draw a page, and let the other tab act before anything on it is clicked."""
        space(app).view |= {f"{page} tab": tab} if tab else {}
        app.switch_page(f"pages/views/{page}.py").run()
        if self.rng.random() < 0.3:
            other = self.tabs[app is self.tabs[0]]
            self.rng.choice([self.upload, self.open])(other)
        return app

    def press(self, app, label):
        buttons = [each for each in app.button if each.label == label and not each.disabled]
        if buttons:
            (button := self.rng.choice(buttons)).click().run()
            self.done.add(label)
            return button
        return None

    def record(self, app):
        analysis = space(app)
        return self.records.get(analysis.id) if analysis.dataset and not analysis.forgotten else None

    def upload(self, app):
        table = ricker(16, 1.0, len(self.records))
        box = next(
            each for each in app.switch_page("pages/views/data.py").run().file_uploader if "upload data" in each.key
        )
        box.upload("pair.csv", table.to_csv(index=False).encode()).run()
        space(app).choose("smap")  # whose fits are quick
        self.records[space(app).id] = Record(table)

    def upload_rubbish(self, app):
        finish_all(self)
        upload(app.switch_page("pages/views/data.py").run(), "bad.csv", b"?")

    def open(self, app):
        self.press(app.switch_page("pages/views/data.py").run(), "Open")

    def forget(self, app):
        label = self.rng.choice(["Forget", "Forget it"])
        if (button := self.press(self.visit(app, "data"), label)) and "is at work" not in messages(app):
            self.records[button.key.split()[-1]].forgotten = True

    def bring_back(self, app):
        if button := self.press(self.visit(app, "data"), "Bring it back"):
            self.records[button.key.split()[-2]].forgotten = False

    def set_up(self, app):
        if record := self.record(app):
            record.change(seed=self.rng.randrange(2), first=self.rng.randrange(2))
            apply(space(app), *record.inputs)
            app.run()

    def write_a_model(self, app):
        if (record := self.record(app)) is None:
            return
        self.visit(app, "your_model", "Your own equations")
        before, name, action = dict(record.now["models"]), space(app).model_name, self.rng.randrange(4)
        if action == 0 or not before:
            self.press(app, "Write the model")
            (new,) = space(app).models.keys() - before.keys()
            before[new] = space(app).models[new]
        elif action == 1:
            self.press(app, "Remove")
            del before[name]
        else:
            app.get_by_key("model").set_value(text := f'[growth]\nx = "{self.rng.random()} - x"\ny = "1 - y"\n').run()
            before[name] = text
        record.change(models=before)

    def undo(self, app):
        if record := self.record(app):
            label, step = self.rng.choice([("Undo", -1), ("Undo", -1), ("Redo", 1)])
            possible = 0 <= record.at + step < len(record.states)
            assert bool(self.press(app.run(), label)) == possible
            record.at += step * possible

    def run(self, app):
        if record := self.record(app):
            self.gate.clear()  # so that the job is still there for the next actions
            self.press(self.visit(app, "data"), "Run analysis")
            self.asked += [(job, record.fitted, record.inputs) for job in space(app).jobs[-1:] if self.is_new(job)]

    def test_forecasts(self, app):
        if (record := self.record(app)) and (result := space(app).results.get("smap")):
            space(app).view |= {"origins": 1, "skill horizon": 1}
            self.press(self.visit(app, "check", "Forecast skill"), "Test forecast skill")
            self.asked += [(job, record.tested, inputs_of(result)) for job in space(app).jobs[-1:] if self.is_new(job)]

    def is_new(self, job):
        return all(job is not each for each, *_ in self.asked)

    def cancel(self, app):
        self.press(app.run(), "Cancel")

    def wait(self, _):
        finish_all(self)

    def restart(self, _):
        finish_all(self)
        self.work.write()
        shown = [space(app).id if self.record(app) else "none" for app in self.tabs]
        self.work = Visitors(Store(self.folder, True, 60)).find(self.work.token)
        for id, record in self.records.items():
            record.states, record.at = [record.now], 0
            assert (self.work.open(id) is None) == record.forgotten
        self.tabs = [self.tab(id) for id in shown]
        assert [space(app).id if space(app).dataset else "none" for app in self.tabs] == shown
        self.done.add("restart")

    def verify(self):
        for job, made, inputs in self.asked:
            assert not job.error
            if job.ended.done() and not job.stop.is_set():
                made.add(inputs)
        kept = {id: record for id, record in self.records.items() if not record.forgotten}
        assert {entry.id for entry in self.work.entries()} == set(kept)
        for id, record in kept.items():
            analysis = self.work.analyses[id]
            assert (analysis.seed, analysis.series.labels[0], analysis.models) == (*record.inputs, record.now["models"])
            results = {inputs_of(each): each for each in list(analysis.outcomes.values())}
            assert record.fitted <= set(results) and all(
                "forecast_skill" in results[k].detail_names for k in record.tested
            )
            for (_, first), result in results.items():
                np.testing.assert_allclose(result.series.values, record.table[["x", "y"]][first:])
            if (result := analysis.outcome("smap")) or record.inputs in record.fitted:
                assert inputs_of(result) == record.inputs


def apply(analysis, seed, first):
    """As the widgets of the Data page do."""
    for store, name, value in (
        (analysis.options, "seed", seed),
        (analysis.dataset.choices, "window", first and ["1", None]),
    ):
        store.pop(name, None)
        store |= {name: value} if value else {}


def finish_all(user):
    user.gate.set()
    for analysis in list(user.work.analyses.values()):
        finish(analysis)


WEIGHTS = {
    "upload": 1, "upload_rubbish": 1, "open": 4, "forget": 3, "bring_back": 3, "set_up": 6, "write_a_model": 6,
    "undo": 5, "run": 8, "test_forecasts": 4, "cancel": 3, "wait": 3, "restart": 1.5,
}  # fmt: skip


@pytest.mark.parametrize("seed", [0, 1])
def test_nothing_is_lost_and_no_result_stands_for_other_inputs(tmp_path, monkeypatch, seed):
    gate = threading.Event()

    def held(**inputs):
        assert gate.wait(300)
        return run(**inputs)

    monkeypatch.setattr("pages.parts.analysis.run", held)
    user = User(tmp_path, seed, gate)
    try:
        for app in user.tabs:
            user.upload(app)
        for action in user.rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
            getattr(user, action)(user.rng.choice(user.tabs))
            user.verify()
            assert not any(app.exception or "Something went wrong" in messages(app) for app in user.tabs)
        user.restart(None)
        user.verify()
    finally:
        gate.set()
    assert {"Open", "Undo", "Run analysis", "Write the model"} <= user.done
    assert any(record.fitted for record in user.records.values())
