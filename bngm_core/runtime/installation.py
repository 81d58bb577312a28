"""The version, and where the dashboard and the samples are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

__version__ = "0.2.0"
_PACKAGE = Path(__file__).resolve().parents[1]
DASHBOARD = _PACKAGE / "dashboard" if (_PACKAGE / "dashboard" / "app.py").exists() else _PACKAGE.parent
SAMPLES = DASHBOARD / "sample_data"
