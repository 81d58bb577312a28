"""Figures of effects and contributions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.plots.style import (
    DIVERGING,
    SEQUENTIAL,
    add_band,
    add_dots,
    cell,
    colour,
    framed,
    label_time,
    of_run,
    panels,
    rate_name,
    text,
)
from bngm_core.result import Result


def leading_sources(result: Result, target: str) -> list[str]:
    """The five with the largest shares, in the order of the variables."""
    links = result.interactions()
    return list(links[links["target"] == target].nlargest(5, "contribution_share").sort_index()["source"])


def target_figure(
    result: Result, target: str, sources: Sequence[str], replicate: str | None = None, truth: pd.DataFrame | None = None
) -> go.Figure:
    """The paper's three panels: growth, effects and contributions through time. True effects are drawn dashed."""
    series, name, unit = result.series, text(target, 24), text(result.series.time_unit)
    figure = panels(
        [f"{rate_name(series, target).capitalize()} of {name}", f"Effects on {name}", f"Contributions to {name}"],
        3,
        290,
    )
    growth, effects, contributions = (
        of_run(table[table["target"] == target], replicate)
        for table in (result.growth_rates(), result.effects(), result.contributions())
    )
    add_dots(figure, growth, "smoothed", "along the fitted course", cell(0, 3))
    add_band(figure, growth, colour(series, target), "fitted growth", cell(0, 3))
    for source in sources:
        label, shade = f"effect of {text(source, 30)} on {name}", colour(series, source)
        add_band(figure, effects[effects["source"] == source], shade, label, cell(1, 3), legend=True)
        add_band(figure, contributions[contributions["source"] == source], shade, label, cell(2, 3))
        if truth is not None:
            true = truth[
                (truth["target"] == target) & (truth["source"] == source) & truth["time"].isin(effects["time"])
            ]
            add_band(figure, true, shade, f"true {label}", cell(1, 3), columns=["effect"], dash="dash")
    for k, title in enumerate((f"per {unit}", f"per {unit}, per unit of source", f"per {unit}²")):
        figure.update_yaxes(title_text=title, zeroline=True, **cell(k, 3))
    return label_time(figure, series, 3, 3)


def matrix_figure(
    rows: Sequence[str],
    columns: Sequence[str],
    shades: pd.Series,
    labels: Sequence[str],
    hover: Sequence[str],
    signed: bool,
) -> go.Figure:
    """A heat map of sources (columns) on targets (rows). `shades` lie in [-1, 1] or [0, 1]; text is escaped already."""
    shape = len(rows), len(columns)
    figure = go.Figure(
        go.Heatmap(
            z=np.reshape(shades.to_numpy(), shape), text=np.reshape(labels, shape), hovertext=np.reshape(hover, shape),
            hoverinfo="text", texttemplate="%{text}" if len(columns) <= 16 else None, zmin=-1 if signed else 0, zmax=1,
            textfont={"color": "#111", "size": 14 if len(columns) <= 6 else 11}, showscale=False, xgap=2, ygap=2,
            colorscale=DIVERGING if signed else SEQUENTIAL,
        )
    )  # fmt: skip
    plain = {"showgrid": False, "zeroline": False, "automargin": True}
    figure.update_xaxes(
        tickvals=list(range(shape[1])), ticktext=[text(name, 26) for name in columns], title_text="effect of", **plain
    )
    figure.update_yaxes(
        tickvals=list(range(shape[0])),
        ticktext=[text(name, 26) for name in rows],
        title_text="on",
        autorange="reversed",
        **plain,
    )
    return framed(figure, min(220 + 32 * len(rows), 900)).update_layout(margin_t=25)


def link_text(result: Result, links: pd.DataFrame) -> list[str]:
    """What hovering over each link shows."""
    return [
        f"<b>effect of {text(link.source)} on {text(link.target)}</b><br>"
        f"{link.mean_effect:+.3g} per {text(result.series.time_unit)}, per unit of {text(link.source)}<br>"
        f"90% interval {link.lower:.3g} to {link.upper:.3g}<br>{link.contribution_share:.0%} of contributions<br>"
        + ("supported" if link.supported else "too little evidence")
        + (f"<br>probability of this sign {link.sign_probability:.1%}" if "sign_probability" in links else "")
        + ("<br>varies through time" if getattr(link, "varies", False) else "")
        + ("<br>sign imposed, not discovered" if getattr(link, "imposed", False) else "")
        for link in links.itertuples()
    ]


def heat_map(result: Result, shares: bool = False) -> go.Figure:
    """Mean effects or shares. Effects are coloured as effect × sd of source, since their own units differ."""
    series, links = result.series, result.interactions()
    if shares:
        shades, labels = links["contribution_share"], [f"{share:.0%}" for share in links["contribution_share"]]
    else:
        sized = links["mean_effect"] * np.tile(np.nanstd(series.values, axis=0), len(series.targets))
        shades, labels = sized / (sized.abs().max() or 1), [f"{effect:+.2g}" for effect in links["mean_effect"]]
    labels = [
        f"<b>{label}*</b>" if supported else label for label, supported in zip(labels, links["supported"], strict=True)
    ]
    return matrix_figure(series.targets, series.variables, shades, labels, link_text(result, links), not shares)
