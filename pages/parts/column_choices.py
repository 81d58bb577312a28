"""The Data page's choices on what the columns are, which rows count, and what other files go with them."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.errors import InputError
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import ALLOWED, MAX_VARIABLES, OTHER, RANKS, ROW_NUMBER, as_list
from bngm_core.reading.layout.table import Table
from bngm_core.reading.read import open_grid
from bngm_core.reading.records.ranks import known_ranks
from bngm_core.reading.records.records import Records
from bngm_core.reading.records.roles import doubts
from bngm_core.series.series import Series
from pages.parts.choosing import COLUMNS, ROLES, ask_number, chosen, fold, forget, select_one, select_several
from pages.parts.dataset import FILE_CHOICES, Dataset
from pages.parts.loading import uploader
from pages.parts.widgets import bound, plain

SURVEY_CHOICES = {"observation", "effort", "total", "absent", "combine", "period", "top", "rank"}
FILE_TITLES = {
    "sample_file": "Samples: a row for each, with its time, subject or total",
    "taxonomy_file": "Taxonomy: a row for each taxon",
    "events": "Treatments: name, start, end, and perhaps the replicate",
}


def choose_columns(dataset: Dataset) -> None:
    table, records, choices = dataset.table(), dataset.records(), dataset.choices
    if not isinstance(table, Table):
        for role in filter(dataset.having, FILE_CHOICES):  # one of them may be at fault
            choose_file(dataset, role)
        return
    known = isinstance(records, Records)
    time = list(records.time_columns) if isinstance(records, Records) else []
    variables = list(records.variables) if isinstance(records, Records) else list(table.numeric)
    variables += [OTHER] * (bool(choices.get("top")) and OTHER not in variables)
    runs = as_list(records.implied.get("replicate", [])) if isinstance(records, Records) else []
    variables += [name for role in ROLES for name in choices.get(role) or () if name not in variables]

    def picked(name: str, default: list[str]) -> None:
        chosen(dataset, name)
        if name == "replicate" and not choices[name] and not default:
            del choices[name]  # an empty list is for overriding the runs that a format implies

    def pick(place: Any, title: str, name: str, default: list[str], options: list[str], **settings: Any) -> None:
        bound(
            place.multiselect,
            title,
            choices,
            name,
            default,
            partial(picked, name, default),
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
        [*table.others, ROW_NUMBER],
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
        runs,
        [name for name in table.others if name not in time],
        placeholder="None",
        help="The column, or columns, that name a run.",
    )
    if isinstance(records, Records):
        with third:
            _choose_window(records, choices)
    _choose_survey(dataset, variables)
    with fold("Filter rows, add traits or other files", dataset, ("where", *FILE_CHOICES)):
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
        for place, role in zip(st.columns(3), FILE_CHOICES, strict=True):
            with place:
                choose_file(dataset, role)


def _choose_survey(dataset: Dataset, variables: list[str]) -> None:
    records, choices = dataset.records(), dataset.choices
    implied = records.implied if isinstance(records, Records) else {}
    ranks = RANKS if choices.get("rank") or not isinstance(records, Records) else known_ranks(records.variables)
    with fold("Counts, reads and pooling", dataset, SURVEY_CHOICES):
        places = iter([place for _ in range(2) for place in st.columns(4)])

        def select(title: str, name: str, words: dict[str, str], usual: str, **settings: Any) -> None:
            placeholder = words.get(implied.get(name, ""), usual)
            select_one(next(places), dataset, title, name, words, placeholder=placeholder, **settings)

        kinds = {"density": "densities", "counts": "counts", "reads": "sequencing reads"}
        select("The values are", "observation", kinds, "densities")
        if choices.get("observation") == "reads" or choices.get("total"):
            select_several(
                next(places),
                dataset,
                "Total",
                "total",
                variables,
                placeholder="Not measured",
                help="The density of all taxa together, such as qPCR. Several columns are repeated measures.",
            )
        else:
            columns = {name: name for name in variables}
            select("Effort", "effort", columns, "Always the same", help="Such as trap nights, or the volume sampled.")
        select("A species with no row is", "absent", {"missing": "missing", "zero": "zero"}, "missing")
        select("Rows of one time are", "combine", {"mean": "averaged", "sum": "added up"}, "averaged")
        select("Pool the samples by", "period", {each: each for each in ALLOWED["period"]}, "Not pooled")
        ask_number(
            next(places),
            dataset,
            "Keep the most abundant",
            "top",
            min_value=1,
            max_value=MAX_VARIABLES - 1,
            placeholder="All",
            help=f"This many species. The rest are added up as {OTHER}.",
        )
        if ranks:
            select("Add up the taxa by", "rank", {each: each for each in ranks}, "Not added up")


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
    series, records = dataset.series(), dataset.records()
    if isinstance(series, Series):
        return list(series.species)
    assert isinstance(records, Records)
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


def _choose_filters(table: Table, choices: dict[str, Any]) -> None:
    where = choices.get("where") or {}
    picked = {"filters": list(dict.fromkeys([*where, *st.session_state.get("filter columns", [])]))}

    def write() -> None:
        st.session_state["filter columns"] = picked["filters"]
        choices["where"] = {name: values for name, values in where.items() if values and name in picked["filters"]}

    for name in bound(st.multiselect, "Keep only some rows, by", picked, "filters", [], write, options=table.others):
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
        forget(dataset.choices, "drivers")

    if dataset.driver_file:
        st.button(f"Remove {plain(dataset.driver_file.name)}", on_click=remove)
    else:
        uploader("Drivers sampled at other times", "drivers", partial(setattr, dataset, "driver_file"))
