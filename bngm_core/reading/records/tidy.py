"""From records to a Series: the window, the order, repeated times, absences and the detection limit."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, counted, listing, match, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.records.records import Records, Variable
from bngm_core.reading.records.roles import MIN_VALUES, Roles, clearly_negative
from bngm_core.reading.records.runs import order_notes, repeat_note
from bngm_core.reading.time.read import make_clock
from bngm_core.series.series import Series


def in_window(records: Records, choices: Choices) -> Array:
    """Which records have a time, and one within the window."""
    inside = ~pd.isna(records.labels)
    if not inside.any():
        raise InputError(f"{listing(records.time_columns)} holds no times. Choose another time column.", "time")
    if choices.window is not None:
        clock = make_clock(records.labels[inside], records.time_columns, records.time_unit, choices)
        time = clock.to_model(records.labels[inside])
        first, last = (None if isinstance(end, str) and not end else end for end in choices.window)
        if clock.origin and isinstance(last, str | int) and re.fullmatch(r"\d{4}(-\d\d){0,2}", str(last)):
            with suppress(ValueError):  # up to 2021 means up to its end
                last = pd.Period(str(last)).end_time.floor("s")
        first = str(first) if clock.origin and isinstance(first, int) else first
        ends = [edge if end is None else clock.to_model(end)[0] for end, edge in ((first, -np.inf), (last, np.inf))]
        if year := records.carried * clock.scale:  # week 8 is the one after week 52, if that one is in the series
            ends = [end + year * (end < time.min() and end + year <= time.max()) for end in ends]
        first, last = sorted(ends)
        inside[inside] = (time >= first) & (time <= last)
        if not inside.any():
            span = f"{clock.text(time.min())} to {clock.text(time.max())}"
            raise InputError(f"No sample lies in the window. Choose one within {span}.", "window")
    return inside


def tidy(records: Records, inside: Array, roles: Roles, choices: Choices) -> Series:
    notes = [*records.notes, *roles.notes]
    names = roles.species + roles.traits + roles.drivers
    inside = _without_lone_samples(records, inside, notes)
    clock = make_clock(records.labels[inside], records.time_columns, records.time_unit, choices)
    if choices.window is not None:
        notes.append(Note("read", f"The window keeps {counted(int(inside.sum()), 'row')}."))

    run, run_names = pd.factorize(records.run[inside])
    _, first, time_index = np.unique(clock.to_model(records.labels[inside]), return_index=True, return_inverse=True)
    labels = records.labels[inside][first]
    keys, rows = np.unique(run * len(labels) + time_index, return_inverse=True)
    row_of = np.full(len(inside), -1)
    row_of[inside] = rows
    observed, limits = np.full((2, len(keys), len(names)), np.nan)
    repeated, unsorted = np.zeros(len(keys), bool), False
    for column, name in enumerate(names):
        variable = records.variables[name]
        seen = inside[variable.records] & np.isfinite(variable.values)
        if name in roles.species:
            _refuse_negative(name, variable, seen)
        at, values = row_of[variable.records[seen]], variable.values[seen]
        count = np.bincount(at, minlength=len(keys))
        observed[count > 0, column] = np.bincount(at, values, len(keys))[count > 0] / count[count > 0]
        limits[at, column] = variable.limits[seen]
        # In a long table a driver is written again on each species' row, which is no repeat.
        if records.long and name not in roles.species:
            repeated[at] |= ~np.isclose(observed[at, column], values, rtol=1e-9, atol=0)
        else:
            repeated |= count > 1
            unsorted |= bool((np.diff(at[np.argsort(keys[at] // len(labels), kind="stable")]) < 0).any())

    run, labels = keys // len(labels), labels[keys % len(labels)]
    if unsorted:
        notes.append(Note("changed", "The rows were not in order of time and were sorted."))
    if repeated.any():
        notes.append(repeat_note(records, inside, row_of, repeated, clock, labels, roles))
    if repeated.mean() <= 0.2:  # beyond that, the note on repeats is the warning
        notes += order_notes(records, inside, roles, clock)
    replicates = tuple(run_names) if run_names[0] else ()
    values, changes = observed.copy(), []
    for column, name in enumerate(names):
        _check_enough(name, observed[:, column])
        if name in roles.species:
            _mark_absent(name, values[:, column], run, replicates, notes)
            if done := _apply_limit(
                values[:, column], limits[:, column], run, _limit_for(name, roles, choices), choices
            ):
                changes.append(f"{shown(name)} ({done})")
            _check_enough(name, np.where(values[:, column] > 0, values[:, column], np.nan))
        elif (seen_in := np.bincount(run, np.isfinite(values[:, column]))).min() == 0:
            raise InputError(
                f"{shown(name)} has no value in replicate {shown(replicates[seen_in.argmin()])}. Fill it in, filter "
                "that replicate out, or leave the variable out."
            )
    if changes:
        notes.append(_limit_note(changes, choices))
    if gaps := [
        f"{shown(name)} {count:,}" for name, count in zip(names, np.isnan(values).sum(axis=0), strict=True) if count
    ]:
        notes.append(Note("read", f"Missing values: {listing(gaps, 20, quote=False)}."))
    if clock.origin is None and (labels % 1 == 0).all() and np.abs(labels).max() < 2**53:
        labels = labels.astype(np.int64)
    return Series(
        clock, labels, run, observed, values, tuple(roles.species), tuple(roles.traits), tuple(roles.drivers),
        replicates, tuple(notes),
    )  # fmt: skip


def _without_lone_samples(records: Records, inside: Array, notes: list[Note]) -> Array:
    times = pd.Series(records.labels[inside]).groupby(records.run[inside]).nunique()
    lone = list(times.index[times < 2])
    if len(lone) == len(times):
        cause = "Each replicate has" if lone[0] else "The table has"
        raise InputError(f"{cause} only one time. Check the choice of time and replicate columns.", "time")
    if lone:
        notes.append(
            Note("changed", f"Replicates with a single time show no change and were left out: {listing(lone)}.")
        )
    return inside & ~pd.Series(records.run).isin(lone).to_numpy()


def _refuse_negative(name: str, variable: Variable, seen: Array) -> None:
    if seen.any() and (wrong := np.flatnonzero(seen)[clearly_negative(variable.values[seen])]).size:
        raise InputError(
            f"In {variable.place(wrong[0])}, the density of {shown(name)} is {variable.values[wrong[0]]:g}, which is "
            "negative. If it is a code, add it to the codes for missing values; if the column is no density, choose "
            "it as a driver or a trait.", "missing",
        )  # fmt: skip


def _check_enough(name: str, values: Array) -> None:
    seen = values[np.isfinite(values)]
    if len(seen) < MIN_VALUES:
        raise InputError(
            f"{shown(name)} has {counted(len(seen), 'usable value')}, and a fit needs at least {MIN_VALUES}. Leave it "
            "out, or use a longer series.", "species",
        )  # fmt: skip
    if seen.min() == seen.max():
        raise InputError(
            f"{shown(name)} is always {seen[0]:g}, so its effects cannot be seen. Leave it out.", "species"
        )


def _mark_absent(name: str, values: Array, run: Array, replicates: tuple[str, ...], notes: list[Note]) -> None:
    absent = np.bincount(run, values > 0) == 0
    if absent.all():
        raise InputError(f"{shown(name)} is never above zero. Leave it out, or choose it as a driver.", "species")
    if absent.any():
        values[absent[run]] = 0.0
        where = listing(np.array(replicates)[absent])
        notes.append(
            Note("read", f"{shown(name)} is never recorded above zero in {where}, and counts as absent there.")
        )


def _limit_for(name: str, roles: Roles, choices: Choices) -> float | None:
    limit = choices.detection_limit
    if isinstance(limit, Mapping):
        return {match(key, roles.species, "detection_limit", "species"): value for key, value in limit.items()}.get(
            name
        )
    return limit


def _apply_limit(values: Array, stated: Array, run: Array, chosen: float | None, choices: Choices) -> str:
    """The one rule for zeros, "<0.01" and slightly negative densities. Says what it did, if anything."""
    limit = chosen or min(values[values > 0].min(), np.nanmin(stated, initial=np.inf, where=stated > 0))
    low = (np.bincount(run, values > 0) > 0)[run] & (values < limit)
    halves = np.where((stated[low] > 0) & (chosen is None), stated[low], limit) / 2
    values[low] = np.nan if choices.zeros == "missing" else halves
    return f"{counted(int(low.sum()), 'value')}, limit {limit:.4g}" if low.any() else ""


def _limit_note(changes: list[str], choices: Choices) -> Note:
    return Note(
        "changed",
        "Zeros, slightly negative values and values below the detection limit became "
        f"{'missing' if choices.zeros == 'missing' else 'half the limit'}: {'; '.join(changes)}. Unless you or "
        "the cell "
        "give a limit, it is the species' smallest positive value.",
    )
