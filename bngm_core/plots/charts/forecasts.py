"""Figures of forecasts, scenarios and forecast skill."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.quality import trajectory
from bngm_core.analysis.simulation import leaves_data
from bngm_core.analysis.surfaces import present_in, ranges_widely
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.charts.fits import series_panels
from bngm_core.plots.charts.style import add_band, mark_cut, of_run, panels, text
from bngm_core.plots.palette import NEGATIVE, NEUTRAL, PALETTE, POSITIVE, PURPLE


def forecast_figure(
    fit: Fit, runs: Mapping[str, pd.DataFrame], names: Sequence[str], replicate: str | None, log: bool,
    lstm: pd.DataFrame | None = None,
) -> go.Figure:  # fmt: skip
    """The observations, and each run with its band. A line turns dotted once the run has left the data's range.

    `log` puts every species on a log axis. One that blooms is on it always, or its band would flatten its data.
    """
    series, names = fit.series, present_in(fit.series, names, replicate)
    past = of_run(trajectory(fit), replicate)
    ahead = series.clock.to_model(next(iter(runs.values()))["time"])
    recent = ahead[0] - max(4 * np.ptp(ahead), 60 * series.step)  # a long past would squeeze the forecast
    past = past[series.clock.to_model(past["time"]) >= recent]

    def add_runs(figure: go.Figure, name: str, place: dict[str, int]) -> None:
        seen, legend = past[past["variable"] == name], name == names[0]
        add_band(figure, seen, NEUTRAL, "fitted", place, columns=["mean"], legend=legend)
        for (title, run), shade in zip(runs.items(), (POSITIVE, NEGATIVE), strict=False):
            own, left = run[run["variable"] == name], leaves_data(run)
            within = own if left is None else own[own["time"] <= left]
            add_band(figure, within, shade, f"{title} (median)", place, legend=legend)
            if left is not None:
                beyond = own[own["time"] >= left]
                add_band(figure, beyond, shade, f"{title}, beyond the data's range", place, legend=legend, dash="dot")
        if lstm is not None:
            add_band(figure, lstm[lstm["variable"] == name], PURPLE, "LSTM", place, columns=["mean"], legend=legend)
        if name in series.species:
            ahead_of = pd.concat(run[run["variable"] == name] for run in runs.values())
            _bound_axis(figure, series, name, seen, ahead_of, log or ranges_widely(series, name), place)

    figure = series_panels(series, past, names, replicate, 1 if len(names) <= 3 else 2, add_runs, 230)
    if series.events and recent > series.time.min():  # their bands would bring the whole past back
        figure.update_xaxes(range=pd.Series(series.clock.to_file(np.array([recent, ahead[-1]]))).tolist())
    return figure


def _bound_axis(
    figure: go.Figure,
    series: Series,
    name: str,
    seen: pd.DataFrame,
    runs: pd.DataFrame,
    log: bool,
    place: dict[str, int],
) -> None:
    """A band far beyond the data would flatten them."""
    column = series.variables.index(name)
    values = series.values[series.present[:, column], column]
    least = np.nanmin(values)
    most = np.nanmax(values)
    low = runs["lower"].min()
    high = runs["upper"].max()
    top = (100 if log else 4) * most
    if log:
        figure.update_yaxes(type="log", range=np.log10([least / 30, 1.25 * min(max(high, most), top)]), **place)
        zeros = seen["time"][seen["observed"] <= 0]
        figure.add_scatter(
            x=zeros, y=np.full(len(zeros), least / 15), mode="markers", name="zero", hoverinfo="name+x",
            marker={"symbol": "triangle-down-open", "color": NEUTRAL, "size": 6}, showlegend=False, **place,
        )  # fmt: skip
        if low < least / 30:
            mark_cut(figure, low, place, top=False)
    elif high > top:
        figure.update_yaxes(range=[0, top], **place)
    if high > top:
        mark_cut(figure, high, place)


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
        figure.add_scatter(x=rival[0]["horizon"], y=rival[0]["lstm_error"], name="LSTM", line_color=PURPLE)
    for title, column, dash in (("no change", "no_change_error", "dash"), ("the mean", "mean_error", "dot")):
        figure.add_scatter(
            x=first["horizon"], y=first[column], name=title, mode="lines", line={"color": NEUTRAL, "dash": dash}
        )
    return figure.update_xaxes(title_text="samples ahead", dtick=1).update_yaxes(
        title_text="error, in standard deviations", rangemode="tozero"
    )
