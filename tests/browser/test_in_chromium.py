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
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(visitor.download("interactions.csv"))), expected)
    assert len(pd.read_excel(io.BytesIO(visitor.download("Excel workbook")), "effects")) == 21 * 4
