"""Showing the sections of `bngm_core.export.sections`, with a widget for each of their choices."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export.figures import Drawn
from bngm_core.export.sections import SECTIONS
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from pages.parts.figures import show_figure
from pages.parts.session import current
from pages.parts.widgets import badge, bullets, chart, csv_button, pick_some, plain, table, viewed

BESIDE = 440  # pixels, of a figure that stands beside another


@dataclass(frozen=True)
class Widgets(Picker):
    row: list[Any] = field(default_factory=list)  # choices that follow each other share one

    def one(self, name: str, label: str, options: Mapping[str, Any]) -> Any:
        titles = list(options)
        if len(titles) == 1:
            return options[titles[0]]
        if not self.row:
            self.row.append(st.container(horizontal=True, vertical_alignment="bottom"))
        width = min(max(90 + 8 * max(map(len, titles)), 160), 520)
        return options[viewed(self.row[0].selectbox, label, name, titles[0], options=titles, width=width)]

    def each(self, name: str, label: str, options: Mapping[str, Any], count: int) -> list[Any]:
        return [self.one(name, label, options)] if options else []

    def some(self, name: str, label: str, names: Sequence[str], count: int) -> list[str]:
        return pick_some(label, name, names, count)


def show_parts(parts: Iterable[Part], series: Series, *results: Result, row: list[Any] | None = None) -> None:
    for part in parts:
        if row:
            row.clear()
        if isinstance(part, Said) and part.warning:
            for line in part.lines:
                st.warning(plain(line), icon=":material/warning:")
        elif isinstance(part, Said):
            bullets(part.marked(badge, plain), escape=str)
        elif isinstance(part, Table):
            if len(shown := part.frame if part.shown is None else part.shown):
                table(shown, series)
            csv_button(part.name, part.frame.copy, *results)
        elif isinstance(part, Chart):
            if plot := part.make():
                chart(plot, part.name, *results)
                st.caption(plain(part.caption))
        elif isinstance(part, Drawn):
            show_figure(results[0], part)
        elif isinstance(part, tuple):
            with st.container(horizontal=True):
                for figure in part:
                    with st.container(border=True, width=BESIDE):
                        show_figure(results[0], figure)
        else:
            st.caption(plain(part))


def show_section(name: str, result: Result) -> None:
    analysis = current()
    dataset = analysis.dataset if analysis.outcome(analysis.method) is result else None
    truth = dataset.truth if dataset and "rates_per" not in dataset.made and not dataset.renames else None
    pick = Widgets({"truth": truth})
    show_parts(SECTIONS[name].parts(result.fit, pick), result.series, result, row=pick.row)


def placed(place: str, result: Result) -> dict[str, Callable[[Result], None]]:
    """The sections of one row of tabs, by title."""
    own = [each for each in SECTIONS.values() if each.place == place and each.applies(result.fit)]
    return {each.title: partial(show_section, each.name) for each in own}
