"""Figures of how well a fit follows the data, of the confounders that it allowed for, and of its checks."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.counting import dispersions
from bngm_core.analysis.quality import residual_table, trajectory
from bngm_core.analysis.surfaces import present_in
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.charts.style import (
    add_band,
    add_dots,
    add_histogram,
    cell,
    colour,
    framed,
    label_time,
    of_run,
    panels,
    rate_title,
    shaded,
    text,
)
from bngm_core.plots.palette import NEGATIVE, NEUTRAL, PALETTE, POSITIVE
from bngm_core.text.amounts import rate_name
from bngm_core.text.confounders import confounder_name

# A confounder is drawn where it is likelier than not, and makes up this much of the variance in growth.
LEAST_SHARE = 0.02
PLAN_NAMES = {"longer": "a longer record", "denser": "more frequent samples", "sites": "more replicates"}


def series_panels(
    series: Series, observed: pd.DataFrame, names: Sequence[str], replicate: str | None, most_columns: int,
    add_curves: Callable[[go.Figure, str, dict[str, int]], None], height: int = 190,
) -> go.Figure:  # fmt: skip
    """A panel for each variable that a run holds, with its observations, and whatever `add_curves` draws in it."""
    names, observed = present_in(series, names, replicate), of_run(observed, replicate)
    columns = min(len(names), most_columns)
    figure = panels([text(name, 40) for name in names], columns, height)
    for k, name in enumerate(names):
        add_curves(figure, name, cell(k, columns))
        add_dots(figure, observed[observed["variable"] == name], "observed", "observed", cell(k, columns))
    return label_time(shaded(figure, series, replicate, range(len(names))), series, len(names), columns)


def interpolation_figure(fit: Fit, names: Sequence[str], replicate: str | None = None) -> go.Figure:
    """For each variable, its interpolated state over the observations, and its dynamics."""
    series, names = fit.series, present_in(fit.series, names, replicate)
    curves = of_run(fit.table("interpolation"), replicate)
    seen = of_run(trajectory(fit), replicate)
    rates = {name: rate_title(series, name).capitalize() for name in names}
    figure = panels([title for name in names for title in (text(name), f"{rates[name]} of {text(name, 40)}")], 2)
    for k, name in enumerate(names):
        own = curves[curves["variable"] == name]
        shade = colour(series, name)
        left = cell(2 * k, 2)
        right = cell(2 * k + 1, 2)
        add_band(figure, own, shade, "interpolated", left)
        add_dots(figure, seen[seen["variable"] == name], "observed", "observed", left)
        add_band(figure, own, shade, rates[name], right, columns=("rate_mean", "rate_lower", "rate_upper"))
        figure.update_yaxes(title_text=f"per {text(series.time_unit)}", zeroline=True, **right)
    return label_time(shaded(figure, series, replicate, range(2 * len(names))), series, 2 * len(names), 2)


def _residual_name(fit: Fit, variable: str) -> str:
    is_species = variable in fit.series.species
    if is_species and dispersions(fit) is not None:
        return "quantile residual"
    if variable in fit.series.targets and "innovations" in fit.extras:
        return "one-step error, in sds"
    return "log(observed / fitted)" if is_species else "observed − fitted"


def residual_figure(fit: Fit, names: Sequence[str], replicate: str | None = None) -> go.Figure:
    """Residuals through time, and their distribution."""
    table, names = of_run(residual_table(fit), replicate), present_in(fit.series, names, replicate)
    figure = panels([title for name in names for title in (text(name), "")], 2, 190, column_widths=[3, 1])
    for k, name in enumerate(names):
        own = table[table["variable"] == name].dropna(subset="residual")
        add_dots(figure, own, "residual", "residual", cell(2 * k, 2))
        edges = np.histogram_bin_edges(own["residual"], 12)
        add_histogram(figure, own["residual"], edges, colour(fit.series, name), "samples", cell(2 * k + 1, 2))
        figure.update_yaxes(title_text=_residual_name(fit, name), zeroline=True, **cell(2 * k, 2))
    shaded(figure, fit.series, replicate, range(0, 2 * len(names), 2))
    return figure.update_xaxes(title_text=text(fit.series.clock.name), row=len(names), col=1)


def validation_figure(fit: Fit) -> go.Figure:
    """Errors against the prior scale, with the one in use marked."""
    table = fit.table("cross_validation")
    used = fit.table("process").set_index("target")["prior_sd"]
    names = list(table["target"].unique())
    columns = min(len(names), 3)
    figure = panels([text(name, 40) for name in names], columns, 320 if len(names) <= 3 else 240)
    for k, name in enumerate(names):
        own, place = table[table["target"] == name], cell(k, columns)
        for part, shade in (("train", POSITIVE), ("validation", NEGATIVE)):
            ends = (part, f"{part}_lower", f"{part}_upper")
            add_band(figure, own, shade, part, place, x="prior_sd", columns=ends, legend=k == 0)
        top = min(own[["train", "validation"]].max().max(), 2.5 * max(own["validation"].min(), 1)) * 1.1
        figure.add_scatter(
            x=[used[name]] * 2, y=[0, top], mode="lines", line={"color": NEUTRAL, "dash": "dash"}, name="chosen scale",
            legendgroup="chosen", showlegend=k == 0, **place,
        )  # fmt: skip
        figure.update_yaxes(range=[0, top], title_text="mean squared error" if k % columns == 0 else None, **place)
        figure.update_xaxes(title_text="prior scale" if k >= len(names) - columns else None, **place)
    return figure.update_xaxes(type="log", tickvals=[0.01, 0.1, 1], tickangle=0)


def confounders_figure(fit: Fit, targets: Sequence[str], replicate: str | None = None) -> go.Figure | None:
    """A panel for each target and each confounder that matters to it. None if there is no such confounder."""
    causes = fit.table("causes")
    curves = of_run(fit.table("hidden"), replicate)
    held = set(targets) & set(present_in(fit.series, targets, replicate))
    names = list(causes["cause"].unique())
    drawn = causes[causes["target"].isin(held) & (causes["probability"] > 0.5) & (causes["share"] >= LEAST_SHARE)]
    if drawn.empty:
        return None
    columns = min(len(drawn), 2 if len(drawn) == 4 else 3)
    titles = [f"{text(row.target, 24)}: {row.share:.0%} of the variance" for row in drawn.itertuples()]
    figure = panels(titles, columns)
    named = drawn["cause"].duplicated().to_numpy()
    for k, row in enumerate(drawn.itertuples()):
        own = curves[(curves["target"] == row.target) & (curves["cause"] == row.cause)]
        if row.cause == "season" and (year := fit.series.clock.year):  # the rest repeats it
            time = fit.series.clock.to_model(own["time"])
            own = own[time <= time[0] + 2 * year]
        colour = PALETTE[names.index(row.cause)]
        add_band(figure, own, colour, confounder_name(row.cause), cell(k, columns), legend=not named[k])
    per = f"{rate_name(fit.series)} per {text(fit.series.time_unit)}"
    figure.update_layout(showlegend=True).update_yaxes(zeroline=True).update_yaxes(title_text=per, col=1)
    shaded(figure, fit.series, replicate, range(len(drawn)))
    return label_time(figure, fit.series, len(drawn), columns)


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
