"""The widget of each choice on reading a file, and what one choice does to the others."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import streamlit as st

from bngm_core.data.series import DAYS_IN
from bngm_core.reading.cells.text import CODE_PAGES, RARE_PAGES, SEPARATORS
from bngm_core.reading.choices import ALLOWED, MAX_VARIABLES, OF_SPECIES, Choices, as_list
from bngm_core.reading.roles import CHOICE_OF
from bngm_core.reading.time.dates import ORDERS
from pages.parts.dataset import Dataset
from pages.parts.widgets import controlled

# What a choice makes void, as it changes the meaning of the others.
VOIDS = {
    "layout": ("species_column", "value_column", "species"),
    "rank": ("species",),
    "top": ("species",),
    "time": ("window",),
    "observation": ("effort", "total"),
}
# These may change the columns' names.
RENAMING = {"sheet", "separator", "encoding", "header_row", "first_row", "layout", "together"}
HELP = {spec.name: spec.metadata["help"].capitalize() + "." for spec in fields(Choices)}
OPTIONS: dict[str, Any] = ALLOWED | {
    "separator": SEPARATORS,
    "encoding": ["utf-8", "utf-16", *CODE_PAGES, *RARE_PAGES],
    "decimal": {".": "point: 1,234.5", ",": "comma: 1.234,5"},
    "date_order": ORDERS,
    "time_unit": [*DAYS_IN, "generation"],
    "backward": {False: "no", True: "yes, into the past"},
    "zeros": {"half": "half the limit", "missing": "missing"},
}
NUMBERS: dict[str, dict[str, Any]] = {
    "header_row": {"min_value": 0},
    "first_row": {"min_value": 1},
    "last_row": {"min_value": 1},
    "top": {"min_value": 1, "max_value": MAX_VARIABLES - 1},
    "detection_limit": {"min_value": 0.0, "format": "%g"},
}
# What holds while a choice is not made.
USUAL = {"absent": "missing", "combine": "mean", "observation": "density", "zeros": "half the limit", "top": "All"}
USUAL |= dict.fromkeys(("period", "rank"), "None") | {"missing": "NA and blanks", "detection_limit": "Lowest value"}


def change(dataset: Dataset, new: Mapping[str, Any]) -> None:
    """Make these choices. None leaves one to detection again."""
    void = {each for name in new for each in VOIDS.get(name, ())} - set(new)
    void -= {"counts": {"effort"}, "reads": {"total"}}.get(new.get("observation", ""), set())
    choices = dataset.choices | dict(new)
    dataset.choices = {name: value for name, value in choices.items() if value is not None and name not in void}
    if RENAMING & set(new):
        forget_lost_columns(dataset)


def forget_lost_columns(dataset: Dataset) -> None:
    """Take out of the choices the names that the files no longer have."""
    known = {column.name for column in dataset.outline().columns if column.exists}
    for name in {*CHOICE_OF.values(), "where", "together"} & set(dataset.choices):
        value = dataset.choices[name]
        if name == "where":
            kept: Any = {column: each for column, each in value.items() if column in known}
        elif name in OF_SPECIES:
            kept = {species: column for species, column in value.items() if {species, column} <= known}
        elif name == "together":
            kept = value if known.issuperset(value) else {}
        else:
            kept = [each for each in as_list(value) if each in known]
        if value and not kept:
            change(dataset, {name: None})
        elif isinstance(value, list | dict):
            dataset.choices[name] = kept


def choose(dataset: Dataset, name: str, options: Any = None, usual: str = "", **settings: Any) -> None:
    """The label is the choice's name, as that is what the notes and the errors call it."""
    label, value = name.replace("_", " ").capitalize(), dataset.choices.get(name)
    label = f":red[**{label}**]" if name == getattr(dataset.series(), "choice", None) else label
    records = dataset.outline().records
    implied = records.implied if records else {}
    settings |= {"help": HELP[name], "placeholder": usual or implied.get(name) or USUAL.get(name, "Detect")}
    widget: Any
    if name in NUMBERS:
        widget, settings = st.number_input, settings | NUMBERS[name] | {"value": None}
    elif name == "missing":
        widget, value = st.multiselect, value or []
        settings |= {"options": dict.fromkeys(["-999", "-99", "9999", "ND", *value]), "accept_new_options": True}
    else:
        options = options or OPTIONS[name]
        words = options if isinstance(options, dict) else {}
        widget, value = st.selectbox, value if value in options else None
        settings |= {"options": list(options), "index": None, "format_func": lambda each: words.get(each, each)}
    controlled(widget, label, name, value, lambda new: change(dataset, {name: new}), **settings)
