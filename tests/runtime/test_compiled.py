import importlib
import os
import sys
from pathlib import Path

import pytest

from bngm_core.runtime import compiled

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
