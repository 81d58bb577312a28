"""Widgets for the choices on reading a file, and what one choice does to the others."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import streamlit as st

from bngm_core.errors import InputError
from bngm_core.reading.choices import as_list
from pages.parts.dataset import Dataset
from pages.parts.session import workspace
from pages.parts.widgets import bound

ROLES = ("species", "drivers", "traits")
COLUMNS = ("time", "replicate", "where", "window", "species_column", "value_column", *ROLES, "effort", "total")
# What a choice makes void, as it changes the names that the others refer to.
VOIDS: dict[str, tuple[str, ...]] = dict.fromkeys(("sheet", "separator", "encoding", "layout", "header_row"), COLUMNS)
VOIDS |= {
    "species_column": ROLES,
    "value_column": ROLES,
    "rank": ("species",),
    "top": ("species",),
    "time": ("window",),
}


def forget(choices: dict[str, Any], *names: str) -> None:
    for name in names:
        choices.pop(name, None)


def change(choices: dict[str, Any], new: Mapping[str, Any]) -> None:
    """Make choices as their widgets would."""
    for name in new:
        forget(choices, *VOIDS.get(name, ()))
    choices |= {name: value for name, value in new.items() if value is not None}
    for name in new:
        _keep_one_role(choices, name)


def chosen(choices: dict[str, Any], name: str) -> None:
    forget(choices, *VOIDS.get(name, ()))
    _keep_one_role(choices, name)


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


def fold(title: str, dataset: Dataset, names: Collection[str]) -> Any:
    """Once opened for an error it stays open, or it would shut in the user's face as the error is mended."""
    view, problem = workspace().view, dataset.series()
    asked = isinstance(problem, InputError) and problem.choice in names and not problem.answers
    view[f"{title} open"] = view.get(f"{title} open") or asked
    return st.expander(title, expanded=view[f"{title} open"])


def select_one(place: Any, dataset: Dataset, title: str, name: str, options: Any, **settings: Any) -> None:
    words = options if isinstance(options, dict) else {each: each for each in options}
    bound(
        place.selectbox,
        f":red[**{title}**]" if name == _needed(dataset) else title,
        dataset.choices,
        name,
        None,
        partial(chosen, dataset.choices, name),
        options=list(words),
        format_func=lambda each: words.get(each, each),
        index=None,
        **{"placeholder": "Detect"} | settings,
    )


def select_several(place: Any, dataset: Dataset, title: str, name: str, options: list[str], **settings: Any) -> None:
    then = partial(chosen, dataset.choices, name)
    bound(place.multiselect, title, dataset.choices, name, [], then, options=options, **settings)


def ask_number(place: Any, dataset: Dataset, title: str, name: str, **settings: Any) -> None:
    then = partial(chosen, dataset.choices, name)
    bound(place.number_input, title, dataset.choices, name, None, then, value=None, **settings)
