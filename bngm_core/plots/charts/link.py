"""One link: its response curve, and its effect and contribution through time, and its delays."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.effects import contributions_through_time, effects_through_time
from bngm_core.analysis.low_and_high import low_and_high, together, typical_response
from bngm_core.analysis.surfaces import ranges_widely, runs_holding
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.charts.dynamics import add_rug
from bngm_core.plots.charts.interactions import fitted_values, scaled, while_present, with_verdict
from bngm_core.plots.charts.style import add_band, cell, of_run, panels, rate_title, shaded, text
from bngm_core.plots.palette import NEUTRAL, POSITIVE


def link_figure(fit: Fit, target: str, source: str, replicate: str | None = None) -> go.Figure:
    """The curve is the one of which the link's sentence tells, and dots mark its two numbers.

    Without a `replicate`, the run is one that holds both species.
    """
    series = fit.series
    unit = text(fit.series.time_unit)
    name = text(source, 30)
    replicate = replicate or next(iter(runs_holding(series, [target, source])), None)
    figure = panels(
        [f"Response to {with_verdict(fit, target, source)}", "Effect through time", "Contribution through time"], 3, 260
    )
    curve = typical_response(fit, target, source)
    log = ranges_widely(series, source)
    add_band(figure, curve, POSITIVE, name, cell(0, 3), x="value")
    add_rug(figure, series.rows(together(series, target, source)), source, curve["lower"].min(), cell(0, 3))
    told = low_and_high(fit, target, source)
    figure.add_scatter(
        x=told[["low", "high"]], y=told[["growth_low", "growth_high"]], mode="markers", name="low and high",
        marker={"color": NEUTRAL, "size": 9}, showlegend=False, **cell(0, 3),
    )  # fmt: skip
    figure.update_xaxes(
        title_text=name, type="log" if log else "linear", exponentformat="power", nticks=5, **cell(0, 3)
    )
    figure.update_yaxes(title_text=f"{rate_title(series, target)} of {text(target, 16)}<br>per {unit}", **cell(0, 3))

    effect, contribution = (
        while_present(fit, of_run(table, replicate), source, replicate)
        for table in (effects_through_time(fit, target), contributions_through_time(fit, target))
    )
    if log:
        effect = scaled(effect, np.log(2) * fitted_values(fit, source, replicate))
    per = f"per {unit}, {'for a doubling' if log else 'per unit'} of source"
    for k, (table, title) in enumerate([(effect, per), (contribution, f"per {unit}²")], 1):
        add_band(figure, table, POSITIVE, name, cell(k, 3))
        figure.update_xaxes(title_text=text(series.clock.name), **cell(k, 3))
        figure.update_yaxes(title_text=title, rangemode="tozero", **cell(k, 3))
    return shaded(figure.update_yaxes(zeroline=True), series, replicate, [1, 2])


def lag_figure(series: Series, profile: pd.DataFrame) -> go.Figure:
    effect, figure = profile["effect"], panels([""], 1, 260)
    errors = {"array": profile["upper"] - effect, "arrayminus": effect - profile["lower"], "color": NEUTRAL}
    figure.add_scatter(
        x=profile["lag"], y=effect, mode="markers", marker={"color": POSITIVE, "size": 11}, error_y=errors
    )
    figure.update_xaxes(
        title_text=f"delay, in {text(series.time_unit)}s", tickvals=profile["lag"], tickformat=".3~g", zeroline=False
    )
    return figure.update_yaxes(title_text="standardised effect", rangemode="tozero", zeroline=True)
