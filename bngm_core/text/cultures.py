"""Words for experiments: the design, with and without, a predicted run, and what to grow next."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.compositions import pooled_skill
from bngm_core.analysis.cultures.design import SCARCE, Comparison, design_table, mean_densities, never_met
from bngm_core.analysis.cultures.prediction import FAR, far_above, unusual_starts
from bngm_core.analysis.scenario import Scenario, continued_dilutions
from bngm_core.analysis.simulation import stopped_warning
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.amounts import amount_name, number, percent, ratio

LIKELY = 0.8  # the probability from which a species is said to persist, or to be lost
LONGER = 1.5  # times the longest run of the data, beyond which a prediction is warned of
SMALL_GAIN = 0.2  # links, over all the cultures proposed
BEYOND = "Growth there is an extrapolation, which can be badly wrong."
MEETINGS = "The number of runs in which each pair was together. The diagonal counts the runs of a species alone."
CONTRASTS = (
    "A ratio is the target's mean over the second half of a run, with the source over without it. The model's comes "
    "from growing the same runs again with and without the source, so it includes effects by way of other species."
)
CONTRAST_FIGURE = (
    "Dots are the data. Lines are the model's medians, grown from the start of the runs with the source, and the 90% "
    "bands hold its uncertainty alone, so single runs scatter more."
)
PREDICTION = (
    "Lines are medians. The 90% bands are of what would be observed in one new run, and include the differences "
    f"between runs. A species persists if it ends above {SCARCE:.0%} of its mean density in the data."
)
NEXT_CULTURES = (
    "These sets are untried, or were in fewer than three runs. They are chosen to be grown together, started and "
    "sampled like your other runs. The gain is the number of real links that one run is expected to settle. It is "
    "rough, and serves to rank the sets. A set that lacks a link's source bears on that link as its control."
)
COMPOSITION_SKILL = (
    "The model is fitted again without whole mixtures, and predicts their runs from the first samples. It is set "
    "against each species' typical trajectory, which is its mean over the other runs and needs no model. Errors are "
    f"root mean squares of log10(density + {SCARCE:.0%} of the species' mean), so 0.3 is a factor of two. "
    "A pair that is held out may never have met in the other runs, which makes it harder to predict than a mixture of "
    "known pairs."
)


def set_name(names: Iterable[str]) -> str:
    return " + ".join(names)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table of sets with its tuples written out, for a screen or a file."""
    writers: dict[str, Any] = {
        "members": set_name,
        "replicates": ", ".join,
        "settles": lambda links: "; ".join(f"{source} → {target}" for source, target in links),
    }
    return table.assign(**{name: table[name].map(write) for name, write in writers.items() if name in table})


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return listing((f"{first} with {second}" for first, second in pairs), 6, quote=False)


def untested_lines(series: Series) -> list[str]:
    if not (pairs := never_met(series)):
        return []
    subject = f"{len(pairs):,} pairs were" if pairs[1:] else "One pair was"
    return [f"{subject} never together, so the links between them are not tested: {_pairs(pairs)}."]


def design_lines(series: Series) -> list[str]:
    table = design_table(series)
    sizes = table["members"].map(len)
    alone, pairs, larger = (int(each.sum()) for each in (sizes == 1, sizes == 2, sizes > 2))
    kinds = {f"{alone:,} alone": alone, counted(pairs, "pair"): pairs, counted(larger, "larger mixture"): larger}
    parts = [text for text, count in kinds.items() if count]
    text = f"The {len(series.runs):,} runs hold {len(table):,} sets of species: {listing(parts, quote=False)}."
    return [text, *(untested_lines(series) or ["Every pair of species was together in some run."])]


def company(comparison: Comparison) -> str:
    """Who else is in the runs of a comparison."""
    if comparison.others is None:
        return "Various other species"
    return set_name(comparison.others) or "No other species"


def contrast_lines(series: Series, row: Any) -> list[str]:
    """For one row of the table of contrasts."""
    if not row.runs_with:
        return [f"No run holds both {row.source} and {row.target} to its end."]
    lines = [
        f"In the model, the {amount_name(series)} of {row.target} with {row.source} is {ratio(row.ratio)} times that "
        f"without (90% interval {ratio(row.lower)} to {ratio(row.upper)})."
    ]
    if not row.runs_without:
        return [*lines, f"{row.target} was never without {row.source}, so no run checks this."]
    runs = f"{counted(row.runs_with, 'run')} with and {row.runs_without:,} without"
    if np.isnan(row.observed_ratio):
        return [*lines, f"{row.target} was not found late in any of the {runs}."]
    lines.append(f"In the data it is {ratio(row.observed_ratio)} times, from {runs}.")
    if not row.matched:
        lines.append("Those runs differ in other species too, which may explain the difference.")
    elif not row.lower / 1.5 <= row.observed_ratio <= row.upper * 1.5:
        lines.append("The model and the data differ here, so trust the data more than the model's size of this effect.")
    return lines


def _multiplying(dilutions: Mapping[Any, float] | None) -> list[str]:
    if (least := min((dilutions or {}).values(), default=1)) >= 1:
        return []
    times = number(1 / least, 3)
    return [f"A factor of {least:g} multiplies every species by {times}. To keep one part in {times}, give {times}."]


def prediction_cautions(fit: Fit, table: pd.DataFrame, dilutions: Mapping[Any, float] | None) -> list[str]:
    series, lines = fit.series, stopped_warning(table)
    names = tuple(name for name in series.species if name in set(table["variable"]))
    if pairs := never_met(series, names):
        lines.append(
            f"These never met in the data: {_pairs(pairs)}. What they do to each other is not known, so their bands "
            "were widened by effects like those of the pairs that met, and their medians are guesses."
        )
    if unusual := unusual_starts(series, table):
        lines.append(f"The start of {listing(unusual, quote=False)} is far outside its range in the data. {BEYOND}")
    if high := far_above(series, table):
        lines.append(f"{listing(high, quote=False)} would rise far above all values in the data. {BEYOND}")
    longest = max(np.ptp(series.time[rows]) for rows in series.runs)
    if (times := np.ptp(series.clock.to_model(table["time"])) / longest) > LONGER:
        lines.append(f"This run is {number(times)} times as long as any in the data, which cannot vouch for its end.")
    lines += _multiplying(dilutions)
    if max((dilutions or {}).values(), default=1) > FAR * max((each.factor for each in series.dilutions), default=1):
        lines.append(f"The dilution is far stronger than any in the data, and may go below their range. {BEYOND}")
    if dilutions is None and series.log_diluted.any():
        lines.append("The data were diluted, and this prediction is not. Give its dilutions, or {} for none.")
    return lines


def dilution_caution(series: Series, table: pd.DataFrame, scenario: Scenario) -> list[str]:
    """For a forecast or simulation that outlasts the regular dilutions of the data."""
    if scenario.dilutions is not None or not series.dilutions:
        return _multiplying(scenario.dilutions)
    end = series.clock.to_model(table["time"]).max() - 1e-6 * series.step
    runs = [series.replicates.index(name) for name in table["replicate"].unique()] if series.replicates else [0]
    if all(len(continued_dilutions(series, run, end)) <= len(scenario.diluting(series, run)) for run in runs):
        return []
    return ["The dilutions of the data are not continued here. Give `dilutions` as {time: factor}, or {} for none."]


def what_was_grown(series: Series, table: pd.DataFrame, diluted: pd.DataFrame) -> str:
    grown = set_name(name for name in table["variable"].unique() if name in series.species)
    if diluted.empty:
        return f"A new run of {grown} was predicted, with no dilution."
    factors = listing((number(each, 4) for each in diluted["factor"].unique()), 4, quote=False)
    times = listing(map(series.clock.text, series.clock.to_model(diluted["time"])), quote=False)
    return f"A new run of {grown} was predicted, diluted by a factor of {factors} just after {times}."


def persistence_lines(series: Series, table: pd.DataFrame) -> list[str]:
    """Who is there at the last time of a prediction."""
    model_time = series.clock.to_model(table["time"])
    last = table[model_time == model_time.max()].dropna(subset="persists").drop_duplicates("variable")
    when = series.clock.text(model_time.max())
    when = when if series.clock.origin else f"{series.clock.name} {when}"
    unknown = {name for pair in never_met(series, tuple(last["variable"])) for name in pair}
    negligible = dict(zip(series.species, SCARCE**2 * mean_densities(series), strict=True))
    lines = []
    for row in last.sort_values("persists", ascending=False, kind="stable").to_dict("records"):
        name, chance = row["variable"], row["persists"]
        fate = f"may or may not persist to {when} (probability {percent(chance)})"
        if name in unknown:
            fate = f"may or may not persist to {when}, since it never met some of the others"
        elif chance >= LIKELY:
            fate = f"is likely to persist to {when} (probability {percent(chance)})"
        elif 1 - chance >= LIKELY:
            fate = f"is likely to be lost by {when} (probability {percent(1 - chance)})"
        median, lower, upper = (
            number(row[each]) if row[each] > negligible[name] else "about 0" for each in ("median", "lower", "upper")
        )
        lines.append(f"{name} {fate}. Its {amount_name(series)} is then {median} ({lower} to {upper}).")
    return lines


def next_culture_lines(table: pd.DataFrame) -> list[str]:
    lines = [
        f"Grow {set_name(row['members'])}, which bears on the effect of "
        f"{listing((f'{source} on {target}' for source, target in row['settles']), 4, quote=False)}."
        for row in table.to_dict("records")
    ]
    if not lines:
        return ["There is nothing to propose: no link is doubtful, or every set of this size is well tried."]
    if table["gain"].sum() < SMALL_GAIN:
        lines.insert(0, "So few new runs are unlikely to settle any doubtful link. These would come closest.")
    return lines


def composition_findings(table: pd.DataFrame) -> list[str]:
    model, typical, covered = pooled_skill(table)
    better = int((table["log_error"] < table["typical_log_error"]).sum())
    return [
        f"In mixtures that were held out, the model was off by a factor of about {number(10**model, 3)}, and each "
        f"species' typical trajectory by {number(10**typical, 3)}.",
        f"The model did better in {better:,} of {counted(len(table), 'mixture')}. Its 90% bands held {covered:.0%} of "
        "the values.",
    ]


def composition_caution(fit: Fit) -> list[str]:
    """For wherever a prediction is shown, once its test has gone badly."""
    if "composition_skill" not in fit.table_names:
        return []
    model, typical, _ = pooled_skill(table := fit.table("composition_skill"))
    if model < typical:
        return []
    return [f"When it was tested, the model predicted no better than no model. {composition_findings(table)[0]}"]


def culture_methods(fit: Fit) -> list[str]:
    """Sentences for the methods paragraph."""
    series, lines = fit.series, []
    if series.log_diluted.any():
        low, high = (number(extreme(each.factor for each in series.dilutions), 4) for extreme in (min, max))
        size = low if low == high else f"{low} to {high}"
        measured = any(note.code == "dilutions_measured" for note in series.notes)
        lines.append(
            f"Dilutions entered as instant falls of all species by a factor of {size}"
            + (", estimated from the totals before and after each transfer." if measured else ".")
        )
    if pairs := never_met(series):
        lines.append(
            f"Links were not tested for {counted(len(pairs), 'pair')} of species that never occurred together."
        )
    if "composition_skill" in fit.table_names:
        lines.append(
            "Prediction was assessed by refitting without whole species compositions, and compared with each species' "
            "mean trajectory in the remaining runs."
        )
    return lines
