"""The fitted season and hidden series."""

from collections.abc import Sequence

import plotly.graph_objects as go

from bngm_core.data.fit import Fit
from bngm_core.plots.charts.style import add_band, cell, label_time, of_run, panels, text
from bngm_core.plots.charts.treatments import shaded
from bngm_core.plots.palette import PALETTE
from bngm_core.plots.runs import present_in
from bngm_core.text.amounts import rate_name
from bngm_core.text.confounders import confounder_name

# A confounder is drawn where it is likelier than not, and makes up this much of the variance in growth.
LEAST_SHARE = 0.02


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
        add_band(
            figure,
            own,
            PALETTE[names.index(row.cause)],
            confounder_name(row.cause),
            cell(k, columns),
            legend=not named[k],
        )
    per = f"{rate_name(fit.series)} per {text(fit.series.time_unit)}"
    figure.update_layout(showlegend=True).update_yaxes(zeroline=True).update_yaxes(title_text=per, col=1)
    shaded(figure, fit.series, replicate, range(len(drawn)))
    return label_time(figure, fit.series, len(drawn), columns)
