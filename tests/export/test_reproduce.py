import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

from bngm_core import fit, load, read_series
from bngm_core.cli import main
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.export.reproduce import command, script, side_files
from tests.export.test_archive import SAVED
from tests.known import HOSTILE, linear_cycle
from tests.methods.test_solver_methods import NEAR

ODD = 'it\'s "odd"\\'


@pytest.mark.parametrize(
    ("names", "method", "options"),
    [
        (
            [HOSTILE[1], ODD],
            "refined",
            {"signs": {ODD: {HOSTILE[1]: "+"}}, "prior_sd": {ODD: 0.2}, "forbid": [(ODD, ODD)]},
        ),
        (["sp1", "sp2"], "mechanistic", {"model": NEAR, "segment_length": 7}),
        (["-a", "b, c"], "glv", {"smooth": False, "members": 3, "effect_penalty": 0.01, "growth_penalty": 0}),
        (["-a", "=1+1"], "bngm", {"prior_sd": {"-a": 0.2}, "forbid": [("-a", "=1+1"), ("-a", "-a")]}),
    ],
)
def test_the_script_and_the_command_give_the_same_tables(names, method, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = linear_cycle().set_axis(["time", *names], axis=1)
    pd.concat([table.assign(site="N"), table.assign(site="S")]).to_csv("my data.tsv", sep="\t", index=False)
    series = read_series(
        "my data.tsv", species=names, where={"site": "S"}, window=(None, 25), separator="\t", missing=[-999]
    )
    result = fit(series, method, 3, **options)
    Path("again.py").write_text(script(result.fit))
    pd.testing.assert_frame_equal(runpy.run_path("again.py")["result"].effects(), result.effects(), check_exact=True)
    for name, content in side_files(result.fit).items():
        Path(name).write_bytes(content)
    assert main([*shlex.split(command(result.fit))[1:], "--save"]) == 0
    pd.testing.assert_frame_equal(load("results/analysis.bngm").effects(), result.effects(), check_exact=True)
    for name in ("interactions.csv", "effects.csv", "contributions.csv"):
        assert Path(name).read_bytes() == Path("results", name).read_bytes()
        assert not pd.read_csv(name)["source"].str.startswith(("=", "-")).any()


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.bngm")), ids=lambda path: path.stem)
def test_every_method_has_a_report_with_its_own_citations(path):
    result = load(path)
    text, references = methods_paragraph(result.fit)
    assert len(references) >= 2 and references[0][:8] in report_html(result.fit)
    assert ("21 samples of Hare and Lynx" in text) == (path.stem.startswith("format1") or path.stem == "format2-checks")


def test_the_paragraph_tells_the_settings_really_used():
    text = methods_paragraph(
        fit(read_series(linear_cycle()), "bngm", 5, prior_sd=0.3, process_samples=7, activation="sigmoid").fit
    )[0]
    assert all(part in text for part in ("seed 5", "7 networks", "sigmoid units", "set by hand (0.3 for sp1"))


def test_the_command_line_saves_opens_and_reports(tmp_path):
    assert main(["open", str(SAVED / "format1-glv.bngm"), "--out", str(tmp_path), "--report"]) == 0
    assert pd.read_csv(tmp_path / "interactions.csv")["mean_effect"][1] < 0 and "Liao" in (
        tmp_path / "report.html"
    ).read_text("utf-8")
