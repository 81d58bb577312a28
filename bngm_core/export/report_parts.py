"""The report's sections, as parts that are not yet HTML."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.checks.power import outlook
from bngm_core.analysis.checks.verdicts import PAIR
from bngm_core.analysis.cultures.contrasts import contrast_of, contrast_table
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.analysis.cultures.planning import next_cultures
from bngm_core.analysis.effects import interactions
from bngm_core.analysis.equations import equation_table
from bngm_core.analysis.equilibria import is_determined
from bngm_core.analysis.keystones import keystones
from bngm_core.analysis.net_effects import net_effects
from bngm_core.analysis.surfaces import runs_holding
from bngm_core.data.fit import Fit
from bngm_core.export.figures import usual_page
from bngm_core.plots.charts.checks import chance_figure, cross_map_figure, power_figure
from bngm_core.plots.charts.confounders import confounders_figure
from bngm_core.plots.charts.cultures import contrast_figure, design_figure, prediction_figure
from bngm_core.plots.charts.forecasts import skill_figure
from bngm_core.plots.charts.interactions import about_matrix, heat_map, leading_sources, target_figure
from bngm_core.plots.charts.link import link_figure
from bngm_core.plots.charts.whole_web import bifurcation_figure, keystone_figure, net_figure
from bngm_core.plots.paper.drawing import TWO_COLUMNS, Drawing
from bngm_core.plots.paper.fitted import fitted_series
from bngm_core.plots.paper.network.figure import network
from bngm_core.plots.paper.network.web import View
from bngm_core.plots.paper.ranked import ranked_effects
from bngm_core.runtime.errors import InputError
from bngm_core.text import checks, cultures, dynamics, forecasts
from bngm_core.text.amounts import rate_name
from bngm_core.text.cautions import headline, warnings_on
from bngm_core.text.confounders import ABOUT_CONFOUNDERS, confounder_name
from bngm_core.text.findings import STANDARDISED, ranked
from bngm_core.text.labels import method_title

MOST_IN_WEB = 40
MOST_TARGETS = 12  # that get figures of their own
MOST_PAIRS, MOST_SPECIES = 6, 9  # that get a figure of cross mapping, and a panel of equilibria


@dataclass(frozen=True)
class Heading:
    title: str
    level: int = 3


Part: TypeAlias = Heading | str | list[str] | pd.DataFrame | Drawing | tuple[go.Figure, str]


def finding_parts(fit: Fit, view: View) -> Iterator[Part]:
    series = fit.series
    links = ranked(interactions(fit))
    page = usual_page(fit.series)
    replicate = next(iter(runs_holding(series, series.targets)), None)
    run = f" Replicate {replicate}." if replicate else ""
    yield from (network(fit, page, view).drawing, ranked_effects(fit, page, view.names), STANDARDISED)
    yield heat_map(fit), f"Standardised effects. {about_matrix(series)}"
    yield heat_map(fit, shares=True), "Shares of each target's contributions."
    # In a large community, those at the end of the strongest links.
    leading = list(dict.fromkeys([*links["target"], *series.targets]))[:MOST_TARGETS]
    targets = tuple(name for name in series.targets if name in leading)
    yield fitted_series(fit, TWO_COLUMNS, view.names, targets, replicate)
    if len(targets) < len(series.targets):
        yield f"These figures show {len(targets)} of {len(series.targets)} species: those with the strongest links."
    for target in targets:
        caption = (
            f"The {rate_name(series, target)} of {target}, and the effects on it and contributions to it of its main "
            f"sources, with 90% intervals.{run}"
        )
        yield target_figure(fit, target, leading_sources(fit, target), replicate), caption
    for link in links[links["humped"] & links["supported"]][:MOST_PAIRS].itertuples() if "humped" in links else ():
        caption = f"The effect of {link.source} on {link.target}.{run}"
        yield link_figure(fit, link.target, link.source, replicate), caption
    if "causes" in fit.table_names and len(causes := fit.table("causes")):
        yield from (Heading("What else was found", 2), ABOUT_CONFOUNDERS)
        if figure := confounders_figure(fit, targets, replicate):
            yield figure, f"What each likely confounder adds to growth, with its share of the variance in growth.{run}"
        yield causes.assign(cause=causes["cause"].map(confounder_name)).sort_values("share", ascending=False)


def culture_parts(fit: Fit) -> Iterator[Part]:
    """Only for runs that differ in their species, and for a prediction that was made."""
    series = fit.series
    if runs_differ(series):
        yield from (Heading("The experiment", 2), " ".join(cultures.design_lines(series)))
        yield design_figure(series), cultures.MEETINGS
        contrasts = contrast_table(fit)
        yield from (Heading("With and without"), cultures.CONTRASTS, contrasts[contrasts["runs_with"] > 0])
        drawn = ranked(interactions(fit)).query("supported")[PAIR].merge(contrasts[contrasts["runs_without"] > 0])
        for target, source in drawn[PAIR][:MOST_PAIRS].to_numpy():
            contrast = contrast_of(fit, target, source, 0)
            others = f"Also in the runs: {cultures.company(contrast.comparison)}."
            caption = [*cultures.contrast_lines(series, contrast.ratios), others, cultures.CONTRAST_FIGURE]
            yield contrast_figure(series, contrast), " ".join(caption)
        yield Heading("What to grow next")
        try:
            yield from (cultures.next_culture_lines(next_cultures(fit)), cultures.NEXT_CULTURES)
        except InputError as error:
            yield str(error)
    if "composition_skill" in fit.table_names:
        skill = fit.table("composition_skill")
        yield from (Heading("Can it predict?"), cultures.COMPOSITION_SKILL, cultures.composition_findings(skill), skill)
    if "prediction" in fit.table_names:
        yield from (Heading("A predicted community", 2), cultures.kept_prediction_lines(fit))
        yield prediction_figure(series, fit.table("prediction")), cultures.PREDICTION


def check_parts(fit: Fit) -> Iterator[Part]:
    """Only the checks that have been run."""
    done, series, details = set(fit.table_names), fit.series, fit.table
    if done & {"verdicts", "chance", "robustness", "power", "second_opinions"}:
        yield Heading("Checks", 2)
    if "verdicts" in done:
        yield [*checks.check_findings(fit), *checks.unchecked(fit), *checks.next_steps(fit)]
        yield checks.reasons(fit)[["source", "target", "verdict", "reason"]]
    if "chance" in done:
        figure = chance_figure(details("chance_links"), int(details("chance")["supported"].sum()))
        caption = " ".join(checks.chance_findings(fit))
        yield from (Heading("Chance"), checks.CHANCE, details("chance"), (figure, caption))
    if "robustness" in done:
        yield from (Heading("Robustness"), checks.ROBUSTNESS, details("robustness"))
    if "imposed_signs" in done:
        yield from (Heading("Imposed signs"), checks.IMPOSED_SIGNS, details("imposed_signs"))
    if "power" in done:
        power = details("power")
        figure = power_figure(outlook(series, power, power), series.time_unit)
        yield from (Heading("Power"), checks.POWER, (figure, "What other studies would show."), power)
    if "second_opinions" in done:
        yield from (Heading("Second opinions"), checks.GRANGER, checks.CROSS_MAP, checks.DISAGREEMENT)
        yield details("second_opinions")
        found = interactions(fit).query("supported").merge(details("ccm_convergence")[PAIR].drop_duplicates())
        pairs = {frozenset(pair): pair for pair in found.nlargest(MOST_PAIRS, "contribution_share")[PAIR].to_numpy()}
        for target, source in pairs.values():
            figure = cross_map_figure(details("ccm_convergence"), details("ccm_lags"), target, source)
            yield figure, f"Cross mapping between {source} and {target}."


def web_parts(fit: Fit) -> Iterator[Part]:
    series, done = fit.series, set(fit.table_names)
    yield Heading("The whole web", 2)
    if warnings := warnings_on(fit):
        yield f"{headline(warnings)}. All that follows rests on the same fit."
    if series.dilutions:
        yield cultures.UNDILUTED
    if len(series.species) > MOST_IN_WEB:
        yield f"With over {MOST_IN_WEB} species, net effects and equations are left to the tables."
        return
    yield Heading("Net effects")
    try:
        net = net_effects(fit)
        yield dynamics.net_effect_findings(net)
        yield net_figure(series, net), f"{dynamics.NET_EFFECTS} A star marks a clear sign."
    except InputError as error:
        yield str(error)
    yield Heading("Keystones")
    try:
        removals = keystones(fit)
        yield from (dynamics.keystone_findings(removals), (keystone_figure(removals), dynamics.KEYSTONES))
    except InputError as error:
        yield str(error)
    yield from (
        Heading("Equations"),
        dynamics.equation_lines(series, equation_table(fit)),
        dynamics.about_equations(fit),
    )
    if done & {"bifurcation", "tipping_points"}:
        yield Heading("Tipping points")
    tips = fit.table("tipping_points") if "tipping_points" in done else pd.DataFrame(columns=["along", "value"])
    if "tipping_points" in done:
        yield dynamics.tipping_findings(tips)
    if "bifurcation" in done and is_determined(fit):
        table = fit.table("bifurcation")
        marked = tips[tips["along"] == table.columns[0]]
        yield bifurcation_figure(series, table, marked, series.targets[:MOST_SPECIES]), dynamics.TIPPING_POINTS


def skill_parts(fit: Fit) -> Iterator[Part]:
    if "forecast_skill" in fit.table_names:
        skill = fit.table("forecast_skill")
        yield from (Heading("Forecast skill", 2), " ".join(forecasts.skill_findings(skill)))
        caption = "Errors of forecasts from refits to the past alone."
        if "lstm_error" in skill:
            caption += f" {forecasts.LSTM}"
        yield from ((skill_figure({method_title(fit.method): skill}), caption), skill)
