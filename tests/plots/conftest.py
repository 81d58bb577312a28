import pytest

from bngm_core.plots.paper import lettering


@pytest.fixture
def only_bundled_fonts(monkeypatch):
    """As on a computer with no fonts but Matplotlib's."""
    monkeypatch.setattr(lettering, "_installed", lambda rescan: ["DejaVu Sans"])
    caches = lettering._glyph, lettering.wrapped
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()
