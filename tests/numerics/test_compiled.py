import importlib
import sys

import pytest

from bngm_core.numerics import compiled

SOURCE = "from bngm_core.numerics.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_cache_is_compiled_anew_and_mended(tmp_path, monkeypatch, suffix, kept):
    def fresh():
        sys.modules.pop("doubling", None)
        twice = importlib.import_module("doubling").twice
        assert twice(4) == 8
        return bool(twice.stats.cache_hits)

    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled, "cache_folder", lambda: tmp_path / "cache")
    assert not fresh()
    (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [fresh(), fresh()] == [False, True]
