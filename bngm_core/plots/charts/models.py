"""Figures of the methods that fit by solving: segments, losses, learned curves and Lotka-Volterra ensembles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.quality import trajectory
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.charts.dynamics import curves_figure
from bngm_core.plots.charts.fits import series_panels
from bngm_core.plots.charts.interactions import Scale, matrix_figure
from bngm_core.plots.charts.style import add_band, add_histogram, cell, colour, of_run, panels, text
from bngm_core.plots.palette import NEGATIVE, NEUTRAL, PALETTE, POSITIVE


def segment_figure(fit: Fit, names: Sequence[str], replicate: str | None) -> go.Figure:
    """Segments take turns in colour, so that the jumps between them show."""
    pieces = of_run(fit.table("segments"), replicate)

    def add_segments(figure: go.Figure, name: str, place: dict[str, int]) -> None:
        own = pieces[pieces["variable"] == name]
        for parity, shade in enumerate((POSITIVE, PALETTE[1])):
            shown = own["mean"].where(own["segment"] % 2 != parity)
            figure.add_scatter(
                x=own["time"], y=shown, mode="lines", line_color=shade, name="fitted", showlegend=False, **place
            )

    return series_panels(fit.series, trajectory(fit), names, replicate, 1, add_segments)


def loss_figure(fit: Fit) -> go.Figure:
    figure = panels([""], 1, 280)
    for k, (length, part) in enumerate(fit.table("loss").groupby("segment_length", sort=False)):
        name = f"segments of {length}" if length else "whole runs"
        colour = PALETTE[k % len(PALETTE)]
        figure.add_scatter(x=part["step"], y=part["cost"], mode="lines", name=name, line_color=colour, showlegend=True)
    return figure.update_xaxes(title_text="step").update_yaxes(title_text="weighted loss", type="log")


def neural_figure(fit: Fit) -> go.Figure:
    curves = fit.table("neural_terms").groupby(["term", "source"], sort=False)
    return curves_figure(fit.series, [(term, source, curve) for (term, source), curve in curves], "learned value")


def smoothing_figure(series: Series, table: pd.DataFrame, names: Sequence[str], replicate: str | None) -> go.Figure:
    def add_curve(figure: go.Figure, name: str, place: dict[str, int]) -> None:
        own = of_run(table, replicate).query("variable == @name").dropna()
        add_band(figure, own, colour(series, name), "smoothed", place, columns=["mean"])

    return series_panels(series, table, names, replicate, 3, add_curve)


def ensemble_figure(fit: Fit) -> go.Figure:
    """The members' errors with the cut-off, and the coefficients' variation across those kept."""
    members = fit.table("members")
    variation = fit.table("coefficients")["cv"]
    cutoff = fit.options["cutoff"]
    figure = panels(["Error of each member", "Variation of each coefficient"], 2, 260)
    edges = np.linspace(0, min(1.2 * max(members["smape"].max(), cutoff), 1), 50)
    for kept, shade, name in ((True, POSITIVE, "kept"), (False, NEUTRAL, "left out")):
        add_histogram(figure, members[members["kept"] == kept]["smape"], edges, shade, name, cell(0, 2))
    figure.add_vline(cutoff, line={"color": NEGATIVE, "dash": "dash"}, **cell(0, 2))
    add_histogram(figure, variation, np.linspace(0, 3, 31), POSITIVE, "coefficients", cell(1, 2))
    figure.update_xaxes(title_text="sMAPE", **cell(0, 2)).update_xaxes(
        title_text="coefficient of variation (3 or more at the right)", **cell(1, 2)
    )
    return figure.update_layout(barmode="stack")


def confidence_figure(fit: Fit) -> go.Figure:
    table = fit.table("coefficients")
    acts = table["mean"] != 0
    labels = [
        f"{np.sign(row.mean) * row.confidence:+.0%}{'†' if row.imposed else ''}" if row.mean else ""
        for row in table.itertuples()
    ]
    hover = [
        f"{text(row.source)} on {text(row.target)}: {row.mean:+.3g}<br>confidence {row.confidence:.0%}<br>CV "
        f"{row.cv:.2g}"
        for row in table.itertuples()
    ]
    columns = list(table["source"][: len(fit.series.variables) + 1])
    shades = (table["confidence"] * np.sign(table["mean"])).where(acts)
    return matrix_figure(fit.series.targets, columns, shades, labels, hover, Scale("signed confidence", 1, True, ".0%"))


def susceptibility_figure(table: pd.DataFrame) -> go.Figure:
    """For one driver, the distribution of each species' confidence across the members."""
    groups = list(table.groupby("target", sort=False))
    columns = min(len(groups), 3)
    titles = [
        f"{text(name, 24)}: {part['susceptibility'].mean():+.2g}, {part['confidence'].mean():.0%}"
        for name, part in groups
    ]
    figure = panels(titles, columns, 170)
    for k, (_, part) in enumerate(groups):
        shade = POSITIVE if part["susceptibility"].mean() > 0 else NEGATIVE
        add_histogram(figure, part["confidence"], np.linspace(0, 1, 26), shade, "members", cell(k, columns))
    return figure.update_xaxes(range=[0, 1], tickformat=".0%")
