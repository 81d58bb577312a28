"""The Data page's widgets for the choices on reading a file."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.errors import InputError
from bngm_core.reading.cells.encoding import CODE_PAGES
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.cells.read import SEPARATORS, sheet_names
from bngm_core.reading.choices import ALLOWED, ROW_NUMBER, Choices
from bngm_core.reading.layout.table import Table
from bngm_core.reading.records.records import Records
from bngm_core.reading.records.roles import doubts
from bngm_core.reading.records.tidy import in_window
from bngm_core.reading.time.dates import ORDERS
from bngm_core.series.series import DAYS_IN, Series
from pages.parts.dataset import Dataset
from pages.parts.loading import uploader
from pages.parts.session import workspace
from pages.parts.widgets import bound, plain

FORMAT_CHOICES = {
    "sheet",
    "layout",
    "header_row",
    "separator",
    "encoding",
    "decimal",
    "date_order",
    "missing",
    "backward",
}
FORMAT_CHOICES |= {"species_column", "value_column", "time_unit", "rates_per", "detection_limit", "zeros"}
ROLES = ("species", "drivers", "traits")
COLUMNS = ("time", "replicate", "where", "window", "species_column", "value_column", *ROLES)


def _forget(choices: dict[str, Any], *names: str) -> None:
    for name in names:
        choices.pop(name, None)


def _keep_one_role(choices: dict[str, Any], newest: str) -> None:
    """A column just given a role loses any other."""
    for role in (*ROLES, "replicate"):
        if role != newest and choices.get(role):
            choices[role] = [name for name in choices[role] if name not in choices[newest]]
    if newest == "time":
        _forget(choices, "window")


def choose_columns(dataset: Dataset) -> None:
    table, records, choices = dataset.table(), dataset.records(), dataset.choices
    if not isinstance(table, Table):
        return
    known = isinstance(records, Records)
    time = list(records.time_columns) if isinstance(records, Records) else []
    variables = list(records.variables) if isinstance(records, Records) else table.numeric
    variables += [name for role in ROLES for name in choices.get(role) or () if name not in variables]

    def pick(place: Any, title: str, name: str, default: list[str], options: list[str], **settings: Any) -> None:
        bound(
            place.multiselect,
            title,
            choices,
            name,
            default,
            partial(_keep_one_role, choices, name),
            options=options,
            wrap=True,
            **settings,
        )

    first, second = st.columns([1, 3])
    pick(
        first,
        "Time",
        "time",
        time,
        [*table.names, ROW_NUMBER],
        help="One column, or year, month and day in that order.",
    )
    pick(
        second,
        "Species",
        "species",
        _detected_species(dataset) if known else [],
        variables,
        help="Densities, fitted as per-capita growth.",
    )
    first, second, third = st.columns([1.6, 1.1, 1.3])
    pick(
        first,
        "Drivers",
        "drivers",
        [],
        variables,
        placeholder="None",
        help="Inputs only, such as temperature. They may be negative.",
    )
    pick(
        second,
        "Replicate",
        "replicate",
        [],
        [name for name in table.names if name not in time],
        placeholder="None",
        help="The column, or columns, that name a run.",
    )
    if isinstance(records, Records):
        with third:
            _choose_window(records, choices)
    problem = dataset.series()
    needed = problem.choice if isinstance(problem, InputError) else None
    with st.expander("Filter rows, add traits or a file of drivers", expanded=needed == "where"):
        _choose_filters(table, choices)
        first, second = st.columns(2)
        pick(
            first,
            "Traits",
            "traits",
            [],
            variables,
            placeholder="None",
            help="State variables that are no densities, fitted as a plain rate of change.",
        )
        with second:
            _choose_driver_file(dataset)


def _detected_species(dataset: Dataset) -> list[str]:
    series, records = dataset.series(), dataset.records()
    if isinstance(series, Series):
        return list(series.species)
    assert isinstance(records, Records)
    try:
        found = doubts(records, in_window(records, Choices(**dataset.made)), pd.factorize(records.run)[0])
    except InputError:
        return []
    taken = [*dataset.choices.get("drivers", ()), *dataset.choices.get("traits", ())]
    return [name for name, doubt in found.items() if doubt is None and name not in taken]


def _choose_window(records: Records, choices: dict[str, Any]) -> None:
    times = pd.Series(records.labels).dropna()
    if times.nunique() < 2:
        return
    dated = times.dtype.kind == "M"
    ends = [
        each.isoformat(" ").removesuffix(" 00:00:00") if dated else label(float(each))
        for each in (times.min(), times.max())
    ]
    current = {
        name: value or "" for name, value in zip(("first", "last"), choices.get("window") or ("", ""), strict=True)
    }

    def write() -> None:
        window = [current[name].strip() or None for name in ("first", "last")]
        choices["window"] = window if any(window) else None

    for place, title, name, end in zip(st.columns(2), ("From", "To"), current, ends, strict=True):
        bound(place.text_input, title, current, name, then=write, placeholder=end, help="The time window to analyse.")


def _choose_filters(table: Table, choices: dict[str, Any]) -> None:
    where = choices.get("where") or {}
    picked = {"filters": list(dict.fromkeys([*where, *st.session_state.get("filter columns", [])]))}

    def write() -> None:
        st.session_state["filter columns"] = picked["filters"]
        choices["where"] = {name: values for name, values in where.items() if values and name in picked["filters"]}

    for name in bound(st.multiselect, "Keep only some rows, by", picked, "filters", [], write, options=table.names):
        values = list(table.labels(name)[0].unique()[:1000])
        bound(
            st.multiselect,
            f"Values of {plain(name)} to keep",
            where,
            name,
            [],
            write,
            f"where {name}",
            options=values,
            placeholder="All",
        )


def _choose_driver_file(dataset: Dataset) -> None:
    def remove() -> None:
        dataset.driver_file = None
        _forget(dataset.choices, "drivers")

    if dataset.driver_file:
        st.button(f"Remove {plain(dataset.driver_file.name)}", on_click=remove)
    else:
        uploader("Drivers sampled at other times", "drivers", partial(setattr, dataset, "driver_file"))


def choose_format(dataset: Dataset) -> None:
    table, problem, choices = dataset.table(), dataset.series(), dataset.choices
    needed = problem.choice if isinstance(problem, InputError) else None
    names = table.names if isinstance(table, Table) else []
    reshape = partial(_forget, choices, *COLUMNS)
    # Once opened for an error it stays open, or it would shut in the user's face as the error is mended.
    view = workspace().view
    view["format open"] = view.get("format open") or needed in FORMAT_CHOICES
    with st.expander("File format, units and zeros", expanded=view["format open"]):
        places = iter([place for _ in range(4) for place in st.columns(4)])

        def select(title: str, name: str, options: Any, then: Any = None, **settings: Any) -> None:
            words = options if isinstance(options, dict) else {each: each for each in options}
            bound(
                next(places).selectbox,
                f":red[**{title}**]" if name == needed else title,
                choices,
                name,
                None,
                then,
                options=list(words),
                format_func=lambda each: words.get(each, each),
                index=None,
                placeholder="Detect",
                **settings,
            )

        if sheets := sheet_names(dataset.files[0].content):
            select("Sheet", "sheet", sheets, reshape)
        else:
            select("Separator", "separator", SEPARATORS, reshape)
            select("Encoding", "encoding", ["utf-8", "utf-16", *CODE_PAGES], reshape)
        select("Layout", "layout", ALLOWED["layout"], reshape)
        bound(
            next(places).number_input,
            "Row of names",
            choices,
            "header_row",
            None,
            reshape,
            value=None,
            min_value=0,
            placeholder="Detect",
            help="0 if there is none.",
        )
        select("Decimal mark", "decimal", {".": "point: 1,234.5", ",": "comma: 1.234,5"})
        select("Date order", "date_order", ORDERS)
        bound(
            next(places).multiselect,
            "Codes for missing",
            choices,
            "missing",
            [],
            options=list(dict.fromkeys(["-999", "-99", "9999", "ND", *choices.get("missing", [])])),
            accept_new_options=True,
            placeholder="NA and blanks",
        )
        select("Species column, if long", "species_column", names, partial(_forget, choices, *ROLES))
        select("Value column, if long", "value_column", names, partial(_forget, choices, *ROLES))
        select("Time is counted in", "time_unit", [*DAYS_IN, "generation"])
        select("Time runs", "backward", {False: "forwards", True: "backwards, into the past"})
        select("Give rates per", "rates_per", list(DAYS_IN))
        bound(
            next(places).number_input,
            "Detection limit",
            choices,
            "detection_limit",
            None,
            value=None,
            min_value=0.0,
            format="%g",
            placeholder="Smallest positive value",
        )
        rules = {"half": "half the limit", "missing": "missing"}
        bound(
            next(places).selectbox,
            "Zeros and values below it become",
            choices,
            "zeros",
            "half",
            options=list(rules),
            format_func=rules.get,
        )
        if isinstance(table, Table):
            st.caption("The first rows, as they were found")
            st.dataframe(table.cells.iloc[:6, :60].map(label), hide_index=True)
