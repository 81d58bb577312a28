"""The sections on the links, on their changes and delays, and on the fit."""

from collections.abc import Iterator
from functools import partial

from bngm_core.analysis.effects import changes as all_changes
from bngm_core.analysis.effects import conditions, interactions, lag_profiles, ranked_changes
from bngm_core.analysis.network import alike_groups, neighbourhood
from bngm_core.analysis.quality import quality
from bngm_core.data.fit import Fit
from bngm_core.export.figures import Drawn
from bngm_core.export.sections.cultures import contrast
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table, in_replicate
from bngm_core.plots.charts.fits import confounders_figure, residual_figure
from bngm_core.plots.charts.interactions import (
    MOST_PRINTED,
    about_matrix,
    heat_map,
    lag_figure,
    leading_sources,
    link_figure,
    target_figure,
)
from bngm_core.plots.paper.drawing import TWO_COLUMNS
from bngm_core.plots.paper.fitted import sheets
from bngm_core.text.amounts import rate_name
from bngm_core.text.cautions import lacks_test
from bngm_core.text.changes import ABOUT_CHANGES, ABOUT_LAGS, change_lines
from bngm_core.text.confounders import ABOUT_CONFOUNDERS, confounder_name, confounders_found
from bngm_core.text.findings import (
    CONTRIBUTIONS,
    STANDARDISED,
    about_link,
    findings,
    group_lines,
    judged_links,
    leading_links,
    tabled,
)
from bngm_core.text.support import ABOUT_VERDICTS, support_rule

MOST_OFFERED = 600  # links without a verdict for them, in the list to choose from
MOST_DRAWN = 6
OWN_TABLES = ("outliers", "noise", "process", "score")  # of the methods, those that a reader needs


def link_title(source: str, target: str) -> str:
    return f"{source} → {target}"


def _by_strength(fit: Fit) -> list[str]:
    """The targets, those of the strongest links first."""
    return list(dict.fromkeys([*judged_links(fit)["target"], *fit.series.targets]))


def words(fit: Fit, _: Picker) -> Iterator[Part]:
    yield from (Said(findings(fit)), support_rule(fit), STANDARDISED)


def table(fit: Fit, _: Picker) -> Iterator[Part]:
    yield Table("interactions", interactions(fit), tabled(fit))
    if not lacks_test(fit):
        yield ABOUT_VERDICTS
    yield "A verdict is about the standardised effect. Where an effect bends, its mean can have the other sign."


def one_link(fit: Fit, pick: Picker) -> Iterator[Part]:
    links = judged_links(fit)
    told = links["effect"] != ""
    offered = [*leading_links(fit)[:1].itertuples(), *links[: told.sum() + MOST_OFFERED].itertuples()]
    pairs = {link_title(link.source, link.target): (link.target, link.source) for link in offered}
    count = min((told & (links["source"] != links["target"])).sum(), MOST_DRAWN)
    for target, source in pick.each("link", "Link", pairs, max(count, 1)):
        yield from contrast(fit, pick, target, source)
        replicate = pick.replicate(fit.series, (target, source), "replicate of the link")
        caption = (
            f"The effect of {source} on {target}.{in_replicate(replicate)} Bands are 90% intervals. On the left, all "
            "else is at its usual value, ticks mark the observations, and dots mark low and high. The effect is the "
            "slope of that curve. The verdict is on the whole record, so a band may reach zero at some times."
        )
        yield Chart("link", partial(link_figure, fit, target, source, replicate), caption)
        yield Said([" ".join(about_link(fit, target, source))])
    yield CONTRIBUTIONS


def matrix(fit: Fit, pick: Picker) -> Iterator[Part]:
    series, around = fit.series, None
    if many := len(series.variables) > MOST_PRINTED:
        names = {name: name for name in series.variables}
        around = pick.one("around", "Only the neighbours of", {"Every variable": None} | names)
    for shares in pick.each("shares", "Show", {"Effects": False, "Shares of the contributions": True}, 2):
        meaning = "How much of the change in each target's growth comes from each source." if shares else STANDARDISED
        yield Chart("matrix", partial(heat_map, fit, shares, around), f"{meaning} {about_matrix(series)}")
    if around:
        near = neighbourhood(interactions(fit), around)
        yield Table("neighbours", near, tabled(fit).merge(near[["source", "target"]]))
    if many:
        groups = alike_groups(series)
        yield "These species rise and fall together. That shows no link: they may share a cause."
        yield from (Said(group_lines(groups)), Table("groups", groups, groups[:0]))


def through_time(fit: Fit, pick: Picker) -> Iterator[Part]:
    series, truth = fit.series, pick.given.get("truth")
    yield (
        CONTRIBUTIONS
        + (" Dashed lines are the true effects of this simulated sample." if truth is not None else "")
        + (" The supported sources are drawn, and the largest others up to five." if len(series.variables) > 5 else "")
    )
    targets = pick.some("targets shown", "Species", _by_strength(fit), 3)
    replicate = pick.replicate(series)
    for k, target in enumerate(targets, 1):
        caption = f"The {rate_name(series, target)} of {target}, with 90% intervals.{in_replicate(replicate)}"
        make = partial(target_figure, fit, target, leading_sources(fit, target), replicate, truth)
        yield Chart(f"effects_{k}", make, caption)
    if len(targets) < len(series.targets):
        yield f"These figures show {len(targets)} of {len(series.targets)} species."


def confounders(fit: Fit, pick: Picker) -> Iterator[Part]:
    yield ABOUT_CONFOUNDERS
    if found := list(dict.fromkeys(name for names in confounders_found(fit.notes).values() for name in names)):
        targets = pick.some("causes shown", "Species", found, 3)
        replicate = pick.replicate(fit.series)
        caption = "What each likely confounder would add to growth, with its share of the variance in growth."
        yield Chart(
            "other_causes", partial(confounders_figure, fit, targets, replicate), caption + in_replicate(replicate)
        )
    causes = fit.table("causes")
    named = causes.assign(cause=causes["cause"].map(confounder_name))
    yield Table("causes", causes, named.sort_values("share", ascending=False))


def fitted(fit: Fit, pick: Picker) -> Iterator[Drawn]:
    replicate = pick.replicate(fit.series)
    targets = pick.some("fitted species", "Species", fit.series.targets, len(sheets(fit.series, TWO_COLUMNS)[0]))
    yield Drawn("fitted_series", tuple(targets), replicate)


def residuals(fit: Fit, pick: Picker) -> Iterator[Part]:
    names = pick.some("residuals shown", "Species", fit.series.targets, 4)
    replicate = pick.replicate(fit.series)
    caption = "Residuals should show no trend or autocorrelation. A small normality p points to outliers."
    yield Chart("residuals", partial(residual_figure, fit, names, replicate), caption + in_replicate(replicate))
    yield Table("quality", quality(fit))
    yield from (Table(name, fit.table(name)) for name in OWN_TABLES if name in fit.table_names)


def changes(fit: Fit, _: Picker) -> Iterator[Part]:
    first, second = conditions(fit).values()
    names = {"first": f"Effect, {first}", "second": f"Effect, {second}", "supported": "Change supported"}
    yield from (Said(change_lines(fit)), (Drawn("network_first"), Drawn("network_second")), ABOUT_CHANGES)
    yield Table("changes", all_changes(fit), ranked_changes(fit).rename(columns=names))


def lags(fit: Fit, pick: Picker) -> Iterator[Part]:
    profiles = lag_profiles(fit)
    links = [link for link in judged_links(fit).itertuples() if (link.target, link.source) in profiles]
    count = min(sum(link.effect != "" for link in links), MOST_DRAWN)
    for link in pick.each("lagged", "Link", {link_title(link.source, link.target): link for link in links}, count):
        caption = f"The effect of {link.source} on {link.target} at each delay, with 90% intervals."
        make = partial(lag_figure, fit.series, profiles[link.target, link.source])
        yield Chart("lags", make, f"{caption} The verdict on the whole link is: {link.verdict}.")
    yield from (ABOUT_LAGS, Table("lags", fit.table("lags"), fit.table("lags")[:0]))


def surveys(fit: Fit, _: Picker) -> Iterator[Part]:
    yield (
        "Each survey records its own multiple of a population, its catchability, and has its own error. Only the "
        "ratios of a species' catchabilities can be known."
    )
    yield Table("surveys", fit.table("surveys"))
