import pandas as pd
import pytest

from bngm_core import fit, read_series
from bngm_core.cli import main
from tests.known import HUDSON_BAY, linear_cycle


def test_fit_writes_the_tables_of_the_python_call(tmp_path, capsys):
    flags = "--species Hare,Lynx --seed 2 --window 1901 1920 --prior-sd 0.2 --forbid Hare Hare --method bngm"
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path / "out"), *flags.split()]) == 0
    result = fit(read_series(HUDSON_BAY, window=(1901, 1920)), "bngm", 2, prior_sd=0.2, forbid=[("Hare", "Hare")])
    for name in ("interactions", "effects", "contributions"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / f"{name}.csv"), getattr(result, name)())
    assert "More Lynx lowers the growth of Hare" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags", [["--species", "Wolf"], ["--prior-sd", "0"], ["--each-replicate"], ["--out", str(HUDSON_BAY)]]
)
def test_bad_input_exits_with_one_message(tmp_path, capsys, flags):
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path), *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_each_replicate_alone(tmp_path):
    parts = {"a": linear_cycle().head(25), "b": linear_cycle().tail(25), "tiny": linear_cycle().head(3)}
    for name, table in parts.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [str(tmp_path / f"{name}.csv") for name in parts]
    assert main(["fit", *files, "--out", str(tmp_path / "out"), "--each-replicate"]) == 0
    agreed = pd.read_csv(tmp_path / "out" / "agreement.csv")
    assert agreed["verdict"][1:3].tolist() == ["negative in all", "positive in all"] and set(agreed["fitted"]) == {2}
