"""Widgets for the choices on reading a file, and what one choice does to the others."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from bngm_core.reading.choices import ROW_COUNT, ROW_NUMBER, as_list
from bngm_core.reading.layout.table import Table
from bngm_core.runtime.errors import InputError
from pages.parts.dataset import Dataset
from pages.parts.widgets import bound

ROLES = ("species", "drivers", "traits")
COLUMNS = ("time", "replicate", "where", "window", "species_column", "value_column", *ROLES, "effort", "total")
# These may change the columns' names, and make void the choices that name a column which is then gone.
RENAMING = ("sheet", "separator", "encoding", "header_row")
# What a choice makes void, as it changes the meaning of the others.
VOIDS = {
    "layout": COLUMNS,
    "species_column": ROLES,
    "value_column": ROLES,
    "rank": ("species",),
    "top": ("species",),
    "time": ("window",),
}


def forget(choices: dict[str, Any], *names: str) -> None:
    for name in names:
        choices.pop(name, None)


def change(dataset: Dataset, new: Mapping[str, Any]) -> None:
    """Make choices as their widgets would."""
    made = {name: value for name, value in new.items() if value is not None}
    dataset.choices |= made
    for name in new:
        forget(dataset.choices, *(each for each in _void(dataset, name) if each not in made))
    for name in new:
        _keep_one_role(dataset.choices, name)


def chosen(dataset: Dataset, name: str) -> None:
    change(dataset, {name: dataset.choices.get(name)})


def _void(dataset: Dataset, newest: str) -> Collection[str]:
    if newest not in RENAMING:
        return VOIDS.get(newest, ())
    if not isinstance(table := dataset.table(), Table):
        return COLUMNS
    columns = {*table.names, ROW_NUMBER, ROW_COUNT}
    named = {name: dataset.choices.get(name) or [] for name in COLUMNS}
    named |= {"window": named["time"], "where": list(named["where"])}
    return [name for name in COLUMNS if not columns.issuperset(as_list(named[name]))]


def _keep_one_role(choices: dict[str, Any], newest: str) -> None:
    """A column just given a role loses any other."""
    if newest in (*ROLES, "replicate", "time", "effort", "total"):
        for role in (*ROLES, "replicate"):
            if role != newest and choices.get(role):
                choices[role] = [name for name in choices[role] if name not in as_list(choices.get(newest))]
    if newest == "observation":
        forget(choices, *{"counts": ["total"], "reads": ["effort"]}.get(choices.get(newest, ""), ["effort", "total"]))


def _needed(dataset: Dataset) -> str | None:
    """The choice that would mend the present error."""
    problem = dataset.series()
    return problem.choice if isinstance(problem, InputError) else None


def select_one(place: Any, dataset: Dataset, title: str, name: str, options: Any, **settings: Any) -> None:
    words = options if isinstance(options, dict) else {each: each for each in options}
    title = f":red[**{title}**]" if name == _needed(dataset) else title
    settings = {"placeholder": "Detect", "options": list(words), "index": None} | settings
    then = partial(chosen, dataset, name)
    bound(place.selectbox, title, dataset.choices, name, None, then, format_func=lambda k: words.get(k, k), **settings)


def select_several(place: Any, dataset: Dataset, title: str, name: str, options: list[str], **settings: Any) -> None:
    then = partial(chosen, dataset, name)
    bound(place.multiselect, title, dataset.choices, name, [], then, options=options, **settings)


def ask_number(place: Any, dataset: Dataset, title: str, name: str, **settings: Any) -> None:
    then = partial(chosen, dataset, name)
    bound(place.number_input, title, dataset.choices, name, None, then, value=None, **settings)
