"""Figures of what follows from the whole web: its matrices, shocks, keystones and equilibria on a gradient."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.equilibria import own_column
from bngm_core.data.series import Series
from bngm_core.plots.charts.interactions import Scale, matrix_figure
from bngm_core.plots.charts.style import add_band, cell, colour, framed, mark_cut, panels, text
from bngm_core.plots.palette import NEGATIVE, NEUTRAL, POSITIVE, faint
from bngm_core.text.amounts import number


def net_figure(series: Series, table: pd.DataFrame) -> go.Figure:
    """A star marks a clear sign, and ⇄ one against the direct effect. A cell without a clear sign has no colour."""
    values, clear = table["mean"], table["sure"]
    labels = [
        f"{number(value)}{'*' if sure else ''}{' ⇄' if turned else ''}"
        for value, sure, turned in zip(values, clear, table["reversed"], strict=True)
    ]
    hover = [
        f"<b>{text(row.source)} on {text(row.target)}</b><br>net {row.mean:+.3g} (90% interval {row.lower:.3g} to "
        f"{row.upper:.3g})<br>direct {row.direct:+.3g}"
        for row in table.itertuples()
    ]
    scale = Scale("net effect", values[clear].abs().max() if clear.any() else 1.0)
    return matrix_figure(series.targets, series.targets, values.where(clear, 0.0), labels, hover, scale)


def community_figure(series: Series, table: pd.DataFrame) -> go.Figure:
    hover = [
        f"<b>{text(row.source)} on {text(row.target)}</b><br>{row.mean:.3g} (90% interval {row.lower:.3g} to "
        f"{row.upper:.3g})"
        for row in table.itertuples()
    ]
    labels = [f"{round(value, 2) + 0:.2f}" for value in table["mean"]]
    scale = Scale("entry of B", max(table["mean"].abs().max(), 1))
    return matrix_figure(series.targets, series.targets, table["mean"], labels, hover, scale)


def impulse_figure(series: Series, table: pd.DataFrame, names: Sequence[str]) -> go.Figure:
    columns = min(len(names), 3)
    figure = panels([text(name, 30) for name in names], columns)
    for k, name in enumerate(names):
        add_band(figure, table[table["variable"] == name], colour(series, name), text(name), cell(k, columns), x="step")
    return figure.update_xaxes(title_text="step").update_yaxes(title_text="change, %", rangemode="tozero")


def keystone_figure(table: pd.DataFrame) -> go.Figure:
    errors = {"array": table["upper"] - table["mean"], "arrayminus": table["mean"] - table["lower"], "color": NEUTRAL}
    places = list(range(len(table)))
    marker = {
        "color": POSITIVE,
        "size": 11,
        "symbol": ["circle" if each else "circle-open" for each in table["supported"]],
    }
    figure = go.Figure(
        go.Scatter(x=table["mean"], y=places, mode="markers", marker=marker, error_x=errors, hoverinfo="x")
    )
    figure.update_xaxes(
        title_text="change in the others: 0 is none, 0.5 halved or doubled, 1 lost", range=[-0.02, 1.02]
    )
    names = [text(name, 26) for name in table["species"]]
    figure.update_yaxes(
        tickvals=places, ticktext=names, range=[len(table) - 0.5, -0.5], title_text="without", automargin=True,
        zeroline=False,
    )  # fmt: skip
    return framed(figure, 140 + 30 * len(table)).update_layout(margin_t=15)


def bifurcation_figure(series: Series, table: pd.DataFrame, tips: pd.DataFrame, names: Sequence[str]) -> go.Figure:
    """Equilibria with all species, and any stable one without. Those outside the data are faint."""
    stable, kind, outside = (table[own_column(series, name)] for name in ("stable", "kind", "outside_range"))
    stable = stable.astype(bool)
    outside = outside.astype(bool)
    interior = kind == "interior"
    groups = [
        ("stable", interior & stable, POSITIVE, "circle"),
        ("unstable", interior & ~stable, NEGATIVE, "circle-open"),
        ("stable, with a species lost", ~interior & stable, NEUTRAL, "diamond"),
    ]
    columns = min(len(names), 3)
    figure = panels([text(name, 30) for name in names], columns, 290)
    for k, name in enumerate(names):
        place = cell(k, columns)
        for title, chosen, shade, symbol in groups:
            for beyond in (False, True):
                if (rows := table[chosen & (outside == beyond)]).empty:
                    continue
                values = rows.iloc[:, 1 + series.targets.index(name)]
                tone = faint(shade, 0.35 if beyond else 1)
                errors = {
                    "array": rows[f"{name}_upper"] - values, "arrayminus": values - rows[f"{name}_lower"],
                    "color": faint(shade, 0.25), "width": 0,
                }  # fmt: skip
                label = title + (", outside the data" if beyond else "")
                figure.add_scatter(
                    x=rows.iloc[:, 0], y=values, mode="markers", marker={"color": tone, "symbol": symbol, "size": 7},
                    error_y=errors, name=label, legendgroup=label, showlegend=k == 0, **place,
                )  # fmt: skip
        for value in tips["value"]:
            figure.add_vline(value, line={"color": NEUTRAL, "dash": "dash", "width": 1}, **place)
        figure.update_xaxes(title_text=text(table.columns[0], 40), **place)
        # A root far beyond the data would flatten the rest.
        top = 4 * np.nanmax(series.values[:, series.variables.index(name)])
        if name in series.species and (table.loc[interior | stable, f"{name}_upper"] > top).any():
            figure.update_yaxes(range=[-0.03 * top, top], **place)
            mark_cut(figure, table.loc[interior | stable, f"{name}_upper"].max(), place)
    return figure
