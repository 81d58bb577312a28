"""The sections on the checks that have been run."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bngm_core.analysis.checks.power import outlook
from bngm_core.analysis.checks.refits import ESTIMATES
from bngm_core.analysis.checks.verdicts import PAIR, Verdict
from bngm_core.data.fit import Fit
from bngm_core.export.sections.links import MOST_DRAWN
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from bngm_core.plots.charts.fits import chance_figure, cross_map_figure, power_figure
from bngm_core.plots.charts.forecasts import skill_figure
from bngm_core.text import checks as words
from bngm_core.text.findings import judged_links
from bngm_core.text.forecasts import LSTM, skill_findings
from bngm_core.text.labels import method_title


def _refits(fit: Fit, name: str) -> Table:
    """Only the standardised effect is shown, since it is what the check judges. Earlier releases judged the mean."""
    table: pd.DataFrame = fit.table(name)
    return Table(name, table, table.drop(columns=list(ESTIMATES[:3])) if ESTIMATES[3] in table else None)


def verdicts(fit: Fit, _: Picker) -> Iterator[Part]:
    table = words.reasons(fit)
    told = table[~table["verdict"].isin([Verdict.UNKNOWN, Verdict.SMALL, Verdict.ASSUMED])]
    yield from (Said(words.check_findings(fit)), Said(words.unchecked(fit), warning=True))
    yield Said(list(told["reason"]), verdicts=list(told["verdict"]))
    yield Said(words.ruled_out(fit))
    yield Table("verdicts", table, table[[*PAIR, "verdict", "p", "granger_agrees", "ccm_agrees"]])


def chance(fit: Fit, _: Picker) -> Iterator[Part]:
    table = fit.table("chance")
    make = partial(chance_figure, fit.table("chance_links"), int(table["supported"].sum()))
    yield from (Said(words.chance_findings(fit)), words.CHANCE, Table("chance", table))
    yield Chart("chance", make, "The number of supported links in each shuffled copy, and in your data.")


def robustness(fit: Fit, _: Picker) -> Iterator[Part]:
    yield from (words.ROBUSTNESS, _refits(fit, "robustness"))


def imposed_signs(fit: Fit, _: Picker) -> Iterator[Part]:
    yield from (words.IMPOSED_SIGNS, _refits(fit, "imposed_signs"))


def power(fit: Fit, _: Picker) -> Iterator[Part]:
    studies = outlook(fit.series, table := fit.table("power"))
    yield Said(words.power_findings(fit))
    yield Chart("power", partial(power_figure, studies), "What other studies would show.")
    yield from (words.POWER, Table("power", table))


def second_opinions(fit: Fit, pick: Picker) -> Iterator[Part]:
    yield from (words.GRANGER, words.CROSS_MAP, words.DISAGREEMENT)
    convergence = fit.table("ccm_convergence")
    links = judged_links(fit).merge(convergence[PAIR].drop_duplicates())
    # One figure has both directions of a pair.
    links = links[~links[PAIR].apply(frozenset, axis=1).duplicated()] if len(links) else links
    pairs = {f"{link.source} and {link.target}": (link.target, link.source) for link in links.itertuples()}
    for target, source in pick.each("cross map", "Cross mapping of", pairs, min(links["supported"].sum(), MOST_DRAWN)):
        make = partial(cross_map_figure, convergence, fit.table("ccm_lags"), target, source)
        yield Chart("cross_mapping", make, f"Cross mapping between {source} and {target}.")
    yield Table("second_opinions", fit.table("second_opinions"))


def forecast_skill(fit: Fit, _: Picker) -> Iterator[Part]:
    skill = fit.table("forecast_skill")
    caption = "Errors of forecasts from refits to the past alone." + (f" {LSTM}" if "lstm_error" in skill else "")
    yield Said(skill_findings(skill))
    yield Chart("skill", partial(skill_figure, {method_title(fit.method): skill}), caption)
    yield Table("forecast_skill", skill)
