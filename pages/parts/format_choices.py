"""The Data page's choices on a file's format, its units and its zeros."""

from typing import Any

import streamlit as st

from bngm_core.data.series import DAYS_IN
from bngm_core.reading.cells.encoding import CODE_PAGES
from bngm_core.reading.cells.text import SEPARATORS
from bngm_core.reading.cells.workbook import sheet_names
from bngm_core.reading.choices import ALLOWED, ROW_COUNT
from bngm_core.reading.layout.table import Table
from bngm_core.reading.time.dates import ORDERS
from pages.parts.choosing import ask_number, select_one, select_several
from pages.parts.dataset import Dataset
from pages.parts.widgets import bound

FORMAT_CHOICES = {
    "sheet", "layout", "header_row", "separator", "encoding", "decimal", "date_order", "missing", "backward",
    "species_column", "value_column", "time_unit", "rates_per", "detection_limit", "zeros",
}  # fmt: skip


def choose_format(dataset: Dataset) -> None:
    table, choices = dataset.table(), dataset.choices
    names = table.others if isinstance(table, Table) else []
    places = iter([place for _ in range(4) for place in st.columns(4)])

    def select(title: str, name: str, options: Any) -> None:
        select_one(next(places), dataset, title, name, options)

    if sheets := sheet_names(dataset.tables[0].content):
        select("Sheet", "sheet", sheets)
    else:
        select("Separator", "separator", SEPARATORS)
        select("Encoding", "encoding", ["utf-8", "utf-16", *CODE_PAGES])
    select("Layout", "layout", ALLOWED["layout"])
    ask_number(next(places), dataset, "Header row, or 0 for none", "header_row", min_value=0, placeholder="Detect")
    select("Decimal mark", "decimal", {".": "point: 1,234.5", ",": "comma: 1.234,5"})
    select("Date order", "date_order", ORDERS)
    codes = list(dict.fromkeys(["-999", "-99", "9999", "ND", *choices.get("missing", [])]))
    about: dict[str, Any] = {"accept_new_options": True, "placeholder": "NA and blanks"}
    select_several(next(places), dataset, "Codes for missing values", "missing", codes, **about)
    about = {"placeholder": "Detect", "help": "Or several that make a name together, such as genus and epithet."}
    select_several(next(places), dataset, "Species column, if long", "species_column", names, **about)
    select("Value column, if long", "value_column", [ROW_COUNT, *names])
    select("Time unit", "time_unit", [*DAYS_IN, "generation"])
    select("Time runs", "backward", {False: "forwards", True: "backwards, into the past"})
    select("Give rates per", "rates_per", list(DAYS_IN))
    about = {"min_value": 0.0, "format": "%g", "placeholder": "Smallest positive value"}
    ask_number(next(places), dataset, "Detection limit", "detection_limit", **about)
    rules = {"half": "half the limit", "missing": "missing"}
    about = {"options": list(rules), "format_func": rules.get}
    bound(next(places).selectbox, "Zeros and values below it become", choices, "zeros", "half", **about)
