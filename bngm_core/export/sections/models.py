"""The sections on the user's own models: rival webs, Lotka-Volterra and equations."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Table, in_replicate
from bngm_core.plots.charts import models as charts
from bngm_core.text.checks import ABOUT_COMPARISON, comparison_lines


def rival_webs(ranking: pd.DataFrame) -> list[Part]:
    return [Said(comparison_lines(ranking)), Table("ranking_of_your_webs", ranking), ABOUT_COMPARISON]


def confidence(fit: Fit, _: Picker) -> Iterator[Part]:
    caption = (
        "One minus the p value, averaged over the refits. Blue is positive. † marks a sign that you imposed: it was "
        "not discovered."
    )
    members = fit.table("members")[1:]
    kept = f"{members['kept'].sum()} of {len(members)} perturbed refits are kept, with the best fit."
    yield Chart("confidence", partial(charts.confidence_figure, fit), caption)
    yield Chart("ensemble", partial(charts.ensemble_figure, fit), kept)


def coefficients(fit: Fit, _: Picker) -> Iterator[Part]:
    yield "Pooled R² is flattered by the differences between species' means. Look at each species' own too."
    yield from (Table(name, fit.table(name)) for name in ("regressions", "coefficients"))


def susceptibility(fit: Fit, pick: Picker) -> Iterator[Part]:
    drivers = dict(iter(fit.table("susceptibility").groupby("source", sort=False)))
    for table in pick.each("invader", "Susceptibility to", drivers, len(drivers)):
        caption = (
            f"The community is fitted without {table['source'].iloc[0]}, and then each species' susceptibility to it "
            "alone. Titles give the mean susceptibility and confidence, and bars the confidence in each refit."
        )
        yield Chart("susceptibility", partial(charts.susceptibility_figure, table), caption)


def equations(fit: Fit, pick: Picker) -> Iterator[Part]:
    loss, aicc = fit.table("score").loc[0, ["loss", "aicc"]]
    yield Said([f"The sum of squared errors in log density is {loss:.3g}, and the AICc is {aicc:.1f}."])
    shown = pick.some("segments shown", "Species", fit.series.targets, 4)
    replicate = pick.replicate(fit.series)
    caption = "Each segment is solved from its own start. Large jumps between them mean the model misses something."
    yield Chart("segments", partial(charts.segment_figure, fit, shown, replicate), caption + in_replicate(replicate))
    yield Table("parameters", fit.table("parameters"))
    if "neural_terms" in fit.table_names:
        yield Chart("neural_terms", partial(charts.neural_figure, fit), "What the neural terms learned.")
    caption = "The error as it fell. It jumps where the segments grow, or where the error's size is estimated again."
    yield Chart("loss", partial(charts.loss_figure, fit), caption)
