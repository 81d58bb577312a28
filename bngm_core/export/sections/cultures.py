"""The sections on experiments."""

from collections.abc import Iterator
from functools import partial

from bngm_core.analysis.cultures.contrasts import compared, contrast_of, contrast_table
from bngm_core.analysis.cultures.design import design_table
from bngm_core.analysis.cultures.planning import next_cultures as propose
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table
from bngm_core.plots.charts.cultures import contrast_figure, design_figure, prediction_figure
from bngm_core.text import cultures as words

SCALES = {"Linear": False, "Log": True}


def design(series: Series) -> Iterator[Part]:
    yield Said(words.design_lines(series))
    yield Chart("design", partial(design_figure, series), words.MEETINGS)
    yield Table("design", words.as_text(design_table(series)))


def contrast(fit: Fit, pick: Picker, target: str, source: str) -> Iterator[Part]:
    """Nothing, unless the link is between species and the target was in runs without the source."""
    series, species = fit.series, fit.series.species
    if not {target, source} <= set(species):
        return
    offered = compared(fit).get((species.index(target), species.index(source)))
    if not offered or not offered[0].runs_without:
        return
    which = pick.one("company", "Also in the runs", {words.company(each): k for k, each in enumerate(offered)})
    found = contrast_of(fit, target, source, which)
    caption = f"{target} with and without {source}. Also in the runs: {words.company(found.comparison)}."
    make = partial(contrast_figure, series, found, pick.one("contrast scale", "Scale", SCALES))
    yield Chart("with_and_without", make, f"{caption} {words.CONTRAST_FIGURE} {words.CONTRASTS}")
    yield Said([" ".join(words.contrast_lines(series, found.ratios))])


def contrasts(fit: Fit, _: Picker) -> Iterator[Part]:
    table = contrast_table(fit)
    yield from (words.CONTRASTS, Table("contrasts", table, table[table["runs_with"] > 0]))


def next_cultures(fit: Fit, pick: Picker) -> Iterator[Part]:
    count = pick.one("next_cultures", "Cultures", {str(each): each for each in (5, 1, 2, 3, 10, 20, 30)})
    sizes = {"Any": None} | {str(k): k for k in range(1, len(fit.series.species) + 1)}
    table = propose(fit, count, pick.one("size", "Species in each", sizes))
    yield from (Said(words.next_culture_lines(table)), words.NEXT_CULTURES)
    yield Table("next_cultures", words.as_text(table))


def composition_skill(fit: Fit, _: Picker) -> Iterator[Part]:
    table = fit.table("composition_skill")
    yield from (Said(words.composition_findings(table)), words.COMPOSITION_SKILL, Table("composition_skill", table))


def prediction(fit: Fit, pick: Picker) -> Iterator[Part]:
    series, table, diluted = fit.series, fit.table("prediction"), fit.table("prediction_dilutions")
    dilutions = dict(zip(diluted["time"], diluted["factor"], strict=True))
    yield Said(words.composition_caution(fit) + words.prediction_cautions(fit, table, dilutions), warning=True)
    yield Said([words.what_was_grown(series, table, diluted), *words.persistence_lines(series, table)])
    log = pick.one("prediction scale", "Scale", dict(reversed(SCALES.items())))
    yield Chart("prediction", partial(prediction_figure, series, table, log), words.PREDICTION)
    yield Table("prediction", table, table[:0])
