"""The sections on links that change, on delays, and on surveys."""

from collections.abc import Iterator
from functools import partial

from bngm_core.analysis.changes import changes as all_changes
from bngm_core.analysis.changes import conditions, lag_profiles, ranked_changes
from bngm_core.data.fit import Fit
from bngm_core.export.figures import Drawn
from bngm_core.export.sections.links import MOST_DRAWN, link_title
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from bngm_core.plots.charts.link import lag_figure
from bngm_core.text.changes import ABOUT_CHANGES, ABOUT_LAGS, change_lines
from bngm_core.text.findings import judged_links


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
