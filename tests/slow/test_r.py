"""The manual's example for R runs, and gets the numbers that Python does."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import bngm_core
from tests.known import ROOT


def test_the_example_runs_in_r(tmp_path):
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("R is not on PATH")
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    (example,) = re.findall(r"```r\n(.*?)```", (ROOT / "docs" / "r.md").read_text("utf-8"), re.DOTALL)
    checks = 'stopifnot(is.logical(links$supported), nrow(future) == 10)\nwrite(t(B), "B.txt")\n'
    (tmp_path / "example.R").write_text(example + checks)
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    subprocess.run(["Rscript", "example.R"], cwd=tmp_path, env=environment, check=True)
    in_python = bngm_core.load(tmp_path / "hares.bngm").community_matrix()["mean"]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "B.txt"), in_python, rtol=1e-5)
