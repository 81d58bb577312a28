"""The sections on what follows from the whole web. What the words call undetermined is neither drawn nor tabled."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bngm_core.analysis import community_matrix as linear
from bngm_core.analysis.equations import equation_table
from bngm_core.analysis.equilibria import is_determined
from bngm_core.analysis.whole_web import keystones as removals
from bngm_core.analysis.whole_web import net_effects as presses
from bngm_core.data.fit import Fit
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from bngm_core.plots.charts import whole_web as charts
from bngm_core.text import dynamics as words
from bngm_core.text.amounts import duration


def community_matrix(fit: Fit, _: Picker) -> Iterator[Part]:
    series, table, metrics = fit.series, linear.community_matrix(fit), linear.resilience(fit)
    caption = words.COMMUNITY_MATRIX.format(gap=duration(series, series.step))
    yield Said(words.matrix_cautions(fit), warning=True)
    yield Chart("community_matrix", partial(charts.community_figure, series, table), caption)
    yield Table("community_matrix", table)
    yield from (Said([words.return_line(fit, metrics)]), words.RESILIENCE, Table("resilience", metrics))


def impulse(fit: Fit, pick: Picker) -> Iterator[Part]:
    series = fit.series
    source = pick.one("impulse", "A shock to", {name: name for name in series.targets})
    table = linear.impulse(fit, source, pick.one("steps", "Steps", {str(k): k for k in (linear.STEPS, 5, 20, 50)}))
    make = partial(charts.impulse_figure, series, table, pick.some("impulse shown", "Species", series.targets, 6))
    yield Said(words.matrix_cautions(fit), warning=True)
    yield Chart("impulse", make, words.IMPULSE.format(source=source, gap=duration(series, series.step)))
    yield Table("impulse", table, table[:0])


def net_effects(fit: Fit, _: Picker) -> Iterator[Part]:
    table = presses(fit)
    yield Said(words.net_effect_findings(table) + words.without_removals(fit))
    if determined := table["determined"].all():
        yield Chart("net_effects", partial(charts.net_figure, fit.series, table), words.NET_EFFECTS)
    yield Table("net_effects", table, table.drop(columns=["at", "determined"]) if determined else table[:0])


def keystones(fit: Fit, _: Picker) -> Iterator[Part]:
    table = removals(fit)
    yield Said(words.keystone_findings(table))
    if determined := words.has_keystone(table):
        yield Chart("keystones", partial(charts.keystone_figure, table), words.KEYSTONES)
    yield Table("keystones", table, table if determined else table[:0])


def equations(fit: Fit, _: Picker) -> Iterator[Part]:
    table, about = equation_table(fit), words.EQUATIONS + (f" {words.MAP_EQUATIONS}" if fit.growth.step else "")
    yield from (Said(words.equation_lines(fit.series, table)), about, Table("equations", table))


def tipping_points(fit: Fit, pick: Picker) -> Iterator[Part]:
    """Either table may have been asked for alone, or along another gradient than the other."""
    tips = pd.DataFrame(columns=["along", "value"])
    if "tipping_points" in fit.table_names:
        tips = fit.table("tipping_points")
        yield Said(words.tipping_findings(tips) + words.without_removals(fit))
        yield Table("tipping_points", tips, tips if is_determined(fit) else tips[:0])
    if "bifurcation" in fit.table_names:
        table = fit.table("bifurcation")
        if is_determined(fit):
            shown = pick.some("tipping shown", "Species", fit.series.targets, 6)
            make = partial(charts.bifurcation_figure, fit.series, table, tips[tips["along"] == table.columns[0]], shown)
            yield Chart("tipping", make, words.TIPPING_POINTS)
        yield Table("bifurcation", table, table[:0])
