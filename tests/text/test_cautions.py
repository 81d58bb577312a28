"""The one line that stands for a result's warnings."""

import ast

import numpy as np
import pandas as pd

import bngm_core
from bngm_core.runtime.errors import Note
from bngm_core.text.cautions import HEADLINES, OTHER_HEADLINE, headline
from tests.known import ROOT


def texts_in(node):
    return {each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)}


def test_a_headline_quotes_no_value_from_the_data():
    density = 0.05 + 0.01 * np.sin(np.arange(30) / 3)
    density[12] = 0.000653651234
    series = bngm_core.read_series(pd.DataFrame({"day": range(30), "Colpidium": density}))
    warnings = [note for note in series.notes if note.code == "far_values"]
    assert "0.000653651" in warnings[0].text
    assert headline(warnings) == "Warning: outlying values"
    assert headline([*warnings, Note("warning", "The fit gave little weight.", "outliers")]).count("outlying") == 1


def test_a_warning_saved_without_a_code_is_not_cut_short():
    assert headline([Note("warning", "'Colpidium' is 0.000653651 at 12.")]) == f"Warning: {OTHER_HEADLINE}"


def test_every_warning_has_a_code_and_a_headline():
    codes = set()
    for path in (ROOT / "bngm_core").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = getattr(call.func, "id", "") if isinstance(call, ast.Call) else ""
            if name == "_warning":
                codes |= texts_in(call.args[0])
            elif name == "_link_note":
                codes |= texts_in(call.args[-1])
            elif name == "Note" and "warning" in texts_in(call.args[0]):
                assert len(call.args) > 2, f"{path.name}, line {call.lineno}"
                codes |= texts_in(call.args[2])
    assert {"far_values", "outliers", "experiment_conflict"} <= codes
    assert codes - set(HEADLINES) == set()
