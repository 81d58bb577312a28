"""The manual's examples run, and its tables and links are complete."""

import inspect
import re
import runpy
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bngm_core
from bngm_core.cli import main
from bngm_core.export.figures import write_figures
from bngm_core.export.flags import option_fields
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.reading.choices import Choices
from tests.known import ROOT, read_text

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *kinds):
    return [each for each in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL) if each[0] in kinds]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python", "bash")], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:.*were stopped")
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    for kind, text in blocks(page, "python", "bash", "toml"):
        if kind == "bash":
            assert [main(shlex.split(line)[1:]) for line in text.splitlines()] == [0] * len(text.splitlines())
        elif kind == "toml":
            Path("model.toml").write_text(text)
        else:
            Path("example.py").write_text(text)
            runpy.run_path("example.py")


def test_the_layouts_are_one_series():
    tables = [
        read_text(text, drivers=["Snow"]).observed for _, text in blocks(ROOT / "docs" / "preparing-data.md", "csv")
    ]
    assert len(tables) == 3 and tables[0][0].tolist() == [30, 4, -0.3]
    np.testing.assert_allclose(tables, [tables[0]] * 3)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*bngm_core.__all__, *option_fields(), *(spec.name for spec in fields(Choices))]
    names += [name for name in vars(bngm_core.Result) if not name.startswith("_")]
    assert [name for name in names if f"`{name}" not in text] == []
    assert f"version: {bngm_core.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_help_explains_every_argument_and_result():
    calls = [write_figures, *(getattr(bngm_core, name) for name in bngm_core.__all__)]
    calls += [call for name, call in vars(bngm_core.Result).items() if not name.startswith("_")]
    missing = []
    for call in filter(inspect.isfunction, calls):
        signature = inspect.signature(call)
        wanted = [f"{name}:" for name in signature.parameters if name != "self"]
        if signature.return_annotation is not None:
            wanted.append("Returns:")
        missing += [f"{call.__name__} {each}" for each in wanted if each not in call.__doc__]
    assert missing == []


def test_the_toy_confounder_explains_a_false_link(monkeypatch, tmp_path):
    rng, day, logs = np.random.default_rng(0), np.arange(240), np.zeros((240, 2))
    for k in day[1:]:
        logs[k] = 0.6 * logs[k - 1] + 0.4 * np.sin(2 * np.pi * k / 29.53 - np.array([0, 1.5])) + rng.normal(0, 0.12, 2)
    series = bngm_core.read_series(pd.DataFrame({"day": day, "a": np.exp(logs[:, 0]), "b": np.exp(logs[:, 1])}))
    assert bngm_core.fit(series, allow=[]).interactions().query("source != target")["supported"].any()

    (path := tmp_path / "moon.py").write_text(blocks(ROOT / "CONTRIBUTING.md", "py")[0][1])
    monkeypatch.setitem(CONFOUNDERS, "moon", runpy.run_path(str(path))["CONFOUNDER"])
    result = bngm_core.fit(series)
    assert not result.interactions().query("source != target")["supported"].any()
    assert "a and b follow the moon, which was allowed for." in [note.text for note in result.notes]
