"""Forecasts, scenarios and forecast skill in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.counting import is_relative
from bngm_core.analysis.effects import interactions
from bngm_core.analysis.forecaster import Forecaster
from bngm_core.analysis.network import reached
from bngm_core.analysis.simulation import leaves_data, stopped_warning
from bngm_core.data.fit import Fit
from bngm_core.data.hidden import HEADROOM
from bngm_core.data.series import Series
from bngm_core.runtime.errors import listing
from bngm_core.text.amounts import duration, number, ratio, told_apart
from bngm_core.text.cautions import lacks_test

FEW, MOST_TOLD = 3, 6  # species: so few that each gets a sentence, and the most that do
# {0} is a name, {1} a number, and {2} the unit of time.
CHANGES = {
    "set": "With {0} set to {1}",
    "multiply": "With {0} cut to {1} of its density",
    "pulse": "With {1} of {0} added",
    "harvest": "With {1} of {0} taken each {2}",
    "effort": "With {0} taken at a per-capita rate of {1} per {2}",
    "shift": "With {0} shifted by {1}",
}
NO_INTERVAL = (
    "That is only BNGM's estimate, from untested links. It has no sound interval, so even the direction may be wrong."
)
LSTM = (
    "The LSTM is a black box that learns to continue the record. It has no growth rates in it, so it gives no links. "
    "It takes no scenario either: it knows only what it has seen, and would bring a removed species back to life."
)


def scenario_name(series: Series, changes: Mapping[str, Any]) -> str:
    ((kind, given),) = changes.items()
    if kind == "remove":
        return f"Without {listing(given, quote=False)}"
    ((name, amount),) = given.items()
    if kind == "switch":
        return f"With {name} switched {'on' if amount else 'off'}"
    return CHANGES[kind].format(name, number(amount, 3), series.time_unit)


def _ends(lower: float, upper: float, are_ratios: bool) -> list[str]:
    """So that a narrow interval does not read as a certainty."""
    return [ratio(lower), ratio(upper)] if are_ratios and ratio(lower) != ratio(upper) else told_apart(lower, upper)


def scenario_findings(forecaster: Forecaster, changes: Mapping[str, Any], delay: int) -> list[str]:
    """For a scenario of one change: the species that it clearly moves, the most moved first, and then the others."""
    series = forecaster.fit.series
    table = forecaster.difference(changes, delay)
    table = table[~table["variable"].isin(changes.get("remove", []))]
    condition = scenario_name(series, changes)
    when = duration(series, (forecaster.steps - delay) * series.step)
    species = table["variable"].isin(series.species)
    same = species.astype(float)  # a ratio of 1, or a difference of 0
    clear = (table["lower"] > same) | (table["upper"] < same)
    moved = np.abs(np.log(table["median"].where(species, 1.0)))
    table = table.assign(clear=clear, moved=moved).sort_values(["clear", "moved"], ascending=False)
    lines, untested = [], lacks_test(forecaster.fit)
    told = len(table) if len(table) <= FEW else min(int(clear.sum()), MOST_TOLD)
    for row in table[:told].itertuples():
        subject = f"the relative abundance of {row.variable}" if is_relative(series) else row.variable
        gone = row.variable in series.species and ratio(row.upper) == ratio(0)
        if row.variable not in series.species:
            change = f"{row.variable} differs by {number(row.median)} after {when}"
        elif gone:
            change = f"{row.variable} is all but gone after {when}"
        else:
            change = f"{subject} is {ratio(row.median)} times as high after {when}"
        if not (untested or gone):
            change += " (90% interval {} to {})".format(*_ends(row.lower, row.upper, row.variable in series.species))
        lines.append(f"{condition}, {change}{'' if row.clear or untested else ', which is no clear change'}.")
    if untested:
        return [*lines, NO_INTERVAL]
    rest = table[told:]
    if rest["clear"].any():
        lines.append(f"It also clearly moves {listing(rest[rest['clear']]['variable'], 12, quote=False)}.")
    linked = reached(interactions(forecaster.fit), [name for each in changes.values() for name in each])
    if doubtful := [name for name in table["variable"][table["clear"]] if name not in linked]:
        lines.append(f"No supported link leads to {listing(doubtful, 12, quote=False)}, so do not rely on that change.")
    if not rest["clear"].all():
        names = listing(rest[~rest["clear"]]["variable"], 12, quote=False)
        lines.append(f"{condition}, the model cannot tell whether these end higher or lower after {when}: {names}.")
    return lines


def about_bands(forecaster: Forecaster) -> str:
    series, noisy = forecaster.fit.series, forecaster.noise and forecaster.fit.noise is not None
    held = "uncertainty in the model" + (" and noise" if noisy else " alone, so real data will scatter more")
    if lacks_test(forecaster.fit):
        held = "only the scatter among BNGM's networks, which is much less than the uncertainty"
    ending = any(event.end < np.inf for event in series.events)
    return (
        f"Lines are medians, and the 90% bands hold {held}. Species that bloom are on a log axis, zeros at its foot."
        + (f" Growth stops at {HEADROOM:g} times a species' highest observed density." if forecaster.fit.hidden else "")
        + (" Values are shares of the reads, not densities." if is_relative(series) else "")
        + (" Treatments are off unless you switch one on." if ending else "")
    )


def cautions(series: Series, run: pd.DataFrame) -> list[str]:
    lines = stopped_warning(run)
    if (left := leaves_data(run)) is not None:
        when = series.clock.text(series.clock.to_model(left)[0])
        when = when if series.clock.origin else f"{series.clock.name} {when}"
        lines.append(
            f"From {when} it is outside the densities that the data covered, where a flexible model can be badly wrong."
        )
    return lines


def _wins(skill: pd.DataFrame) -> int:
    return int((skill["model_error"] < skill[["no_change_error", "mean_error"]].min(axis=1)).sum())


def skill_caution(fit: Fit) -> list[str]:
    """For wherever a forecast is shown, once its test has gone badly."""
    if "forecast_skill" not in fit.table_names:
        return []
    skill = fit.table("forecast_skill")
    if 2 * _wins(skill) >= len(skill):
        return []
    return [f"When it was tested on the past, this model forecast poorly. {skill_findings(skill)[0]}"]


def skill_findings(skill: pd.DataFrame) -> list[str]:
    wins = _wins(skill)
    lines = [f"The model beats both naive forecasts (no change, and the mean) at {wins} of {len(skill)} steps ahead."]
    if "lstm_error" in skill:
        ahead = int((skill["lstm_error"] < skill["model_error"]).sum())
        lines.append(
            f"The LSTM predicts better than the model at {ahead or 'none'} of them."
            + (" The data may hold a pattern that the model misses." if 2 * ahead > len(skill) else "")
        )
    return [*lines, "Any drivers were taken as known."]
