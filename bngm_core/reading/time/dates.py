"""A column of dates, in whatever order and spelling."""

import datetime
import re

import numpy as np
import pandas as pd
from dateutil import parser

from bngm_core.errors import InputError, Note, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_date
from bngm_core.reading.layout.table import Table

_TRIPLE = re.compile(r"(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?:[ T,]+(.*))?")
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


def disorder(times: Array) -> int:
    """How often times in the file's order step against their usual direction."""
    times = times[~pd.isna(times)]
    return int(min((times[1:] < times[:-1]).sum(), (times[1:] > times[:-1]).sum()))


def _date(cell: object, order: str) -> tuple[datetime.datetime, bool] | None:
    """A cell's date if its parts come in this order, and whether the year lacks its century."""
    if isinstance(cell, datetime.date):
        date, short = cell if isinstance(cell, datetime.datetime) else datetime.datetime(*cell.timetuple()[:3]), False
    elif not is_date(cell):
        return None
    else:
        text = str(cell)
        short = not re.search(r"\d{4}", text)
        try:
            if triple := _TRIPLE.fullmatch(text):
                parts = dict(zip("ymd" if len(triple[1]) > 2 else order, map(int, triple.groups()[:3]), strict=True))
                date = datetime.datetime(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
                short = parts["y"] < 100
                date = (
                    parser.parse(triple[4], default=date, ignoretz=not re.search(r"[-+]\d", triple[4]))
                    if triple[4]
                    else date
                )
            else:
                # Spreadsheets write the first of January 1990 as Jan-90.
                text = re.sub(r"^([a-zA-Z]+)[-/ ](\d\d)$", r"1 \1 20\2", text)
                date = parser.parse(text, default=datetime.datetime(2000, 1, 1), dayfirst=text[0].isdigit() and short)
        except (ValueError, OverflowError):
            return None
    try:
        return (date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date), short
    except (ValueError, OverflowError):
        return None


def from_dates(table: Table, name: str, notes: list[Note]) -> Array:
    codes, distinct = pd.factorize(table.cells[name].to_numpy(), use_na_sentinel=False)
    filled = [k for k, cell in enumerate(distinct) if not table.spelling.is_code(cell)]
    chosen = table.choices.date_order
    matters = any(isinstance(cell, str) and re.match(r"\d\d?[-/.] ?\d\d?[-/.]", cell) for cell in distinct)
    orders = [chosen] if chosen else list(ORDERS) if matters else ["dmy"]
    read = {order: [_date(distinct[k], order) for k in filled] for order in orders}
    valid = [order for order in orders if None not in read[order]]

    def place(position: int) -> str:
        return f"In {table.place(int(np.argmax(codes == filled[position])), name)}, {shown(distinct[filled[position]])}"

    if not valid:
        best = min(orders, key=lambda order: read[order].count(None))
        form = f" in the order {ORDERS[best]}" if matters else ""
        raise InputError(
            f"{place(read[best].index(None))} is not a date{form}. Write it as 2020-03-31, or give time as "
            "plain numbers.",
            "date_order",
        )
    said: dict[str, list[Note]] = {order: [] for order in valid}
    dates = {order: np.full(len(distinct), np.datetime64("NaT", "us")) for order in valid}
    for order in valid:
        dates[order][filled] = _with_centuries([each for each in read[order] if each], said[order])
    order = valid[0]
    for other in valid[1:]:
        # Year first is rare with two digits, so it is a rival only where it alone leaves the rows in order.
        rival = other == "mdy" or 2 * disorder(dates[other][codes]) < disorder(dates[order][codes])
        if rival and read[order] != read[other]:
            first = next(k for k, pair in enumerate(zip(read[order], read[other], strict=True)) if pair[0] != pair[1])
            raise InputError(
                f"{place(first)} could be {ORDERS[order]} or {ORDERS[other]}. Choose the date order.", "date_order"
            )
    notes += [Note("read", f"Dates were read as {ORDERS[order]}.")] * matters + said[order]
    converted = np.array([isinstance(cell, datetime.date) for cell in distinct])[codes]
    return _swapped_back(dates[order][codes], converted, name, notes) if matters else dates[order][codes]


def _swapped_back(dates: Array, converted: Array, name: str, notes: list[Note]) -> Array:
    """A spreadsheet set for the other order makes dates of the cells that it can, wrongly, and leaves the rest text."""
    some = pd.DatetimeIndex(dates[converted])
    if some.empty or some.day.max() > 12:
        return dates
    swapped = dates.copy()
    swapped[converted] = [date.replace(month=date.day, day=date.month) for date in some]
    if disorder(swapped) >= disorder(dates):
        return dates
    notes.append(
        Note(
            "warning",
            f"{shown(name)} mixes text with date cells in which a spreadsheet seems to have swapped day and month. "
            "They were swapped back, which puts the rows in order. Check the dates in the plot.",
        )
    )
    return swapped


def _with_centuries(dates: list[tuple[datetime.datetime, bool]], notes: list[Note]) -> list[datetime.datetime]:
    """Place two-digit years so that the series is as short as it can be and ends by 2040."""
    years = np.unique([date.year % 100 for date, short in dates if short])
    if not len(years):
        return [date for date, _ in dates]
    last = int(years[np.diff(years, append=years[0] + 100).argmax()])
    end = last + (2000 if last <= 40 else 1900)
    full = {int(year): end - (last - int(year)) % 100 for year in years}
    notes.append(Note("read", f"Two-digit years were read as {min(full.values())} to {end}."))
    return [date + pd.DateOffset(year=full[date.year % 100]) if short else date for date, short in dates]
