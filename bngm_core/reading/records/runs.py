"""What was done with several rows for one time, and the signs that they are separate runs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import PAIRED_ROWS, ROW_BLOCK
from bngm_core.reading.names import has, names_period, names_run, only
from bngm_core.reading.records.dilutions import has_paired_rows
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import Variable, pooled
from bngm_core.reading.records.selection import MIN_VALUES, Roles
from bngm_core.reading.time.dates import disorder
from bngm_core.runtime.errors import Answer, InputError, Note, counted, listing, shown

OFTEN = 0.2  # beyond this share of times, repeats are the table's design and no slip
UNEVEN = 1.5  # the ratio of most to fewest plots or dates at which a sum follows the effort as much as the species


def check_samples(grid: SampleGrid) -> None:
    """Too few samples are blamed on their cause: the window, or a time that many rows share."""
    rows, samples, times = np.flatnonzero(grid.inside), len(grid.labels), grid.records.time_columns
    if samples >= MIN_VALUES:
        return
    text = f"There are only {counted(samples, 'sample')}, and a fit needs at least {MIN_VALUES}."
    if narrowing := next((name for name in ("window", "period", "where") if getattr(grid.choices, name)), None):
        raise InputError(f"{text} Set the choice '{narrowing}' so that more are kept.", narrowing)
    if len(rows) > samples and (names := _telling_apart(grid, rows)):
        text += f" The {len(rows):,} rows share their times in {listing(times)}, and differ in {listing(names)}."
        raise InputError(f"{text} Choose the replicate, or another time.", "replicate", columns=[*times, *names])
    raise InputError(
        f"{text} Use a longer series, or choose another time than {listing(times)}.", "time", columns=times
    )


def run_notes(grid: SampleGrid, roles: Roles) -> list[Note]:
    targets = dict(pooled(roles.species).leaves("")) | roles.traits
    wide = grid.records.shape.kind == "wide"
    repeated = np.zeros(len(grid.row), bool)
    unlike = False
    fullest, most = np.zeros(0, int), 0
    for name, variable in (targets | roles.drivers).items():
        at = grid.visit[variable.records]
        own = variable.records[(at >= 0) & np.isfinite(variable.values)]
        counts = np.bincount(grid.visit[own], minlength=len(grid.row))
        several = counts > 1
        differs = _differs(at[at >= 0], variable.values[at >= 0], len(grid.row)) if several.any() else several
        # In a long table a driver is written again on each species' row, which is no repeat.
        repeated = repeated | (several if wide or name in targets else differs)
        unlike = unlike or bool(differs.any())
        # The rows to tell apart are those of the species that repeats most.
        repeats = len(own) - int(np.count_nonzero(counts))
        if name in targets and (repeats, len(own)) > (most, len(fullest)):
            fullest, most = own, repeats
    visits = grid.visit[fullest]
    unsorted = (pd.Series(visits).groupby([grid.run[grid.row[visits]], grid.records.survey[fullest]]).diff() < 0).any()
    notes = [Note("changed", "The rows were not in order of time and were sorted.", "sorted")] if unsorted else []
    if repeated.any() and (grid.choices.combine == "sum" or grid.records.shape.kind == "individuals"):
        notes += _sum_notes(grid, targets, repeated)
    elif repeated.any():
        notes.append(_mean_note(grid, fullest, repeated, unlike))
    if repeated.mean() <= OFTEN or grid.records.shape.kind == "individuals":
        firsts = fullest[np.sort(np.unique(visits, return_index=True)[1])]
        notes += _order_notes(grid, firsts if repeated.mean() > OFTEN else fullest)
    return notes + _period_notes(grid)


def run_levels(grid: SampleGrid) -> dict[str, tuple[str, ...]]:
    """Each run's label in the columns that are constant within runs, and differ between them."""
    if not grid.replicates:
        return {}
    records, levels = grid.records, {}
    run = np.where(grid.inside, grid.run[grid.row[grid.visit]], -1)
    columns = {
        name: pd.Series(labels, run).replace("", None) for name, labels in (records.keys | records.groups).items()
    }
    for name, each in records.variables.items():
        if name not in grid.taxa and not each.problem and not each.parts:
            columns.setdefault(name, pd.Series(each.values, run[each.records]))
    for name, column in columns.items():
        by_run = column[column.index >= 0].dropna().groupby(level=0)
        if len(by_run) == len(grid.replicates) and by_run.nunique().max() == 1 < by_run.first().nunique():
            levels[name] = tuple(map(label, by_run.first().tolist()))
    return levels


def _differs(visits: Array, values: Array, size: int) -> Array:
    spread = pd.Series(values).groupby(visits).agg(["min", "max"]).reindex(range(size))
    return ~np.isclose(spread["min"], spread["max"], rtol=1e-9, atol=0, equal_nan=True)


def _as_runs(grid: SampleGrid, names: list[str]) -> Answer:
    replicate = [*(grid.choices.replicate or ()), *names]
    return Answer(f"Separate runs, by {listing(names, quote=False)}", {"replicate": replicate})


def _telling_apart(grid: SampleGrid, own: Array) -> list[str]:
    """The few columns that tell apart most of those among these records that share a visit."""
    records = grid.records
    columns = {name: labels[own] for name, labels in records.groups.items()}
    most = np.bincount(grid.visit[own]).max(initial=0)
    for name, each in records.variables.items():
        everywhere = each.doubt and name not in columns and len(each.values) == len(records.labels)
        if everywhere and (names_period(name) or len(np.unique(each.values)) <= 2 * most):
            columns[name] = each.values[own]

    def rank(name: str) -> tuple[bool, bool, int, bool]:
        """A site comes before the numbers of its rows, and before its depth."""
        return (
            name == ROW_BLOCK,
            names_period(name),
            len(set(records.groups.get(name, columns[name]))),
            not names_run(name),
        )

    def repeats(names: list[str]) -> int:
        return int(pd.DataFrame({0: grid.visit[own]} | {name: columns[name] for name in names}).duplicated().sum())

    chosen, whole = list[str](), repeats([])
    while len(chosen) < 4 and repeats(chosen) > 0.1 * whole:
        left = {name: repeats([*chosen, name]) for name in columns}
        # A few rows that were entered twice do not count against a column.
        enough = min(min(left.values(), default=0) + 0.1 * whole, repeats(chosen) - 1)
        good = [name for name in left if left[name] <= enough]
        if not good:
            break
        chosen.append(min(good, key=rank))
    return chosen


def _mean_note(grid: SampleGrid, own: Array, repeated: Array, unlike: bool) -> Note:
    """A question, unless the user asked for the mean or the rows are mere copies."""
    count = int(repeated.sum())
    first = grid.clock.text(grid.clock.to_model(grid.labels[grid.row[repeated]][:1])[0])
    done = "pooled" if grid.adds else "averaged"
    text = f"Values at the same time were {done}, at {counted(count, 'time')} (the first is {first})."
    if grid.choices.combine == "mean" or not ((names := _telling_apart(grid, own)) or unlike):
        return Note("changed", text, "averaged", {"times": count})
    answers = [Answer("Add them up", {"combine": "sum"}), Answer("Average them", {"combine": "mean"})]
    if names:
        text += (
            f" If they are separate runs, choose {listing(names)} as the replicate, or filter on it. It can also be "
            "the survey, the species column or a part of the time."
        )
    else:
        text += " No column tells them apart. Check their times."
    text += " If they are traps, plots or stages of one population, add them up."
    # Rows that differ only in who counted them are one run.
    places = [name for name in names if not has(name, "observer")] or names
    if not any(map(names_period, names)) and not all(only(name, "class", "beside_class") for name in names):
        answers = [_as_runs(grid, list(each)) for each in dict.fromkeys(map(tuple, (names, places)))] + answers
    if not grid.dilutions and has_paired_rows(grid, repeated):
        text += " The second row is the lower one, as if they were counted before and after a transfer."
        # Two sites that differ in level look so too, but they have two rows from the very start.
        place = len(answers) if names and repeated[0] else 0
        answers.insert(place, Answer("They are from before and after a transfer", {"dilution_column": PAIRED_ROWS}))
    return Note("warning", text, "averaged", {"times": count, "columns": names}, tuple(answers))


def _uneven(sizes: Array, what: str, remedy: str, column: str, *answers: Answer) -> Note:
    text = (
        f"The sums cover from {sizes.min()} to {sizes.max()} {what}. If the effort varied so, they rise and fall with "
        f"it, which looks like links between species. Give the effort, or {remedy}."
    )
    return Note("warning", text, "uneven_effort", {"column": column}, answers)


def _sum_notes(grid: SampleGrid, targets: Mapping[str, Variable], repeated: Array) -> list[Note]:
    records, notes = grid.records, []
    places = [name for name in records.groups if names_run(name)]
    rows = grid.row[grid.visit[grid.surveys]]
    spans = {name: pd.Series(records.groups[name][grid.surveys]).groupby(rows).nunique() for name in places}
    spans = {name: span for name, span in spans.items() if span.max() > 1}
    if records.shape.kind != "individuals" or spans:
        over = f", over {listing(spans, 3)}" if spans else ""
        text = f"Values at the same time were added up{over}, at {counted(int(repeated.sum()), 'time')}."
        offered = [_as_runs(grid, [name]) for name in list(spans)[:2] if "combine" in records.implied]
        if offered:
            offered.append(Answer("Keep them added up", {"combine": "sum"}))
        notes.append(Note("changed", text, "added", {"times": int(repeated.sum())}, tuple(offered)))
    if not spans and records.shape.kind == "wide":
        spans = {"": pd.Series(rows).value_counts()}
    for name, span in spans.items() if not grid.choices.effort else ():
        if span.max() >= UNEVEN * span.min():
            what = f"values of {shown(name)}" if name else "rows"
            notes.append(_uneven(span, what, "keep what was always surveyed", name))
            break
    partial = []
    for name, variable in targets.items():
        at = grid.visit[variable.records]
        gaps = at[(at >= 0) & np.isnan(variable.values) & (records.shape.listed | grid.surveys[variable.records])]
        if grid.tally(variable)[1][gaps].any():
            partial.append(name)
    if partial and not grid.choices.effort and (records.shape.listed or not grid.choices.lacking_is_zero):
        text = f"Some sums of {listing(partial)} lack a row whose value is missing, and so are too low."
        notes.append(Note("warning", text, "partial_sums", {"names": partial[:100]}))
    return notes


def _period_notes(grid: SampleGrid) -> list[Note]:
    choices, period = grid.choices, grid.choices.period
    if not period:
        return _bouts(grid)
    dates = np.bincount(grid.row[grid.surveyed])
    dates = dates[dates > 0]
    if dates.max(initial=0) < 2:
        return []
    done = "added up" if choices.combine == "sum" else "pooled" if grid.adds else "averaged"
    text = f"The samples of each {period} were {done}, and dated at its start."
    notes = [Note("changed", text, "pooled", {"period": period})]
    stamps = "period" in grid.records.implied
    if choices.combine == "sum" and not choices.effort and not stamps and dates.max() >= UNEVEN * dates.min():
        # Other tables would have their plots averaged too.
        mean = Answer("Take the mean of the dates", {"combine": "mean"})
        answers = [mean] if grid.records.shape.kind == "individuals" else []
        notes.append(_uneven(dates, f"dates a {period}", "take the mean of the dates", "", *answers))
    return notes


def _bouts(grid: SampleGrid) -> list[Note]:
    """The nights of one trapping session are no samples of a population that changes from night to night."""
    if grid.clock.origin is None or not grid.records.shape.listed or len(grid.run) < 10:
        return []
    gaps = (np.diff(grid.labels) / np.timedelta64(1, "D"))[np.diff(grid.run) == 0]
    short, long = np.quantile(gaps, [0.25, 0.9])
    if long < max(10 * short, 20):
        return []
    periods = ["year", "month"] if long > 200 else ["month", "year"]
    text = (
        f"The dates come in bouts, {short:.3g} days apart within one and some {long:.0f} between them. If a bout is "
        f"one survey, set the period to {periods[0]}."
    )
    answers = tuple(Answer(f"Pool by {period}", {"period": period}) for period in periods)
    return [Note("warning", text, "bouts", {"period": periods[0]}, answers)]


def _order_notes(grid: SampleGrid, own: Array) -> list[Note]:
    """Sites that were sampled on different days have no time in common, and would pass for one jagged series."""
    records, clock = grid.records, grid.clock
    run = pd.factorize(records.run + "\n" + records.survey)[0]
    own = own[np.argsort(run[own], kind="stable")]
    samples = pd.DataFrame({"time": clock.to_model(records.labels[own]), "run": run[own]})

    def jumbled(*keys: Array) -> int:
        return sum(disorder(times.to_numpy()) for _, times in samples["time"].groupby([samples["run"], *keys]))

    if samples.empty:
        return []
    turns = jumbled()
    in_order = np.lexsort((samples["time"], pd.factorize(samples["run"])[0]))
    for name, group in list(records.groups.items())[:12]:
        labels = group[own]
        count = len(samples.assign(label=group[own]).drop_duplicates(["run", "label"]))
        alternates = (labels[in_order][1:] != labels[in_order][:-1]).sum() >= 2 * count
        if alternates and not names_period(name) and (names_run(name) or (turns and not jumbled(labels))):
            text = (
                f"The rows alternate in time between the values of {shown(name)}. If those are separate runs, choose "
                "it as the replicate, or filter on it."
            )
            return [Note("warning", text, "alternating", {"column": name}, (_as_runs(grid, [name]),))]
    if not turns or records.shape.scheme or records.shape.sequenced or records.shape.kind == "individuals":
        return []  # archives and sequencers keep no order of time
    steps = samples.groupby("run")["time"].diff().to_numpy()
    at = int(np.nanargmin(steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1)))
    before, after = (clock.text(samples["time"][k]) for k in (at - 1, at))
    often = "once" if turns == 1 else f"{turns:,} times"
    text = (
        f"Time turns back {often}, as from {before} to {after}. Check that it was read rightly: a slip, a count that "
        "starts again each year or a second run would be sorted in among the other samples."
    )
    return [Note("warning", text, "turns_back", {"turns": turns})]
