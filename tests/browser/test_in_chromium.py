import io

import pandas as pd

from bngm_core import fit, read_series
from tests.known import HUDSON_BAY


def test_upload_run_network_download(visitor):
    visitor.upload(HUDSON_BAY)
    visitor.click("Run analysis")
    visitor.go("Network")
    visitor.sees("More Lynx lowers the growth of Hare")
    assert visitor.page.locator(".annotation-text").all_text_contents() == ["Hare", "Lynx"]
    visitor.go("Downloads")
    expected = fit(read_series(HUDSON_BAY)).interactions()
    pd.testing.assert_frame_equal(
        pd.read_csv(io.BytesIO(visitor.download("interactions.csv")), keep_default_na=False), expected
    )
    assert len(pd.read_excel(io.BytesIO(visitor.download("Excel workbook")), "effects")) == 21 * 4


def test_dynamics_and_forecast(visitor):
    visitor.click("Hare and lynx")
    visitor.click("Run analysis")
    visitor.go("Dynamics")
    visitor.sees("cycles of about")
    visitor.go("Forecast")
    visitor.choose("What if", "Remove a species")
    runs = pd.read_csv(io.BytesIO(visitor.download("forecast.csv"))).query("variable == 'Hare'").groupby("run")["mean"]
    assert runs.max()["scenario"] == 0 and runs.min()["forecast"] > 5
    visitor.click("Test forecast skill")
    visitor.sees("beats both naive forecasts")
