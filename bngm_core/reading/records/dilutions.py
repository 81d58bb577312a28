"""Dilutions and transfers: stated by the user, in a column of the data, or shown by two rows at each transfer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.data.events import Dilution
from bngm_core.data.series import Series, stated_dilutions
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import PAIRED_ROWS
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_time
from bngm_core.reading.records.companions import event_runs, event_times
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import pooled
from bngm_core.runtime.errors import Answer, InputError, Note, counted, listing, shown

# Two rows look like a transfer if the total falls by this factor from the first to the second, in this share of pairs.
LEAST_FALL, MOST_PAIRS = 1.5, 0.9
# Measured falls that all lie within this factor of their median are taken as one dilution and its counting error.
ALIKE = 2.0
REMEDY = "Give the factor by which densities fall, such as 10 for a tenfold dilution."


def _falls(grid: SampleGrid) -> tuple[Array, Array]:
    """(visit,): the total of the first row over that of the second, or NaN. And (record,): True for a second row."""
    totals = np.zeros((2, len(grid.row)))
    second = np.zeros(len(grid.visit), bool)
    for _, taxon in pooled(grid.taxa).leaves(""):
        used = grid.inside[taxon.records] & np.isfinite(taxon.values)
        records, values = taxon.records[used], taxon.values[used]
        visits = grid.visit[records]
        paired = np.bincount(visits, minlength=len(grid.row))[visits] == 2
        later = pd.Series(visits).duplicated().to_numpy()
        np.add.at(totals, (later[paired].astype(int), visits[paired]), values[paired])
        second[records[paired & later]] = True
    return np.divide(totals[0], totals[1], out=np.full(len(grid.row), np.nan), where=totals[1] > 0), second


def has_paired_rows(grid: SampleGrid, repeated: Array) -> bool:
    """Whether the `repeated` visits look like the counts before and after a transfer."""
    return grid.records.shape.kind != "individuals" and (_falls(grid)[0][repeated] > LEAST_FALL).mean() >= MOST_PAIRS


def _at_visits(grid: SampleGrid, factors: Array) -> list[Dilution]:
    time = grid.clock.to_model(grid.labels)
    visits = np.flatnonzero(np.isfinite(factors) & (factors != 1))
    return [Dilution(float(time[grid.row[k]]), float(factors[k]), int(grid.run[grid.row[k]])) for k in visits]


def _from_pairs(grid: SampleGrid, notes: list[Note]) -> list[Dilution]:
    falls = _falls(grid)[0]
    if np.isnan(falls).all():
        text = "No time has exactly two rows, from before and after a transfer. State the dilutions instead."
        raise InputError(text, "dilution_column")
    if (falls <= 1).any():
        raise InputError(
            f"At {grid.when(grid.row[(falls <= 1).argmax()])}, the second row is no lower than the first, so they do "
            "not show a transfer. Put the row from before the transfer first, or state the dilutions.",
            "dilution_column",
        )
    usual = np.nanmedian(falls)
    alike = np.nanmax(np.abs(np.log(falls / usual))) < np.log(ALIKE)
    text = (
        f"From the first row of a transfer to the second, the total falls {np.nanmin(falls):.3g} to "
        f"{np.nanmax(falls):.3g} times. {'Their median' if alike else 'Each fall'} was taken as the dilution. If you "
        "know the factors, state them instead."
    )
    notes.append(Note("changed", text, "dilutions_measured"))
    return _at_visits(grid, np.where(alike & np.isfinite(falls), usual, falls))


def _from_column(grid: SampleGrid, name: str) -> list[Dilution]:
    column = grid.measure(name, "dilution_column")
    used = grid.inside[column.records] & np.isfinite(column.values)
    for position in np.flatnonzero(used & (column.values <= 0)).tolist():
        remedy = f"{REMEDY} Where there was none, leave the cell empty or write 1."
        problem = f"the dilution is {column.values[position]:g}, which is not above zero."
        raise column.error(position, f"{problem} {remedy}", "dilution_column")
    used &= column.values != 1
    factors = pd.Series(column.values[used]).groupby(grid.visit[column.records[used]])
    if (unlike := factors.nunique() > 1).any():
        text = f"The rows at {grid.when(grid.row[unlike.idxmax()])} give different dilutions in {shown(name)}."
        raise InputError(f"{text} Give one, or choose the replicate that tells them apart.", "dilution_column")
    return _at_visits(grid, factors.first().reindex(range(len(grid.row))).to_numpy(float))


def dilution_columns(table: Table) -> tuple[str, str] | None:
    """The columns of time and of the factor, if the table has both."""
    factor = table.find("factor") or next((name for name in table.names if has(name, "dilution", "factor")), None)
    time = next((name for name in table.names if name != factor and names_time(name)), None)
    return (time, factor) if time and factor else None


def _from_table(grid: SampleGrid, table: Table) -> list[Dilution]:
    if not (columns := dilution_columns(table)):
        raise InputError(f"It has the columns {listing(table.names)}. Dilutions need the columns time and factor.")
    times = event_times(grid.clock, table, columns[0])
    factors = table.sound_numbers(columns[1])
    runs = event_runs(grid, table, [name for name in table.names if name not in columns], "dilutions")
    listed: dict[tuple[float, int], Dilution] = {}
    for row, (time, factor) in enumerate(zip(times.tolist(), factors.tolist(), strict=True)):
        if np.isnan(time) or np.isnan(factor):
            raise table.error(row, columns[not np.isnan(time)], "the cell is empty. Fill it in.")
        if factor <= 0:
            raise table.error(row, columns[1], f"{factor:g} is not above zero. {REMEDY}")
        if not runs[row] and not grid.is_narrowed:
            raise InputError(f"Row {table.index[row] + 1} names no run of the data. Spell the names alike.")
        for run in range(grid.run.max() + 1) if runs[row] == [None] else runs[row]:
            if (time, run) in listed:
                raise table.error(
                    row, columns[0], "a run is diluted a second time. Give one row, with the whole factor."
                )
            listed[time, run or 0] = Dilution(time, factor, run)
    return list(listed.values())


def _listed(grid: SampleGrid, notes: list[Note]) -> list[Dilution]:
    stated, column = grid.records.dilutions, grid.choices.dilution_column
    if stated is not None and column:
        raise InputError("The dilutions are stated, and a column of them is chosen too. Keep one.", "dilution_column")
    if grid.choices.period:
        raise InputError("Samples cannot be pooled across dilutions. Leave the period out.", "period")
    if isinstance(stated, Mapping):
        return list(stated_dilutions(grid.clock, stated))
    if stated is None:
        return _from_pairs(grid, notes) if column == PAIRED_ROWS else _from_column(grid, str(column))
    try:
        return _from_table(grid, stated)
    except InputError as error:
        raise InputError(f"{shown(grid.records.companions['dilutions'])}: {error}", "dilutions") from None


def _offer(grid: SampleGrid) -> list[Note]:
    """A column that is named like a dilution may also be that of a plate count, which only the user can tell."""
    names = [name for name in grid.records.table.others if has(name, "dilution")]
    if not (names := [name for name in names if not grid.choices.names_variable(name)]):
        return []
    text = (
        f"{shown(names[0])} is named like a dilution, and is not used. If it is the factor by which the culture was "
        "diluted just after each sample, choose it: otherwise those falls are put down to the species."
    )
    answer = Answer(f"The cultures were diluted by {names[0]}", {"dilution_column": names[0]})
    return [Note("warning", text, "dilution_offered", {"column": names[0]}, (answer,))]


def with_dilutions(grid: SampleGrid) -> SampleGrid:
    """The grid with its dilutions, and without the rows that were counted just after one."""
    if grid.records.dilutions is None and not grid.choices.dilution_column:
        return replace(grid, notes=(*grid.notes, *_offer(grid)))
    notes: list[Note] = []
    dilutions, time = _listed(grid, notes), grid.clock.to_model(grid.labels)
    diluted = np.zeros(len(time), bool)
    for each in dilutions:
        diluted |= (time == each.time) & (each.run is None or grid.run == each.run)
    falls, second = _falls(grid)
    transfers = diluted[grid.row] & np.isfinite(falls)
    # Two rows with no clear fall between them are repeated counts, and are combined as at any other time.
    if transfers.any() and (grid.choices.dilution_column == PAIRED_ROWS or np.median(falls[transfers]) > LEAST_FALL):
        if (rises := transfers & (falls <= 1)).any():
            text = f"At {grid.when(grid.row[rises.argmax()])}, the row after the transfer is no lower than that before."
            raise InputError(f"{text} Check the two rows and their order.", "dilutions")
        text = f"At {counted(int(transfers.sum()), 'transfer')}, the second row is from after it, and was left out."
        notes.append(Note("changed", text, "after_transfer"))
        grid = replace(grid, visit=np.where(second & transfers[grid.visit], -1, grid.visit))
    elif transfers.any() and np.median(falls[transfers]) < 1 / LEAST_FALL:
        text = f"At {grid.when(grid.row[transfers.argmax()])}, the row from after the transfer seems to come first."
        raise InputError(f"{text} Put the row from before it first, or delete the other.", "dilutions")
    return replace(grid, dilutions=tuple(dilutions), notes=(*grid.notes, *notes))


def dilution_notes(series: Series, grid: SampleGrid) -> list[Note]:
    """What was understood. Dilutions of which none falls within the record are most likely in another unit."""
    if grid.records.dilutions is None and not grid.choices.dilution_column:
        return []
    if not series.dilutions:
        return [Note("warning", "No dilution is given for these runs, so none was allowed for.", "no_dilutions")]
    times, factors = (np.unique([getattr(each, name) for each in series.dilutions]) for name in ("time", "factor"))
    when = listing(map(series.clock.text, times), 6, quote=False)
    if not series.log_diluted.any() and not grid.is_narrowed and (factors != 1).any():
        span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
        text = f"No dilution falls within the record, which runs from {span}: they are at {when}."
        raise InputError(f"{text} Give their times as the samples' are given.", "dilutions")
    size = f"{factors[0]:.4g}"
    if len(factors) > 1:
        size += f" to {factors[-1]:.4g}"
    text = f"All species fall by a factor of {size} just after {when}. Rates and effects are those between dilutions."
    notes = [Note("read", text, "dilutions", {"times": len(times)})]
    if factors[0] < 1:
        text = f"A dilution of {factors[0]:g} makes the culture denser. If that is the share that was carried over, "
        notes.append(Note("warning", f"{text}give {1 / factors[0]:.4g} instead.", "dilution_below_one"))
    return notes
