"""Figures of the fitted system: phase planes, response curves and stability."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.surfaces import GRID
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.plots.charts.data import MOST_RUNS
from bngm_core.plots.charts.style import (
    GUIDE,
    add_band,
    add_dots,
    add_trajectory,
    cell,
    colour,
    framed,
    of_run,
    panels,
    rate_title,
    shaded,
    text,
    thinned,
)
from bngm_core.plots.palette import (
    CONTOUR,
    CONTOUR_LABEL,
    DIVERGING,
    EQUILIBRIUM,
    NEUTRAL,
    POSITIVE,
    PURPLE,
    REGIONS,
    faint,
)


def _surface(plane: pd.DataFrame, target: str) -> dict[str, Array]:
    own = plane[plane["target"] == target]
    x, y, z = (own[name].to_numpy().reshape(GRID, GRID) for name in ("x", "y", "growth"))
    return {"x": x[0], "y": y[:, 0], "z": z}


def _nullcline(surface: dict[str, Array], shade: str, name: str, legend: bool) -> go.Contour:
    return go.Contour(
        **surface, contours={"start": 0, "end": 0, "size": 1, "coloring": "none"}, line={"color": shade, "width": 3},
        name=name, showlegend=legend, showscale=False, hoverinfo="skip", autocontour=False,
    )  # fmt: skip


def _observations(series: Series, x: str, y: str) -> pd.DataFrame:
    return pd.DataFrame(series.seen[:, [series.variables.index(x), series.variables.index(y)]], columns=["x", "y"])


def surface_figure(fit: Fit, plane: pd.DataFrame, x: str, y: str) -> go.Figure:
    """The growth of each of the two that is a target. The line is where it is zero."""
    series = fit.series
    targets = [name for name in (x, y) if name in series.targets] or series.targets[:2]
    figure = panels(
        [f"{rate_title(series, name).capitalize()} of {text(name, 30)}" for name in targets], len(targets), 340
    )
    for k, name in enumerate(targets):
        surface, place = _surface(plane, name), cell(k, len(targets))
        limit = float(np.nanquantile(np.abs(surface["z"]), 0.95)) or 1.0
        contours = {"showlabels": True, "labelfont": {"color": CONTOUR_LABEL}}
        colours = {"colorscale": DIVERGING, "zmin": -limit, "zmax": limit, "showscale": False}
        figure.add_contour(**surface, **colours, contours=contours, line_width=0.3, name="growth", **place)
        figure.add_trace(_nullcline(surface, CONTOUR, "no growth", False), **place)
        add_dots(figure, _observations(series, x, y), "y", "observed", place, x="x")
        figure.update_xaxes(title_text=text(x), range=surface["x"][[0, -1]], **place).update_yaxes(
            title_text=text(y), range=surface["y"][[0, -1]], **place
        )
    return figure


def phase_figure(fit: Fit, plane: pd.DataFrame, x: str, y: str, equilibria: pd.DataFrame) -> go.Figure:
    """Regions of growth and decline, nullclines, the flow, the observations and the equilibria."""
    series, figure = fit.series, go.Figure()
    grid = _surface(plane, series.targets[0])
    surfaces = {name: _surface(plane, name) for name in (x, y) if name in series.targets}
    rates = [surfaces[name]["z"] if name in surfaces else 0 * grid["z"] for name in (x, y)]
    regions = (rates[0] > 0) + 2 * (rates[1] > 0)
    scale = [[(k + side) / 4, faint(shade, 0.16)] for k, shade in enumerate(REGIONS) for side in (0, 1)]
    figure.add_heatmap(
        x=grid["x"], y=grid["y"], z=regions, zmin=-0.5, zmax=3.5, colorscale=scale, showscale=False, hoverinfo="skip"
    )
    for k in np.unique(regions):
        words = [
            f"{text(name, 18)} {'grows' if k & bit else 'declines'}"
            for name, bit in ((x, 1), (y, 2))
            if name in surfaces
        ]
        marker = {"symbol": "square", "size": 13, "color": faint(REGIONS[k], 0.35)}
        figure.add_scatter(
            x=[None], y=[None], mode="markers", marker=marker, name=", ".join(words), showlegend=bool(words)
        )
    figure.add_traces(
        [_nullcline(each, colour(series, name), f"{text(name, 24)} steady", True) for name, each in surfaces.items()]
    )

    every = slice(2, None, 4)
    at = np.array(np.meshgrid(grid["x"], grid["y"]))[:, every, every].reshape(2, -1)
    spans = np.array([np.ptp(grid["x"]), np.ptp(grid["y"])])[:, None]
    densities = [at[k] if name in series.species else 1 for k, name in enumerate((x, y))]
    flow = np.array([rate[every, every].ravel() * each for rate, each in zip(rates, densities, strict=True)]) / spans
    tips = at + flow / (np.hypot(*flow) + 1e-300) * spans * 0.04
    arrows = np.stack([at, tips, np.full(at.shape, np.nan)], axis=-1).reshape(2, -1)
    heads = np.tile([0, 8, 0], at.shape[1])
    marker = {"symbol": "arrow", "angleref": "previous", "size": heads, "color": NEUTRAL, "line_width": 0}
    figure.add_scatter(x=arrows[0], y=arrows[1], mode="lines+markers", marker=marker, **GUIDE)

    seen = _observations(series, x, y).to_numpy()
    for run, rows in enumerate(series.runs[:MOST_RUNS]):
        title = "observed, in order of time"
        add_trajectory(figure, seen[rows, 0], seen[rows, 1], series.labels[rows], PURPLE, title, {}, run == 0)
    if len(surfaces) == 2:
        inner = equilibria[(equilibria[list(series.species)] > 0).all(axis=1)]
        marker = {"symbol": "star", "size": 18, "color": EQUILIBRIUM, "line": {"color": "white", "width": 1}}
        figure.add_scatter(x=inner[x], y=inner[y], mode="markers", marker=marker, name="equilibrium")
    figure.update_xaxes(title_text=text(x), range=grid["x"][[0, -1]], showgrid=False)
    figure.update_yaxes(title_text=text(y), range=grid["y"][[0, -1]], showgrid=False)
    return framed(figure, 560).update_layout(margin_t=25)


def add_rug(figure: go.Figure, series: Series, name: str, height: float, place: dict[str, int]) -> None:
    """A tick for each observed value of a variable."""
    seen = thinned(pd.DataFrame({"x": series.seen[:, series.variables.index(name)]}).dropna())["x"]
    marker = {"symbol": "line-ns-open", "color": NEUTRAL, "size": 9}
    figure.add_scatter(
        x=seen, y=np.full(len(seen), height), mode="markers", marker=marker, hoverinfo="skip", showlegend=False, **place
    )


def curves_figure(series: Series, curves: Sequence[tuple[str, str, pd.DataFrame]], y_title: str) -> go.Figure:
    """Curves with bands, each (title, source, table), over a rug of the source's observed values."""
    columns = min(len(curves), 3)
    figure = panels([text(title, 50) if title else "" for title, _, _ in curves], columns, 300)
    for k, (_, source, curve) in enumerate(curves):
        place = cell(k, columns)
        add_band(figure, curve, colour(series, source), text(source), place, x="value")
        add_rug(figure, series, source, curve["lower"].min(), place)
        figure.update_xaxes(title_text=text(source, 40), **place).update_yaxes(
            title_text=y_title if k % columns == 0 else None, zeroline=True, **place
        )
    return figure


def response_figure(series: Series, target: str, responses: Mapping[str, pd.DataFrame]) -> go.Figure:
    curves = [("", source, curve) for source, curve in responses.items()]
    return curves_figure(series, curves, f"{rate_title(series, target)} of {text(target, 20)}")


def stability_figure(series: Series, table: pd.DataFrame, replicate: str | None) -> go.Figure:
    figure = panels([""], 1, 280)
    add_band(figure, of_run(table, replicate), POSITIVE, "leading eigenvalue", cell(0, 1))
    figure.add_hline(0, line={"color": NEUTRAL, "dash": "dash"})
    return (
        shaded(figure, series, replicate, [0])
        .update_xaxes(title_text=text(series.clock.name))
        .update_yaxes(title_text=f"growth of a disturbance, per {text(series.time_unit)}")
    )
