import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bngm_core.runtime import compiled
from tests.known import ROOT

SOURCE = "from bngm_core.runtime.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def imported():
    sys.modules.pop("doubling", None)
    return importlib.import_module("doubling").twice


def is_cached():
    twice = imported()
    assert twice(4) == 8
    return bool(twice.stats.cache_hits)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_cache_is_compiled_anew_and_mended(cache, suffix, kept):
    assert not is_cached()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [is_cached(), is_cached()] == [False, True]


def test_a_block_of_zeros_anywhere_in_the_machine_code_is_noticed(cache):
    assert not is_cached()
    (path,) = cache.rglob("*.nbc")
    whole = path.read_bytes()
    for start in range(0, len(whole) - 512, len(whole) // 6):
        path.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        assert [is_cached(), is_cached()] == [False, True]


FITS = {
    "bngm": """
series = bngm_core.read_series(SAMPLES / "hudson_bay.csv")
result = bngm_core.fit(series, "bngm", prior_sd=0.1, interpolation_samples=2, process_samples=1, smoothness=2)
print(*result.interactions()["standardised_effect"], *result.forecast([1921])["mean"])
""",
    "default": """
result = bngm_core.fit(bngm_core.read_series(SAMPLES / "hudson_bay.csv"))
columns = ["standardised_effect", "standardised_lower", "standardised_upper", "link_probability", "supported"]
print(*result.interactions()[columns].to_numpy(float).ravel())
""",
}


@functools.cache
def answer(method, **settings):
    script = "import bngm_core\nfrom bngm_core.runtime.installation import SAMPLES\n" + FITS[method]
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings, cwd=ROOT)
    return np.array(output.split(), float)


def test_kernels_give_the_same_answer_as_plain_python():
    np.testing.assert_allclose(answer("bngm", NUMBA_DISABLE_JIT="1"), answer("bngm"), rtol=0.01, atol=0.01)


@pytest.mark.parametrize(("name", "value"), [("NUMBA_DISABLE_JIT", "1"), ("NUMBA_CPU_NAME", "generic")])
def test_the_default_gives_the_same_answer_as_plain_python_and_on_any_processor(name, value):
    assert len(answer("default")) == 20
    np.testing.assert_allclose(answer("default", **{name: value}), answer("default"), atol=1e-3)


def test_a_kernel_follows_a_constant_that_it_imports(cache, monkeypatch):
    monkeypatch.setattr(compiled, "fingerprint", compiled.fingerprint.__wrapped__)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (cache.parent / "doubling.py").write_text("from factors import FACTOR\n" + SOURCE.replace("2 * x", "FACTOR * x"))
    for factor in (2, 30):
        (cache.parent / "factors.py").write_text(f"FACTOR = {factor}")
        monkeypatch.delitem(sys.modules, "factors", raising=False)
        importlib.invalidate_caches()
        assert imported()(1) == factor


def test_only_our_code_that_is_long_unused_is_pruned(cache):
    stale, recent = cache / ("a" * 16) / "numerics_1" / "f.nbi", cache / ("b" * 16) / "numerics_1" / "f.nbi"
    foreign = [cache / "other" / "package_1" / "f.nbi", cache / ("c" * 16) / "thesis" / "notes.txt"]
    for path in (stale, recent, *foreign):
        path.parent.mkdir(parents=True)
        path.touch()
        if path != recent:
            os.utime(path.parent, (0, 0))
    assert not is_cached()
    assert not stale.parents[1].exists() and all(path.exists() for path in (recent, *foreign))


def test_code_that_is_still_imported_is_kept_however_old(cache):
    assert not is_cached()
    os.utime(Path(imported().stats.cache_path), (0, 0))
    imported()
    compiled._prune.__wrapped__(cache)
    assert is_cached()
