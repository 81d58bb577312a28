"""Figures of effects and contributions: of one link, of one target, and of all as a matrix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.effects import contributions_through_time, effects_through_time, interactions
from bngm_core.analysis.network import linked_order, neighbourhood
from bngm_core.analysis.quality import growth_rates, trajectory
from bngm_core.analysis.surfaces import low_and_high, ranges_widely, run_of, runs_holding, together, typical_response
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.plots.charts.dynamics import add_rug
from bngm_core.plots.charts.style import (
    add_band,
    add_dots,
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
from bngm_core.plots.palette import CELL_TEXT, DIVERGING, NEUTRAL, POSITIVE, SEQUENTIAL
from bngm_core.plots.paper.links import LETTERS, judged_effects
from bngm_core.text.amounts import rate_name
from bngm_core.text.cautions import lacks_test
from bngm_core.text.confounders import confounder_name
from bngm_core.text.support import VERDICTS

MOST_PRINTED, MOST_ACROSS = 16, 34  # columns whose cells hold a number, and that are named
MARKS = {evidence.name.lower(): letter for evidence, letter in LETTERS.items()}  # by the column `evidence`


def _marked(links: pd.DataFrame) -> pd.Series:
    return links["supported"] | (links["evidence"] == "ambiguous")


def with_verdict(fit: Fit, target: str, source: str) -> str:
    """A source's name, with a verdict that the fitted curves alone would not suggest."""
    evidence = interactions(fit).set_index(["target", "source"])["evidence"][target, source]
    return text(source, 30) + (f" ({VERDICTS[evidence]})" if evidence in MARKS else "")


def leading_sources(fit: Fit, target: str) -> list[str]:
    """Every supported or ambiguous source, and those with the largest shares up to five in all, in their own order."""
    links = interactions(fit).assign(marked=_marked)
    links = links[links["target"] == target].sort_values(["marked", "contribution_share"], ascending=False)
    return list(links[: max(5, links["marked"].sum())].sort_index()["source"])


def fitted_values(fit: Fit, name: str, replicate: str | None) -> pd.Series:
    table = of_run(trajectory(fit), replicate)
    return table[table["variable"] == name].set_index("time")["mean"]


def while_present(fit: Fit, table: pd.DataFrame, source: str, replicate: str | None) -> pd.DataFrame:
    """One source's rows of a run's effects or contributions, blank where it or the target is absent."""
    series, own = fit.series, table[table["source"] == source].copy()
    rows = series.runs[run_of(series, replicate)]
    both = series.present[rows][:, [series.variables.index(name) for name in (own["target"].iloc[0], source)]]
    own.loc[~both.all(axis=1), ["mean", "lower", "upper"]] = np.nan
    return own


def _source_sd(fit: Fit, source: str, replicate: str | None) -> pd.Series:
    """One sd of the source at each time: of its log, if it ranges widely."""
    series, curve = fit.series, fitted_values(fit, source, replicate)
    column = series.variables.index(source)
    if ranges_widely(series, source):
        return curve * np.nanstd(series.logged[:, column])
    return pd.Series(np.nanstd(series.values[:, column]), curve.index)


def scaled(
    table: pd.DataFrame, by_time: pd.Series, columns: Sequence[str] = ("mean", "lower", "upper")
) -> pd.DataFrame:
    return table.assign(**{name: table[name] * table["time"].map(by_time) for name in columns})


def target_figure(
    fit: Fit, target: str, sources: Sequence[str], replicate: str | None, truth: pd.DataFrame | None
) -> go.Figure:
    """The paper's three panels: growth, effects and contributions through time. True effects are drawn dashed.

    Each effect is multiplied by its source's sd, which gives them all one unit.
    """
    series = fit.series
    name = text(target, 24)
    unit = text(fit.series.time_unit)
    titles = [
        f"{rate_name(series, target).capitalize()} of {name}<br>per {unit}",
        f"Effects, per {unit}<br>for one sd of source",
        f"Contributions<br>per {unit}²",
    ]
    figure = panels(titles, 3, 290)
    growth, effects, contributions = (
        of_run(table[table["target"] == target], replicate)
        for table in (growth_rates(fit), effects_through_time(fit, target), contributions_through_time(fit, target))
    )
    add_dots(figure, growth, "smoothed", "of the smoothed series", cell(0, 3))
    add_band(figure, growth, colour(series, target), "fitted growth", cell(0, 3))
    for source in sources:
        label, shade = with_verdict(fit, target, source), colour(series, source)
        source_sd = _source_sd(fit, source, replicate)
        own = scaled(while_present(fit, effects, source, replicate), source_sd)
        add_band(figure, own, shade, label, cell(1, 3), legend=True)
        add_band(figure, while_present(fit, contributions, source, replicate), shade, label, cell(2, 3))
        if truth is not None:
            true = truth[
                (truth["target"] == target) & (truth["source"] == source) & truth["time"].isin(effects["time"])
            ]
            true = scaled(true, source_sd, ["effect"])
            add_band(figure, true, shade, f"{label}, true", cell(1, 3), columns=["effect"], dash="dash")
    figure.update_yaxes(zeroline=True)
    return label_time(shaded(figure, series, replicate, range(3)), series, 3, 3).update_layout(margin_t=55)


@dataclass(frozen=True)
class Scale:
    """A heat map's colour bar."""

    title: str
    most: float
    signed: bool = True
    format: str = ""


def matrix_figure(
    rows: Sequence[str], columns: Sequence[str], values: pd.Series, labels: Sequence[str], hover: Sequence[str],
    scale: Scale,
) -> go.Figure:  # fmt: skip
    """A heat map of sources (columns) on targets (rows), coloured by `values`. Text is escaped already."""
    shape, many = (len(rows), len(columns)), len(columns) > MOST_PRINTED
    bar = {"title": {"text": scale.title, "side": "right"}, "thickness": 12, "tickformat": scale.format}
    figure = go.Figure(
        go.Heatmap(
            z=np.reshape(values.to_numpy(), shape), text=np.reshape(labels, shape), hovertext=np.reshape(hover, shape),
            hoverinfo="text", texttemplate=None if many else "%{text}", zmin=-scale.most * scale.signed,
            zmax=scale.most, colorscale=DIVERGING if scale.signed else SEQUENTIAL, xgap=2 - 2 * (len(columns) > 40),
            ygap=2 - 2 * (len(columns) > 40), colorbar=bar | {"lenmode": "pixels", "len": 170},
            # Without a size, Plotly fits the numbers to their cells.
            textfont={"color": CELL_TEXT, "size": 13 if len(columns) <= 4 else None},
        )
    )  # fmt: skip
    plain = {"showgrid": False, "zeroline": False, "automargin": True}
    # Names across have no room beyond this, in a narrow window. Each row keeps its name, and hovering gives both.
    across = list(range(0, shape[1], math.ceil(shape[1] / MOST_ACROSS)))
    names = [text(columns[k], 26) for k in across]
    small = {"size": 9 if len(columns) > 25 else 12}
    title = "effect of"
    if len(across) < shape[1]:
        title += " (in the order of the rows; hover for names)"
    figure.update_xaxes(tickvals=across, ticktext=names, title_text=title, tickfont=small, **plain)
    figure.update_yaxes(
        tickvals=list(range(shape[0])), ticktext=[text(name, 26) for name in rows], title_text="on", tickfont=small,
        autorange="reversed", **plain,
    )  # fmt: skip
    return framed(figure, 220 + max(min(32 * len(rows), 600), 11 * len(rows))).update_layout(margin_t=25)


def _hover(link: Any, unit: str, untested: bool) -> str:
    name = f"<b>effect of {text(link.source)} on {text(link.target)}</b><br>"
    if np.isnan(link.lower):
        return f"{name}not tested: the two were never together"
    if untested:
        return f"{name}untested; first estimate {link.standardised_effect:+.2f}"
    ends = f"{link.standardised_lower:+.2f} to {link.standardised_upper:+.2f}"
    size = f"standardised {link.standardised_effect:+.2f} ({ends})"
    verdict = VERDICTS[link.evidence]
    if link.evidence == "ambiguous":
        other = f"standardised {link.effect_without_rival:+.2f} if nothing unrecorded is at work"
        return f"{name}{other}<br>{size} with {confounder_name(link.rival)}<br>{verdict}"
    if link.evidence == "experiment":
        return f"{name}{'raises' if link.direction > 0 else 'lowers'} growth, {verdict}<br>in the growth model, {size}"
    if not link.supported:
        return f"{name}{size}<br>{verdict}"
    return (
        f"{name}{size}<br>{link.mean_effect:+.3g} per {unit}, per unit of {text(link.source)}<br>"
        f"{link.contribution_share:.0%} of contributions<br>supported"
        + ("<br>rises and falls" if getattr(link, "humped", False) else "")
        + ("<br>varies through time" if getattr(link, "varies", False) else "")
        + ("<br>sign imposed, not discovered" if getattr(link, "imposed", False) else "")
    )


def about_matrix(series: Series) -> str:
    if len(series.variables) <= MOST_PRINTED:
        gaps = "" if series.met.all() else " A pair that was never together is not tested (n.t.)."
        return (
            "A star marks a link that was tested and is supported, and E one shown by experiment. A question mark is "
            f"on an ambiguous link, whose effect is the one that it has if nothing unrecorded is at work.{gaps}"
        )
    gaps = "" if series.met.all() else " Pairs that were never together are not tested, and have no cell."
    return (
        "Linked species are side by side. If the links were tested, only those that are supported or ambiguous are "
        f"coloured. E marks one shown by experiment, and a question mark an ambiguous one.{gaps}"
    )


def heat_map(fit: Fit, shares: bool = False, around: str | None = None) -> go.Figure:
    """Standardised effects or shares. `around` keeps one variable and those with which it has a supported link.

    Where the cells are too small for numbers and stars, only the supported and ambiguous links are coloured.
    """
    series, links = fit.series, interactions(fit)
    rows = list(series.targets) if len(series.targets) <= MOST_PRINTED else linked_order(series, links)
    columns = [*rows, *series.drivers]
    if around:
        near = {around, *neighbourhood(links, around)[["source", "target"]].to_numpy().ravel()}
        rows = [name for name in rows if name in near] or rows
        columns = [name for name in columns if name in near]
    pairs = pd.MultiIndex.from_product([rows, columns], names=["target", "source"])
    links = links.set_index(["target", "source"]).loc[pairs].reset_index()
    if shares:
        values = links["contribution_share"]
        scale = Scale("share", 1, False, ".0%")
    else:
        values = judged_effects(links)
        scale = Scale("standardised effect", max(values.abs().max(), 0.1))
    labels = [f"{value:.0%}" if shares else f"{round(value, 2) + 0:.2f}" for value in values]
    untested, marks = lacks_test(fit), links["evidence"].map(MARKS).fillna("")
    if not shares:  # where the growth model gives an experiment's effect no size, its sign is all there is to show
        signs = np.where(links["direction"] > 0, "+", "−")
        labels = np.where((links["evidence"] == "experiment") & (values == 0), signs, labels).tolist()
    if len(columns) > MOST_PRINTED:
        labels = marks.tolist()
        values = values.where(_marked(links) | untested, 0.0)
    elif not untested:
        marks = (" " + marks).where(marks != "", links["supported"].map({True: "*", False: ""}))
        pairs = zip(labels, marks, links["supported"], strict=True)
        labels = [f"<b>{label}{mark}</b>" if firm else f"{label}{mark}" for label, mark, firm in pairs]
    met = links["lower"].notna()
    values = values.where(met, 0.0 if len(columns) <= MOST_PRINTED else np.nan)  # a label needs its light cell
    labels = np.where(met | (len(columns) > MOST_PRINTED), labels, "n.t.").tolist()
    hover = [_hover(link, text(series.time_unit), untested) for link in links.itertuples()]
    return matrix_figure(rows, columns, values, labels, hover, scale).update_traces(texttemplate="%{text}")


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
