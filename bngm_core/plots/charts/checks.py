"""Figures of the checks: what chance gives, what more data would show, and cross mapping."""

import pandas as pd
import plotly.graph_objects as go

from bngm_core.plots.charts.style import cell, framed, panels, text
from bngm_core.plots.palette import NEGATIVE, NEUTRAL, PALETTE, POSITIVE

PLAN_NAMES = {"longer": "a longer record", "denser": "more frequent samples", "sites": "more replicates"}


def chance_figure(counts: pd.DataFrame, found: int) -> go.Figure:
    tally = counts["supported_links"].value_counts()
    figure = go.Figure(
        go.Bar(x=tally.index, y=tally.to_numpy(), width=0.8, marker_color=NEUTRAL, name="shuffled copies")
    )
    figure.add_vline(
        found, line={"color": POSITIVE, "width": 3}, annotation_text="your data", annotation_position="top"
    )
    most = max(found, tally.index.max())
    figure.update_xaxes(title_text="supported links in the whole web", range=[-0.6, most + 1], dtick=most // 12 + 1)
    return framed(figure.update_yaxes(title_text="shuffled copies"), 260).update_layout(margin_t=30)


def power_figure(outlook: pd.DataFrame) -> go.Figure:
    """Each plan's line sets out from the study as it was."""
    figure = panels(["Links expected to show, with 90% intervals"], 1, 290)
    now = outlook["factor"] == 1
    for shade, (plan, name) in zip(PALETTE, PLAN_NAMES.items(), strict=False):
        if (own := (outlook["plan"] == plan) & ~now).any():
            rows = outlook[own | now].drop_duplicates("samples").sort_values("samples")
            figure.add_scatter(
                x=rows["samples"], y=rows["expected_links"], error_y={"array": rows["expected_error"], "thickness": 1},
                mode="lines+markers", line_color=shade, name=name, showlegend=True,
            )  # fmt: skip
    return figure.update_xaxes(title_text="samples in all").update_yaxes(rangemode="tozero")


def cross_map_figure(convergence: pd.DataFrame, lags: pd.DataFrame, target: str, source: str) -> go.Figure:
    """Both directions of one pair, since they are read against each other."""
    figure = panels(["Convergence", "Scan of lags"], 2, 290)
    for (affected, acting), shade in (((target, source), POSITIVE), ((source, target), NEGATIVE)):
        name = f"{text(acting, 24)} acts on {text(affected, 24)}"
        for k, (table, x) in enumerate(((convergence, "library"), (lags, "lag"))):
            if len(rows := table[(table["target"] == affected) & (table["source"] == acting)]):
                figure.add_scatter(
                    x=rows[x], y=rows["skill"], mode="lines+markers", line_color=shade, name=name, legendgroup=name,
                    showlegend=k == 0, **cell(k, 2),
                )  # fmt: skip
    figure.update_xaxes(title_text="states in the library", **cell(0, 2))
    figure.update_xaxes(title_text="lag of the source, in samples", dtick=1, **cell(1, 2))
    return figure.update_yaxes(title_text="cross-map skill", **cell(0, 2))
