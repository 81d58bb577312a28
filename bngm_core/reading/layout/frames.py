"""A DataFrame as cells. Its records are numbered as they would be in a spreadsheet, below one row of names."""

import datetime
import re
from typing import Any

import pandas as pd

from bngm_core.reading.cells.cells import Cells, too_long
from bngm_core.reading.cells.numbers import duration_text, is_value, label, with_plain_digits
from bngm_core.reading.choices import MAX_ROWS


def frame_cells(frame: pd.DataFrame, row_names: bool = False) -> Cells:
    """With `row_names`, an index of text is kept even if it has no name."""
    if len(frame) > MAX_ROWS:
        raise too_long()
    index = frame.index
    named = any(name is not None and name not in frame.columns for name in index.names)
    if named or (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.name is None):
        frame = frame.rename_axis([name or "Date" for name in index.names]).reset_index(allow_duplicates=True)
    elif row_names and index.name is None and index.inferred_type == "string":
        frame = frame.rename_axis("").reset_index(allow_duplicates=True)
    header = [re.sub(r"^Unnamed: \d+$", "", label(name)) for name in frame.columns]
    body = frame.astype(object).to_numpy(object, copy=True)
    body[frame.isna().to_numpy()] = ""
    return Cells([header, *([_plain(cell) for cell in row] for row in body.tolist())], [])


def _plain(cell: Any) -> Any:
    if isinstance(cell, pd.Period):
        return cell.to_timestamp()
    if isinstance(cell, datetime.timedelta):
        return duration_text(cell)
    return with_plain_digits(str(cell).strip()) if isinstance(cell, str) or not is_value(cell) else cell
