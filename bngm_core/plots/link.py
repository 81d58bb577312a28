"""One link: its response curve, and its course through time."""

import numpy as np
import plotly.graph_objects as go

from bngm_core.analysis.contrasts import typical_response
from bngm_core.analysis.surfaces import ranges_widely
from bngm_core.plots.dynamics import add_rug
from bngm_core.plots.interactions import fitted_course, scaled
from bngm_core.plots.style import POSITIVE, add_band, cell, of_run, panels, rate_title, text
from bngm_core.plots.treatments import shaded
from bngm_core.result import Result


def link_figure(result: Result, target: str, source: str, replicate: str | None = None) -> go.Figure:
    """The curve is the one of which the link's sentence tells."""
    series, unit, name = result.series, text(result.series.time_unit), text(source, 30)
    figure = panels([f"Response to {name}", "The effect through time"], 2, 290)
    curve, log = result._once(typical_response, target, source), ranges_widely(series, source)
    add_band(figure, curve, POSITIVE, name, cell(0, 2), x="value")
    add_rug(figure, series, source, curve["lower"].min(), cell(0, 2))
    figure.update_xaxes(
        title_text=name, type="log" if log else "linear", exponentformat="power", nticks=6, **cell(0, 2)
    )
    figure.update_yaxes(title_text=f"{rate_title(series, target)} of {text(target, 16)}<br>per {unit}", **cell(0, 2))

    effects = of_run(result.effects(target), replicate)
    own = effects[effects["source"] == source]
    if log:
        own = scaled(own, np.log(2) * fitted_course(result, source, replicate))
    add_band(figure, own, POSITIVE, "effect", cell(1, 2))
    figure.update_xaxes(title_text=text(series.clock.name), **cell(1, 2))
    per = f"per {unit}, {'for a doubling' if log else 'per unit'} of source"
    figure.update_yaxes(title_text=per, rangemode="tozero", **cell(1, 2))
    figure.update_layout(xaxis_domain=[0, 0.42], xaxis2_domain=[0.58, 1])
    return shaded(figure.update_yaxes(zeroline=True), series, replicate, [1])
