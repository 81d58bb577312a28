"""Figures of experiments: who met whom, a target with and without a source, and a predicted run."""

from itertools import product

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.cultures.contrasts import Contrast
from bngm_core.analysis.cultures.design import SCARCE, mean_densities, meetings
from bngm_core.data.series import Series
from bngm_core.plots.charts.interactions import Scale, matrix_figure
from bngm_core.plots.charts.style import add_band, colour, framed, mark_cut, text, thinned
from bngm_core.plots.palette import NEUTRAL, PURPLE
from bngm_core.runtime.errors import counted
from bngm_core.text.amounts import amount_name

BAND = ("median", "lower", "upper")
HEIGHT = 380


def design_figure(series: Series) -> go.Figure:
    """The runs that each pair shared. A pair that never met is marked."""
    counts = pd.Series(meetings(series).ravel())
    labels, hover = [], []
    for (first, second), count in zip(product(series.species, repeat=2), counts, strict=True):
        labels.append(str(count) if count or first == second else "never")
        who = f"{text(first)} alone" if first == second else f"{text(first)} with {text(second)}"
        hover.append(f"{who}: {counted(count, 'run')}")
    scale = Scale("runs", counts.max(), False)
    figure = matrix_figure(series.species, series.species, counts, labels, hover, scale)
    return figure.update_xaxes(title_text=None).update_yaxes(title_text=None)


def _density_axis(figure: go.Figure, title: str, least: float, most: float, band: pd.DataFrame, log: bool) -> None:
    """From `least` to at least `most`. A band far beyond them would flatten the rest, and is cut off."""
    reach = band["upper"].max()
    top = max(min(reach, (30 if log else 3) * most), most)
    limits = np.log10([least, 1.3 * top]) if log else [0, 1.05 * top]
    figure.update_yaxes(title_text=title, type="log" if log else "linear", range=limits, exponentformat="power")
    if log:
        figure.update_yaxes(dtick=1 if top > 30 * least else None)
    if reach > top:
        mark_cut(figure, reach, {})


def contrast_figure(series: Series, contrast: Contrast, log: bool = False) -> go.Figure:
    """On a log axis, whatever lies below its foot is drawn there, zeros included."""
    figure = go.Figure()
    target = contrast.ratios["target"]
    source = text(contrast.ratios["source"])
    seen = contrast.observed["density"]
    least = max(seen[seen > 0].min(), 1e-5 * seen.max()) / 2 if (seen > 0).any() else 1.0
    foot = 1.1 * least if log else 0.0
    for with_source, shade, symbol in ((False, NEUTRAL, "circle-open"), (True, PURPLE, "circle")):
        name = f"{'with' if with_source else 'without'} {source}"
        curve = contrast.modelled[contrast.modelled["with_source"] == with_source]
        curve = curve.assign(**{each: curve[each].clip(lower=foot) for each in BAND})
        add_band(figure, curve, shade, f"{name}: model", {}, columns=BAND, legend=True)
        points = thinned(contrast.observed[contrast.observed["with_source"] == with_source])
        figure.add_scatter(
            x=points["time"], y=points["density"].clip(lower=foot), mode="markers", name=f"{name}: data",
            marker={"color": shade, "symbol": symbol, "size": 7 if len(seen) < 300 else 4},
            hovertext=points["replicate"].map(text),
        )  # fmt: skip
    most = max(seen.max(), contrast.modelled["median"].min(), least)
    _density_axis(figure, f"{amount_name(series)} of {text(target, 30)}", least, most, contrast.modelled, log)
    figure.update_xaxes(title_text=f"time since the start ({text(series.time_unit)}s)")
    return framed(figure, HEIGHT).update_layout(margin_t=20)


def prediction_figure(series: Series, prediction: pd.DataFrame, log: bool = True) -> go.Figure:
    """The species of a predicted run. A log axis ends a little below where the scarcest of them counts as lost."""
    figure = go.Figure()
    table = prediction[prediction["variable"].isin(series.species)].sort_values("time")
    names = list(table["variable"].unique())
    lost = SCARCE * mean_densities(series)[[series.species.index(name) for name in names]].min()
    least = max(table["lower"].min() / 1.5, min(lost, table["median"][: len(names)].min()) / 3)
    for name in names:
        add_band(
            figure, table[table["variable"] == name], colour(series, name), text(name), {}, columns=BAND, legend=True
        )
    _density_axis(figure, amount_name(series), least, table["median"].max(), table, log)
    figure.update_xaxes(title_text=text(series.clock.name))
    return framed(figure, HEIGHT).update_layout(margin_t=20)
