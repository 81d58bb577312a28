"""Figures of forecasts, scenarios and forecast skill."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.plots.style import (
    NEGATIVE,
    NEUTRAL,
    PALETTE,
    POSITIVE,
    add_band,
    add_dots,
    cell,
    label_time,
    of_run,
    panels,
    text,
)
from bngm_core.result import Result

LSTM = "#8f6bc9"


def leaves_data(run: pd.DataFrame) -> Any:
    """The first time at which most members are beyond the observed range of some variable, or None."""
    beyond = run[run["outside"] > 0.5]
    return beyond["time"].min() if len(beyond) else None


def forecast_figure(
    result: Result, runs: Mapping[str, pd.DataFrame], names: Sequence[str], replicate: str | None, log: bool,
    lstm: pd.DataFrame | None = None,
) -> go.Figure:  # fmt: skip
    """The observations, and each run with its band. A line turns dotted once the run has left the data's range."""
    series, columns = result.series, 1 if len(names) <= 3 else 2
    past = of_run(result.trajectory(), replicate)
    figure = panels([text(name) for name in names], columns, 230)
    for k, name in enumerate(names):
        place, seen = cell(k, columns), past[past["variable"] == name]
        add_band(figure, seen, NEUTRAL, "fitted", place, columns=["mean"], legend=k == 0)
        add_dots(figure, seen, "observed", "observed", place)
        tops = [seen["observed"].max()]
        for (title, run), shade in zip(runs.items(), (POSITIVE, NEGATIVE), strict=False):
            own, left = run[run["variable"] == name], leaves_data(run)
            add_band(figure, own if left is None else own[own["time"] <= left], shade, title, place, legend=k == 0)
            if left is not None:
                add_band(
                    figure,
                    own[own["time"] >= left],
                    shade,
                    f"{title}, beyond the data's range",
                    place,
                    legend=k == 0,
                    dash="dot",
                )
            tops.append(own["upper"].max())
        if lstm is not None:
            add_band(figure, lstm[lstm["variable"] == name], LSTM, "LSTM", place, columns=["mean"], legend=k == 0)
        if name in series.species and log:
            low = np.nanmin(series.logged[:, series.variables.index(name)]) / np.log(10)
            figure.update_yaxes(type="log", range=[low - 1.5, np.log10(min(max(tops), 100 * tops[0])) + 0.1], **place)
        elif name in series.species and max(tops) > 4 * tops[0]:
            figure.update_yaxes(range=[0, 4 * tops[0]], **place)
    return label_time(figure, series, len(names), columns)


def skill_figure(skills: Mapping[str, pd.DataFrame]) -> go.Figure:
    figure, first = panels([""], 1, 320), next(iter(skills.values()))
    for k, (title, skill) in enumerate(skills.items()):
        figure.add_scatter(
            x=skill["horizon"],
            y=skill["model_error"],
            name=text(title),
            line={"color": PALETTE[k % len(PALETTE)], "width": 3},
        )
    if rival := [skill for skill in skills.values() if "lstm_error" in skill]:
        figure.add_scatter(x=rival[0]["horizon"], y=rival[0]["lstm_error"], name="LSTM", line_color=LSTM)
    for title, column, dash in (("no change", "no_change_error", "dash"), ("the mean", "mean_error", "dot")):
        figure.add_scatter(
            x=first["horizon"], y=first[column], name=title, mode="lines", line={"color": NEUTRAL, "dash": dash}
        )
    return figure.update_xaxes(title_text="samples ahead", dtick=1).update_yaxes(
        title_text="error, in sds of log density", rangemode="tozero"
    )
