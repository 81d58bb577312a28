"""The sections on what follows from the whole web. What the words call undetermined is neither drawn nor tabled."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bngm_core.analysis.equations import equation_table
from bngm_core.analysis.equilibria import is_determined
from bngm_core.analysis.keystones import keystones as removals
from bngm_core.analysis.net_effects import net_effects as presses
from bngm_core.data.fit import Fit
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from bngm_core.plots.charts.whole_web import bifurcation_figure, keystone_figure, net_figure
from bngm_core.text import dynamics as words
from bngm_core.text.cultures import UNDILUTED


def net_effects(fit: Fit, _: Picker) -> Iterator[Part]:
    table = presses(fit)
    yield Said(words.net_effect_findings(table))
    if fit.series.dilutions:
        yield UNDILUTED
    if determined := table["determined"].all():
        yield Chart("net_effects", partial(net_figure, fit.series, table), words.NET_EFFECTS)
    yield Table("net_effects", table, table.drop(columns=["at", "determined"]) if determined else table[:0])


def keystones(fit: Fit, _: Picker) -> Iterator[Part]:
    table = removals(fit)
    yield Said(words.keystone_findings(table))
    if determined := words.has_keystone(table):
        yield Chart("keystones", partial(keystone_figure, table), words.KEYSTONES)
    yield Table("keystones", table, table if determined else table[:0])


def equations(fit: Fit, _: Picker) -> Iterator[Part]:
    table = equation_table(fit)
    yield from (Said(words.equation_lines(fit.series, table)), words.about_equations(fit), Table("equations", table))


def tipping_points(fit: Fit, pick: Picker) -> Iterator[Part]:
    """Either table may have been asked for alone, or along another gradient than the other."""
    tips = pd.DataFrame(columns=["along", "value"])
    if "tipping_points" in fit.table_names:
        tips = fit.table("tipping_points")
        yield Said(words.tipping_findings(tips) + [UNDILUTED] * bool(fit.series.dilutions))
        yield Table("tipping_points", tips, tips if is_determined(fit) else tips[:0])
    if "bifurcation" in fit.table_names:
        table = fit.table("bifurcation")
        if is_determined(fit):
            shown = pick.some("tipping shown", "Species", fit.series.targets, 6)
            make = partial(bifurcation_figure, fit.series, table, tips[tips["along"] == table.columns[0]], shown)
            yield Chart("tipping", make, words.TIPPING_POINTS)
        yield Table("bifurcation", table, table[:0])
