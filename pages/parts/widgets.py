"""Widgets that pages share."""

import mimetypes
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import Field, fields
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from bngm_core.analysis.checks.verdicts import Verdict
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export.figures import FEW
from bngm_core.export.tables import csv_bytes, file_name
from bngm_core.methods.registry import METHODS
from bngm_core.plots.charts.style import JOURNAL_SCALE, JOURNAL_WIDTH
from bngm_core.runtime.errors import InputError, Note
from bngm_core.text.confounders import confounder_name
from bngm_core.text.labels import headings
from pages.parts.session import current, reported

COLOURS: dict[str, str] = {
    **dict.fromkeys(["supported", Verdict.HOLDS, Verdict.EXPERIMENT], "green"),
    **dict.fromkeys([Verdict.AMBIGUOUS, Verdict.FRAGILE, Verdict.CHANCE], "orange"),
    Verdict.CONFLICT: "red",
}


def plain(text: object) -> str:
    """Text that Markdown shows as it is. An invisible joiner breaks up what would become a link or an emoji.

    What is harmless within a word is not escaped, since a screen reader is given a widget's label unrendered.
    """
    joined = re.sub(r"(:(?=[^\s])|@|(?i:www)(?=\.)|-(?=[->])|<(?=[-=])|[>~](?==))", "\\1\u2060", str(text))
    return re.sub(r"(?!(?<=[^\W_])[-._][^\W_])([!-/:-@\[-`{-~])", r"\\\1", joined)


def controlled(
    widget: Callable[..., Any], label: str, key: str, value: Any, write: Callable[[Any], object], /, **settings: Any
) -> Any:  # fmt: skip
    """A widget that shows `value`, and hands each change to `write`."""
    st.session_state[key] = value
    return widget(label, key=key, on_change=reported()(lambda: write(st.session_state[key])), **settings)


def bound(
    widget: Callable[..., Any], label: str, store: dict[str, Any], name: str, default: Any = None,
    then: Callable[[], None] | None = None, key: str | None = None, **settings: Any,
) -> Any:  # fmt: skip
    """A widget that shows `store[name]` and writes changes back. A value no longer on offer shows as the default."""
    key, value = key or name, store.get(name, default)
    if "options" in settings and not settings.get("accept_new_options"):
        offered = list(settings["options"])
        if isinstance(value, list):
            value = [each for each in value if each in offered] or (value and default)
        elif value not in offered:
            value = default

    def write(new: Any) -> None:
        store[name] = new
        if then:
            then()

    return controlled(widget, label, key, value, write, **settings)


def editor(frame: pd.DataFrame, name: str, write: Callable[[Any, str, Any], None], **settings: Any) -> None:
    """A table that shows `frame`, and hands each changed cell to `write`, as its row's label, its column and value."""
    key = f"{name} {hash(frame.to_csv())}"  # it reports changes against the table that it was first given

    def changed() -> None:
        with reported():
            for row, cells in st.session_state[key]["edited_rows"].items():
                for column, value in cells.items():
                    write(frame.index[int(row)], column, value)

    st.data_editor(frame, key=key, on_change=changed, disabled=["_index"], **settings)


def viewed(widget: Callable[..., Any], label: str, name: str, default: Any = None, **settings: Any) -> Any:
    """A widget that changes only what is shown."""
    return bound(widget, label, current().view, name, default, **settings)


def tabs(name: str, titles: Iterable[str]) -> Sequence[Any]:
    """Tabs that stay where the visitor left them, and that know whether they are open."""
    titles = list(titles)
    return viewed(lambda _, options, **more: st.tabs(options, **more), "", f"{name} tab", titles[0], options=titles)


def show_tabs(name: str, shows: Mapping[str, Callable[..., None]], *arguments: Any) -> None:
    """Tabs of which only the open one is worked out."""
    for tab, show in zip(tabs(name, shows), shows.values(), strict=True):
        _if_open(tab, show, *arguments)


def folded(title: str, show: Callable[..., None], *arguments: Any) -> None:
    _if_open(viewed(st.expander, title, title, False), show, *arguments)


def _if_open(place: Any, show: Callable[..., None], *arguments: Any) -> None:
    if place.open:
        with place:
            try:
                show(*arguments)
            except InputError as error:
                st.error(plain(error), icon=":material/error:")


def _pick_several(place: Any, store: dict[str, Any], spec: Field[Any], key: str) -> None:
    """All are picked by default."""
    offered = list(spec.metadata["several"])
    value = store.get(spec.name, spec.default)

    def write(picked: list[str]) -> None:
        store[spec.name] = spec.default if len(picked) == len(offered) else tuple(picked)

    about = {"options": offered, "help": spec.metadata["help"], "placeholder": "None", "format_func": confounder_name}
    picked = [each for each in offered if value == spec.default or each in value]
    controlled(place.multiselect, spec.metadata["label"], key, picked, write, wrap=True, **about)


def _choose_vary_by(series: Series) -> None:
    options = current().options
    names = [*(each for each in series.drivers if each in series.measured), *series.run_levels]
    value, write = options.get("vary_by"), partial(options.__setitem__, "vary_by")
    with st.container(horizontal=True):
        time = "" if value is None or value in names else str(value)
        example = f"A time, such as {series.clock.text(series.time[len(series.time) // 2])}"
        controlled(
            st.text_input, "Let the links differ before and after", "vary at", time, lambda text: write(text.strip()),
            placeholder=example, width=280,
        )  # fmt: skip
        if names:
            settings = {"options": names, "index": None, "placeholder": "Nothing", "width": 280}
            controlled(st.selectbox, "Or with", "vary with", value if value in names else None, write, **settings)


def _choose_lags(series: Series, spec: Field[Any]) -> None:
    """A box for each source. The option holds those that were changed."""
    options, drivers = current().options, [name for name in series.drivers if name in series.measured]
    given = options.get("lags", spec.default)
    lags = dict(given) if isinstance(given, dict) else {} if given == spec.default else dict.fromkeys(drivers, given)
    usual = dict.fromkeys(drivers, spec.default) | dict.fromkeys(series.targets, 0)

    def write(name: str, lag: int) -> None:
        options["lags"] = {each: own for each, own in (lags | {name: lag}).items() if own != usual.get(each)}

    names = pick_some("Sources that may act late", "late", list(usual), max(len(drivers), 4))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for name in dict.fromkeys([*names, *(each for each in lags if each in usual)]):
            controlled(
                st.number_input, plain(f"Longest delay of {name}, in samples"), f"lag {name}", (usual | lags)[name],
                partial(write, name), min_value=0, max_value=spec.metadata["within"][1], width=200,
            )  # fmt: skip


def option_widgets(method: str, names: Iterable[str], columns: int = 3) -> None:
    """Widgets for a method's options, made from their fields."""
    specs = {spec.name: spec for spec in fields(METHODS[method].options)}
    names, series = list(names), current().series
    for k, spec in enumerate(specs[name] for name in names if name not in ("lags", "vary_by")):
        if k % columns == 0:
            places = st.columns(columns, vertical_alignment="bottom")
        place, about = places[k % columns], spec.metadata
        settings: dict[str, Any] = {"help": about["help"]}
        if isinstance(spec.default, bool):
            widget: Callable[..., Any] = place.checkbox
        elif about["several"]:
            _pick_several(place, current().store(method, spec.name), spec, f"{method} {spec.name}")
            continue
        elif about["among"]:
            widget, settings["options"] = place.selectbox, about["among"]
        else:
            widget = place.number_input
            settings |= {"min_value": about["within"][0], "max_value": about["within"][1]}
            settings |= {} if isinstance(about["within"][0], int) else {"format": "%g"}
            settings |= {"value": None, "placeholder": "automatic"} if spec.default is None else {}
        store = current().store(method, spec.name)
        bound(widget, about["label"], store, spec.name, spec.default, key=f"{method} {spec.name}", **settings)
    if series and "vary_by" in names:
        _choose_vary_by(series)
    if series and "lags" in names:
        _choose_lags(series, specs["lags"])


def chart(figure: go.Figure, name: str, *results: Result) -> None:
    """Its download is named for the methods of the `results` that it shows."""
    kind = current().view.get("figure format", "PNG").lower()
    download = {"format": kind, "filename": file_name(name, *(each.method for each in results))}
    download |= {"width": JOURNAL_WIDTH, "height": figure.layout.height, "scale": JOURNAL_SCALE if kind == "png" else 1}
    config = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["lasso2d", "select2d"]}
    with st.container(key=f"chart {name}"):  # which scrolls sideways on a phone: see frame.STYLE
        st.plotly_chart(figure, key=f"figure {name} {kind}", config=config | {"toImageButtonOptions": download})


def table(frame: pd.DataFrame, series: Series | None = None) -> None:
    """With readable headings, in the units of `series` or else of the data that are loaded."""
    names = headings(list(frame), series or current().series)
    numbers = set(frame.select_dtypes("float"))
    config = {
        name: st.column_config.NumberColumn(heading, format="%g" if name == "time" else "%.3g")
        if name in numbers
        else st.column_config.Column(heading)
        for name, heading in names.items()
    }
    st.dataframe(frame, hide_index=True, column_config=config, column_order=list(names), placeholder="")


def download(label: str, content: Any, name: str, *results: Result, **settings: Any) -> None:
    """The file's name says which methods made it."""
    stem, ending = name.split(".")
    file = f"{file_name(stem, *dict.fromkeys(each.method for each in results))}.{ending}"
    settings = {"key": f"download {label} {file}", "icon": ":material/download:", "on_click": "ignore"} | settings
    st.download_button(label, content, file, mimetypes.guess_type(file)[0], **settings)


def csv_button(name: str, make: Callable[[], pd.DataFrame], *results: Result) -> None:
    download(f"{name}.csv", lambda: csv_bytes(make()), f"{name}.csv", *results)


def bullets(lines: Iterable[str], escape: Callable[[str], str] = plain) -> None:
    if texts := [escape(line) for line in lines]:
        st.markdown("\n".join(f"- {text}" for text in texts) if texts[1:] else texts[0])


def badge(verdict: str) -> str:
    return f":{COLOURS.get(verdict, 'gray')}-badge[{verdict}]"


def show_warnings(notes: Iterable[Note]) -> None:
    if texts := [plain(note.text) for note in dict.fromkeys(notes) if note.kind == "warning"]:
        st.warning("\n".join(f"- {text}" for text in texts) if len(texts) > 1 else texts[0], icon=":material/warning:")


def pick_pairs(place: Any, label: str, name: str, pairs: dict[str, list[str]], **settings: Any) -> None:
    """An option that lists pairs of names. Those not on offer, as a variable is unselected, wait for its return."""
    options = current().options
    waiting = [pair for pair in options.get(name, []) if pair not in pairs.values()]
    chosen = [title for title, pair in pairs.items() if pair in options.get(name, [])]

    def write(titles: list[str]) -> None:
        options[name] = waiting + [pairs[title] for title in titles]

    controlled(place.multiselect, label, name, chosen, write, options=list(pairs), **settings)
    if waiting:
        place.caption(f"{len(waiting)} more will apply once their variables are selected again.")


def pick_some(label: str, name: str, names: Sequence[str], most: int) -> list[str]:
    """All of the names if they are few, else the user's choice among them, which begins as the first `most`."""
    if len(names) <= min(most, FEW):
        return list(names)
    first = list(names[:most])
    return viewed(st.multiselect, label, name, first, options=names, max_selections=max(most, 15)) or first
