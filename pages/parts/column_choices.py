"""The Data page's choices on what the columns are, which rows count, and what other files go with them."""

import re
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.data.series import Series
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import ALLOWED, MAX_VARIABLES, OTHER, PAIRED_ROWS, RANKS, ROW_NUMBER, as_list
from bngm_core.reading.layout.table import Table
from bngm_core.reading.read import open_grid
from bngm_core.reading.records.ranks import known_ranks
from bngm_core.reading.records.records import Records
from bngm_core.reading.records.roles import doubts
from bngm_core.runtime.errors import InputError
from pages.parts.choosing import COLUMNS, ROLES, ask_number, chosen, forget, select_one, select_several
from pages.parts.dataset import Dataset
from pages.parts.loading import uploader
from pages.parts.session import current
from pages.parts.widgets import bound, plain

SURVEY_CHOICES = {"observation", "effort", "total", "absent", "combine", "period", "top", "rank"}
FILE_TITLES = {
    "sample_file": "Samples: a row for each, with its time, subject or total",
    "taxonomy_file": "Taxonomy: a row for each taxon",
    "events": "Treatments: name, start, end, and perhaps the replicate",
    "dilutions": "Or a table of dilutions: time, factor, and perhaps the replicate",
}


def _variables(dataset: Dataset) -> list[str]:
    table, records, choices = dataset.table(), dataset.records(), dataset.choices
    names = (
        [*records.variables] if isinstance(records, Records) else [*table.numeric] if isinstance(table, Table) else []
    )
    names += ([OTHER] if choices.get("top") else []) + [name for role in ROLES for name in choices.get(role) or ()]
    return list(dict.fromkeys(names))


def choose_columns(dataset: Dataset) -> None:
    table, records, choices = dataset.table(), dataset.records(), dataset.choices
    if not isinstance(table, Table):
        return
    variables = _variables(dataset)
    time = list(records.time_columns) if isinstance(records, Records) else []
    runs = as_list(records.implied.get("replicate", [])) if isinstance(records, Records) else []

    def pick(place: Any, name: str, default: list[str], options: list[str], about: str) -> None:
        def then() -> None:
            chosen(dataset, name)
            if name == "replicate" and not choices[name] and not default:
                del choices[name]  # an empty list is for overriding the runs that a format implies

        settings: dict[str, Any] = {"options": options, "help": about, "placeholder": "None", "wrap": True}
        bound(place.multiselect, name.capitalize(), choices, name, default, then, **settings)

    first, second = st.columns([1, 3])
    pick(first, "time", time, [*table.others, ROW_NUMBER], "One column, or year, month and day in that order.")
    pick(second, "species", _detected_species(dataset), variables, "Densities, fitted as per-capita growth.")
    first, second, third, fourth = st.columns([1.6, 1.1, 1, 1.5])
    pick(first, "drivers", [], variables, "Inputs only, such as temperature. They may be negative.")
    others = [name for name in table.others if name not in time]
    pick(second, "replicate", runs, others, "The column, or columns, that name a run.")
    pick(third, "traits", [], variables, "State variables that are no densities, fitted as a plain rate of change.")
    if isinstance(records, Records):
        with fourth:
            _choose_window(records, choices)


def choose_survey(dataset: Dataset) -> None:
    """Each label holds the name of its choice, as that is what the notes on the data call it."""
    records = dataset.records()
    choices = dataset.choices
    variables = _variables(dataset)
    implied = records.implied if isinstance(records, Records) else {}
    ranks = RANKS if choices.get("rank") or not isinstance(records, Records) else known_ranks(records.variables)
    places = iter([place for _ in range(2) for place in st.columns(4)])

    def select(title: str, name: str, options: Any, usual: str, **settings: Any) -> None:
        select_one(next(places), dataset, title, name, options, placeholder=implied.get(name) or usual, **settings)

    select("Observation", "observation", ALLOWED["observation"], "density", help="What the values are.")
    if choices.get("observation") == "reads" or choices.get("total"):
        about = "The density of all taxa together, such as qPCR. Several columns are repeated measures."
        select_several(next(places), dataset, "Total", "total", variables, placeholder="Not measured", help=about)
    else:
        select("Effort", "effort", variables, "Always the same", help="Such as trap nights, or the volume sampled.")
    select("Absent species, with no row, are", "absent", ALLOWED["absent"], "missing")
    select("Combine the rows of one time by", "combine", ALLOWED["combine"], "mean")
    select("Period to pool the samples by", "period", ALLOWED["period"], "Not pooled")
    about = f"The most abundant species. The rest are added up as {OTHER}."
    limits: dict[str, Any] = {"min_value": 1, "max_value": MAX_VARIABLES - 1, "placeholder": "All", "help": about}
    ask_number(next(places), dataset, "Top species to keep", "top", **limits)
    if ranks:
        select("Rank to add up the taxa by", "rank", ranks, "Not added up")


def choose_filters(dataset: Dataset) -> None:
    if isinstance(table := dataset.table(), Table):
        _choose_rows(table, dataset.choices)
    *places, last = (*st.columns(2), *st.columns(2))
    for place, role in zip(places, ("sample_file", "taxonomy_file", "events"), strict=True):
        with place:
            choose_file(dataset, role)
    with last:
        _choose_driver_file(dataset)


def choose_dilutions(dataset: Dataset) -> None:
    """Typed in, from a column or from two rows at each transfer, or from a table."""
    choices, table = dataset.choices, dataset.table()
    stated = choices["dilutions"] if isinstance(choices.get("dilutions"), dict) else {}
    typed: dict[str, Any] = {"diluted at": ", ".join(stated), "diluted by": next(iter(stated.values()), None)}
    typed |= current().view.get(f"dilutions {dataset.key}", {})

    def write() -> None:
        current().view[f"dilutions {dataset.key}"] = typed
        forget(choices, "dilutions")
        times = [each.strip() for each in re.split("[,;]", typed["diluted at"])]
        if typed["diluted by"] is not None and any(times):
            choices["dilutions"] = dict.fromkeys(filter(None, times), typed["diluted by"])

    st.caption("For cultures that were diluted or transferred. All species fall just after the sample at that time.")
    first, second, third = st.columns([1, 2, 1.5])
    filed = bool(dataset.having("dilutions"))
    about = "10 if a tenth was carried over."
    settings: dict[str, Any] = {"then": write, "disabled": filed}
    bound(
        first.number_input,
        "Diluted by a factor of",
        typed,
        "diluted by",
        value=None,
        format="%g",
        help=about,
        **settings,
    )
    bound(second.text_input, "At the times", typed, "diluted at", "", placeholder="Such as 24, 48, 72", **settings)
    columns = {PAIRED_ROWS: "Two rows at each transfer"} | {name: name for name in getattr(table, "others", ())}
    select_one(third, dataset, "Or take them from a column", "dilution_column", columns, placeholder="None")
    choose_file(dataset, "dilutions")


def choose_file(dataset: Dataset, role: str, place: str = "") -> None:
    def remove() -> None:
        dataset.detach(role)
        forget(dataset.choices, *{"sample_file": COLUMNS, "taxonomy_file": ("rank", "species")}.get(role, ()))

    def add(uploads: Any) -> None:
        dataset.attach(role, as_list(uploads))

    if role == "sample_file" or not dataset.having(role):
        uploader(FILE_TITLES[role], f"{role} {place}", add, several=role == "sample_file")
    if names := [each.name for each in dataset.having(role)]:
        st.button(f"Remove {plain(', '.join(names))}", key=f"remove {role} {place}", on_click=remove)


def _detected_species(dataset: Dataset) -> list[str]:
    series, records = dataset.as_read(), dataset.records()
    if isinstance(series, Series):
        return list(series.species)
    if not isinstance(records, Records):
        return []
    try:
        found = doubts(open_grid(records, dataset.reading()))
    except InputError:
        return []
    species = [name for name, doubt in found.items() if doubt is None]
    return species if len(species) <= MAX_VARIABLES else []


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


def _choose_rows(table: Table, choices: dict[str, Any]) -> None:
    where = choices.get("where") or {}
    picked = {"filters": list(dict.fromkeys([*where, *st.session_state.get("filter columns", [])]))}

    def write() -> None:
        st.session_state["filter columns"] = picked["filters"]
        choices["where"] = {name: values for name, values in where.items() if values and name in picked["filters"]}

    for name in bound(st.multiselect, "Filter the rows by", picked, "filters", [], write, options=table.others):
        values = list(table.labels(name)[0].unique()[:1000])
        title = f"Values of {plain(name)} to keep"
        bound(st.multiselect, title, where, name, [], write, f"where {name}", options=values, placeholder="All")


def _choose_driver_file(dataset: Dataset) -> None:
    def remove() -> None:
        dataset.driver_file = None
        forget(dataset.choices, "drivers")

    if dataset.driver_file:
        st.button(f"Remove {plain(dataset.driver_file.name)}", on_click=remove)
    else:
        uploader("Drivers sampled at other times", "drivers", partial(setattr, dataset, "driver_file"))
