"""What makes a series weak evidence. Each check returns warnings; none changes a value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bngm_core.data.series import DAYS_IN, Series
from bngm_core.numerics.arrays import Array, r_squared
from bngm_core.runtime.errors import Answer, Note, counted, listing, shown

SAMPLES_PER_VARIABLE = 5
# A survey does not find nothing by chance where this many individuals were to be expected.
SURELY_FOUND = 20
ENOUGH = 5000  # samples from which to judge a correlation


def weaknesses(series: Series) -> list[Note]:
    checks = (
        _few_points,
        _fast_cycles,
        _long_gaps,
        _short_records,
        _outliers,
        _many_zeros,
        _missed_surveys,
        _late_counts,
        _running_totals,
        _moving_together,
        _proportions,
        _shared_seasons,
        _unknown_unit,
    )
    return [note for check in checks for note in check(series)]


def _warning(code: str, text: str, **fields: object) -> Note:
    return Note("warning", text, code, fields)


def coarse_for_gradients(series: Series) -> list[Note]:
    """For a method that reads growth from the slope of a smooth curve, though growth jumps at each dilution."""
    if not series.log_diluted.any():
        return []
    return [
        _warning(
            "smoothed_dilutions",
            "The dilutions were allowed for, but this method smooths over the jump in growth that follows each. Unless "
            "there are many samples between dilutions, its rates and effects are biased. Use the state-space model.",
        )
    ]


def is_short(series: Series) -> bool:
    return int(series.sampled.sum()) < max(15, SAMPLES_PER_VARIABLE * (len(series.variables) + 1))


def _few_points(series: Series) -> Iterator[Note]:
    if is_short(series):
        yield _warning(
            "few_samples",
            f"{series.sampled.sum()} samples are few for {counted(len(series.variables), 'variable')}: expect wide "
            "intervals and missed links. Use fewer variables or, if you know who eats whom, the Lotka-Volterra method.",
        )


def _least_autocorrelation(series: Series, column: int) -> float:
    """The lower of a variable's correlations with itself one and two samples later, over its first samples."""
    seen = np.flatnonzero(np.isfinite(series.logged[:, column]))[:ENOUGH]
    values, run = series.logged[seen, column], series.run[seen]
    values = values - (np.bincount(run, values) / np.maximum(np.bincount(run), 1))[run]
    pairs = ((values[lag:] * values[:-lag])[run[lag:] == run[:-lag]] for lag in (1, 2))
    return min(float(each.mean() / values.var()) if len(each) and values.var() > 0 else 0.0 for each in pairs)


def _fast_cycles(series: Series) -> Iterator[Note]:
    # A cycle of under six samples is at its opposite phase two samples on, or one.
    limit = -max(0.4, 2.5 / np.sqrt(max(series.sampled.sum(), 1)))
    fast = [name for k, name in enumerate(series.targets) if _least_autocorrelation(series, k) < limit]
    if fast:
        text = f"There are fewer than about six samples to a cycle of {listing(fast)}, so growth rates are rough."
        yield _warning("fast_cycles", text, names=fast)


def _long_gaps(series: Series) -> Iterator[Note]:
    gaps: dict[tuple[float, float], list[str]] = {}
    for column, name in enumerate(series.variables):
        seen = np.isfinite(series.logged[:, column])
        time = series.time[seen]
        steps = np.where(np.diff(series.run[seen]) == 0, np.diff(time), 0)
        if steps.any() and steps.max() > 5 * max(series.step, np.median(steps)):
            gaps.setdefault((time[steps.argmax()], time[steps.argmax() + 1]), []).append(name)
    for (start, end), names in list(gaps.items())[:5]:
        span = f"{series.clock.text(start)} and {series.clock.text(end)}"
        text = f"There is a long gap in {listing(names)} between {span}. What is shown within it is a guess."
        yield _warning("long_gap", text, names=names, start=float(start), end=float(end))


def _short_records(series: Series) -> Iterator[Note]:
    share = series.covered[series.sampled].mean(axis=0)
    if names := [name for name, each in zip(series.variables, share, strict=True) if each < 0.8]:
        yield _warning(
            "short_record",
            f"The record of {listing(names)} starts late or ends early, and beyond it is a guess. Narrow the window "
            "to where it exists.",
            names=names,
        )


def _outliers(series: Series) -> Iterator[Note]:
    found = []
    for column, name in enumerate(series.variables):
        rows = np.flatnonzero(
            np.isfinite(series.logged[:, column]) & (series.values[:, column] == series.seen[:, column])
        )
        if len(rows) < 10 or name in {event.name for event in series.events}:
            continue
        values = series.logged[rows, column]
        neighbours = np.roll(values, 1), np.roll(values, -1)
        jumps = np.abs(values - np.clip(values, np.minimum(*neighbours), np.maximum(*neighbours)))
        jumps[[0, -1]] = np.abs(values[[0, -1]] - values[[1, -2]]) / 2
        usual = np.quantile(np.abs(np.diff(values)), 0.75)
        jumps[np.flatnonzero(np.diff(series.run[rows]))[:, None] + [0, 1]] = 0
        if usual > 0 and jumps.max() > 5 * usual:
            row = rows[jumps.argmax()]
            found.append(f"{shown(name)} is {series.seen[row, column]:g} at {named_row(series, row)}")
    if found:
        yield _warning(
            "far_values",
            f"Far from the neighbouring values: {listing(found, quote=False)}. Check for a typo or a code for missing.",
        )


def _many_zeros(series: Series) -> Iterator[Note]:
    if series.observation.kind != "density":
        return  # a count of zero is an observation like any other
    count = len(series.species)
    low = (series.values != series.seen) & np.isfinite(series.seen) & series.present
    share = low[:, :count].sum(axis=0) / (np.isfinite(series.seen) & series.present)[:, :count].sum(axis=0)
    if names := [name for name, each in zip(series.species, share, strict=True) if each > 0.25]:
        yield _warning(
            "many_zeros",
            f"Over a quarter of the values of {listing(names)} are below the detection limit, so their links depend "
            "on that rule.",
            names=names,
        )


def missed_surveys(series: Series) -> Array:
    """(row,): nothing at all was found, though the samples on both sides are ordinary ones."""
    count, missed = len(series.species), np.zeros(len(series.time), bool)
    seen = np.isfinite(series.seen[:, :count])
    totals = series.seen[:, :count].sum(axis=1, where=seen)
    empty = (totals == 0) & ((seen & series.present[:, :count]).sum(axis=1) > 1)
    made = {sample for note in series.notes if note.code == "others_found" for sample in note.fields["samples"]}
    empty[[row for row in np.flatnonzero(empty).tolist() if named_row(series, row) in made]] = False
    if not empty.any() or empty.sum() > seen.any(axis=1).sum() / 4:  # then it is how the community lives
        return missed
    others = pd.Series(np.where(totals > 0, totals, np.nan)).groupby(series.run)
    beside = np.minimum(others.ffill(), others.bfill()).to_numpy()
    missed = empty & (beside >= others.transform("median").to_numpy() / 4)
    if (np.nan_to_num(series.observed[:, :count]) % 1).any():
        return missed
    effort = series.observation.exposure
    return missed & (beside * (1 if effort is None else effort) >= SURELY_FOUND)


def named_row(series: Series, row: int) -> str:
    run = f" in {shown(series.replicates[series.run[row]])}" if series.replicates else ""
    return series.clock.text(series.time[row]) + run


def named_rows(series: Series, rows: Array) -> str:
    return listing([named_row(series, row) for row in rows], 5, quote=False)


def _missed_surveys(series: Series) -> Iterator[Note]:
    if len(rows := np.flatnonzero(missed_surveys(series))):
        yield _warning(
            "missed_surveys",
            f"Every species is zero at {named_rows(series, rows)}, between ordinary samples. If no survey was made, "
            "clear those cells, since shared zeros pass for links. The default method leaves them out by itself, "
            "unless it is told to keep outliers.",
            samples=len(rows),
        )


def _late_counts(series: Series) -> Iterator[Note]:
    """Zeros for a long while, then at once an ordinary number and never a zero again, as when counting began late."""
    starts = {}
    for name, values in zip(series.species, series.observed.T, strict=False):
        if (values == 0).sum() < 5 * len(series.runs):
            continue
        first = [rows.start + int(np.argmax(values[rows] > 0)) for rows in series.runs]
        since = np.concatenate([values[start : rows.stop] for start, rows in zip(first, series.runs, strict=True)])
        leaps = (values[first] > np.nanmedian(since) / 2) & (values[first] >= SURELY_FOUND)
        if leaps.all() and not (since == 0).any():
            starts[name] = series.time[first].max()
    if starts:
        start = series.clock.text(max(starts.values()))
        text = (
            f"The zeros of {listing(starts)} end in a leap to an ordinary number, by {start}. If they mean that it was "
            "not yet counted, clear those cells or start the window there."
        )
        window = [start, series.clock.text(series.time.max())]
        answer = Answer(f"It was not yet counted: start at {start}", {"window": window})
        yield Note("warning", text, "late_counts", {"names": list(starts)}, (answer,))


def _running_totals(series: Series) -> Iterator[Note]:
    names = []
    for name, values in zip(series.species, series.observed.T, strict=False):
        seen = np.isfinite(values)
        steps = np.diff(values[seen])[np.diff(series.run[seen]) == 0]
        if len(steps) >= 15 and steps.min() >= 0 < np.median(steps) and not (steps % 1).any():
            names.append(name)
    if names:
        text = f"The numbers of {listing(names)} never fall. If they are running totals, give each sample's own count."
        yield _warning("running_totals", text, names=names)


def correlations(values: Array) -> Array:
    """Between columns, over the rows that each pair has."""
    return pd.DataFrame(values).corr(min_periods=5).fillna(0).to_numpy()


def _moving_together(series: Series) -> Iterator[Note]:
    alike = np.argwhere(np.triu(np.abs(correlations(series.logged[:: len(series.run) // ENOUGH + 1])), 1) > 0.95)
    # A sample that holds one species without the other tells them apart.
    alike = alike[(series.present[:, alike[:, 0]] == series.present[:, alike[:, 1]]).all(axis=0)]
    if pairs := [f"{shown(series.variables[i])} with {shown(series.variables[j])}" for i, j in alike]:
        text = f"Some columns move together, so their effects are hard to tell apart: {listing(pairs, quote=False)}."
        yield _warning("moving_together", text)


def are_shares(values: Array, least: int = 2) -> bool:
    """Whether the rows of (row, species), with at least `least` species, add up to 1 or to 100."""
    totals = values.sum(axis=1)
    totals = totals[np.isfinite(totals)]
    enough = values.shape[1] >= least and len(totals) > 4
    return enough and any((np.abs(totals / whole - 1) < 0.02).mean() > 0.9 for whole in (1, 100))


def _proportions(series: Series) -> Iterator[Note]:
    # Reads are known to be shares.
    if series.observation.kind != "reads" and are_shares(series.seen[:, : len(series.species)]):
        yield _warning(
            "proportions",
            "The species add up to a whole in each row. One share must fall when another rises, which looks like "
            "competition even where there is none. Use absolute densities if you have them.",
        )


def _seasonal(series: Series, year: float | None) -> list[str]:
    """The targets that follow a cycle of this length."""
    if year is None or year < 3 * series.step or np.ptp(series.time) < 2 * year:
        return []
    every = slice(None, None, len(series.time) // ENOUGH + 1)
    angle = 2 * np.pi * series.time[every] / year
    waves = np.column_stack([np.ones(len(angle)), np.sin(angle), np.cos(angle)])
    seasonal = []
    for name, values in zip(series.targets, series.logged[every].T, strict=False):
        if (seen := np.isfinite(values)).sum() > 12:
            explained = r_squared(values, waves @ np.linalg.lstsq(waves[seen], values[seen])[0])
            seasonal += [name] if explained > max(0.1, 12 / seen.sum()) else []
    return seasonal


def _unknown_unit(series: Series) -> Iterator[Note]:
    """With no unit there is no season, though in some unit of the calendar the species would follow one."""
    if series.time_unit not in ("time unit", "sample") or "time_unit" in series.choices or (series.time % 1).any():
        return
    years = {unit: DAYS_IN["year"] / DAYS_IN[unit] for unit in ("month", "week", "day")}
    if units := [unit for unit, year in years.items() if _seasonal(series, year)]:
        text = (
            f"The time has no unit. If it counts {units[0]}s, the species follow the seasons, which passes for links "
            "unless it is allowed for. Give the unit."
        )
        answers = [Answer(f"{unit.capitalize()}s", {"time_unit": unit}) for unit in ("month", "week", "day", "year")]
        answers.append(Answer("No unit of the calendar", {"time_unit": series.time_unit}))
        yield Note("warning", text, "unit_unknown", {"units": units}, tuple(answers))


def _shared_seasons(series: Series) -> Iterator[Note]:
    if len(seasonal := _seasonal(series, series.clock.year)) > 1:
        text = (
            f"{listing(seasonal, 5)} share a yearly cycle, the commonest cause of false links. The default method "
            "allows for it by itself, unless it is told not to. The other methods need the season as an input."
        )
        yield _warning("shared_season", text, names=seasonal)
