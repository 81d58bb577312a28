"""A column of dates, in whatever order, language and spelling. The months' names are from Unicode's locale data."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.layout.table import Table
from bngm_core.runtime.errors import Answer, InputError, Note, listing, shown

ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
SERIAL_ORIGIN = datetime.datetime(1899, 12, 30)  # day zero of a spreadsheet
SERIALS = (10_000, 60_000)  # 1927 to 2064

_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?\.?", r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)"
_WEEKDAY, _GAP, _CLOCK = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?", r"[-/ ]?", r"(?:[ T,_:]+(?P<clock>.+))?"
_TRIPLE = re.compile(rf"(\d{{1,4}})[-/.] ?(\d\d?)[-/.] ?(\d{{1,4}})\.?Z?{_CLOCK}")
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_WEEKDAY}{_DAY}{_GAP}{_MONTH},?{_GAP}{_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_MONTH}{_GAP}{_DAY}(?:, ?|[-/ ]){_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_MONTH} {_DAY} (?P<clock>\d\d?:.+) (?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}{_CLOCK}",
        rf"{_MONTH},?{_GAP}{_YEAR}",  # spreadsheets write January 1990 as Jan-90
        r"(?P<y>\d{4})[-/ ](?P<m>\d\d?|[a-z]{3,9})",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    )
]
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d[^/]*)/\d.*")  # as ISO 8601 writes a survey of several days
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "pt", "it", "nl", "da", "nb", "sv", "fi", "pl", "cs", "tr", "ru")
_SPELLING = re.compile(
    r"(?:(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"|(?P<packed>\d{3,4})(?P<packed_second>(?<=\d{4})\d\d(?:\.\d+)?)?)"
    r" ?(?:h|hrs|uhr)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{2,4}t|utc|[a-z]+/[a-z_]+)?"
    r" ?(?:(?P<sign>[-+−])(?P<ahead>\d\d?)(?::?(?P<ahead_minutes>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class DayTime:
    since_midnight: datetime.timedelta
    ahead: datetime.timedelta = datetime.timedelta()  # of UTC, if the cell says by how much
    zone: str = ""  # a name alone, such as CET, whose offset is not known for certain


@dataclass(frozen=True)
class Date:
    day: datetime.datetime
    time: DayTime = DayTime(datetime.timedelta())
    short: bool = False  # the year lacks its century
    whole_month: bool = False


def disorder(times: Array) -> int:
    """How often times in the file's order step against their usual direction."""
    times = times[~pd.isna(times)]
    return int(min((times[1:] < times[:-1]).sum(), (times[1:] > times[:-1]).sum()))


def _parts(text: str, order: str) -> dict[str, str] | None:
    if triple := _TRIPLE.fullmatch(text):
        return dict(zip("ymd" if len(triple[1]) > 2 else order, triple.groups(), strict=False)) | triple.groupdict("")
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    parts = found.groupdict("") if found else None
    if parts and order == "ymd" and text[0].isdigit() and len(parts["y"]) == len(parts.get("d", "")) == 2:
        parts["y"], parts["d"] = parts["d"], parts["y"]
    return parts


def _date(cell: object, order: str) -> Date | None:
    """A cell's date, if its parts come in this order."""
    if isinstance(cell, datetime.datetime):
        return Date(cell.replace(tzinfo=None), DayTime(datetime.timedelta(), cell.utcoffset() or datetime.timedelta()))
    if isinstance(cell, datetime.date):
        return Date(datetime.datetime(cell.year, cell.month, cell.day))
    text = label(cell)
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and SERIALS[0] < float(text) < SERIALS[1]:  # a cell that lost its format
        return Date(SERIAL_ORIGIN + datetime.timedelta(seconds=round(float(text) * 86_400)))
    span = _SPAN.fullmatch(text)
    parts = _parts(span[1] if span else text[:80], order)
    if parts is None or len(parts["y"]) == 3 or (time := day_time(parts.get("clock") or "0")) is None:
        return None
    month = int(parts["m"]) if parts["m"].isdigit() else month_numbers([parts["m"]]).get(parts["m"], 0)
    short = len(parts["y"]) < 3
    try:
        day = datetime.datetime(int(parts["y"]) + 2000 * short, month, int(parts.get("d", 1)))
    except ValueError:
        return None
    return Date(day, time, short, "d" not in parts)


def _remarks(dates: list[Date], cells: list[object], name: str, local: bool) -> list[Note]:
    notes = []
    if not local and any(date.time.ahead for date in dates):
        notes.append(Note("read", f"The times in {shown(name)} were converted to UTC.", "utc"))
    zones = {date.time.zone for date in dates} - {""}
    if len(zones) > 1 and zones - {"Z", "UTC", "GMT"}:
        text = f"{shown(name)} names the zones {listing(sorted(zones))}, and all were read as one clock. "
        notes.append(Note("warning", text + "If the hour matters, write them as offsets such as +02:00.", "zones"))
    if any(isinstance(cell, str) and _SPAN.fullmatch(cell) for cell in cells):
        notes.append(Note("changed", f"Where {shown(name)} gives a span of days, its first was taken.", "date_spans"))
    vague = [cell for date, cell in zip(dates, cells, strict=True) if date.whole_month]
    if 0 < len(vague) < len(dates):
        first = dates[cells.index(vague[0])].day
        text = f"Some dates in {shown(name)} lack a day or a year: {shown(vague[0])} was read as {first:%Y-%m-%d}."
        notes.append(Note("warning", text, "vague_dates"))
    return notes


def from_dates(table: Table, name: str, notes: list[Note]) -> Array:
    codes, distinct = table.codes(name)
    filled = [k for k, cell in enumerate(distinct) if not table.spelling.is_code(cell)]
    chosen = table.choices.date_order
    matters = any(isinstance(cell, str) and re.match(r"\d\d?[-/.] ?\d\d?[-/.]", cell) for cell in distinct)
    orders = [chosen] if chosen else list(ORDERS) if matters else ["dmy"]
    read = {order: [_date(distinct[k], order) for k in filled] for order in orders}
    valid = [order for order in orders if None not in read[order]]

    def error(position: int, problem: str, answers: Iterable[Answer] = ()) -> InputError:
        place = table.place(int(np.argmax(codes == filled[position])), name)
        return InputError(f"In {place}, {shown(distinct[filled[position]])} {problem}", "date_order", answers, [name])

    if not valid:
        best = min(orders, key=lambda order: read[order].count(None))
        form = f" in the order {ORDERS[best]}" if matters else ""
        raise error(
            read[best].index(None), f"is not a date{form}. Write it as 2020-03-31, or give time as plain numbers."
        )
    # A sample belongs to the day, month and year of the place where it was taken.
    local = table.choices.period is not None
    said: dict[str, list[Note]] = {order: [] for order in valid}
    dates = {order: np.full(len(distinct), np.datetime64("NaT", "us")) for order in valid}
    for order in valid:
        found = [each for each in read[order] if each]
        days = np.array(_with_centuries(found, said[order]), "datetime64[us]")
        times = [each.time.since_midnight if local else each.time.since_midnight - each.time.ahead for each in found]
        dates[order][filled] = days + np.array(times, "timedelta64[us]")
        said[order] += _remarks(found, [distinct[k] for k in filled], name, local)
    order = valid[0]
    for other in valid[1:]:
        # Year first is rare with two digits, so it is a rival only where it alone leaves the rows in order.
        rival = other == "mdy" or 2 * disorder(dates[other][codes]) < disorder(dates[order][codes])
        if rival and read[order] != read[other]:
            first = next(k for k, pair in enumerate(zip(read[order], read[other], strict=True)) if pair[0] != pair[1])
            answers = [Answer(ORDERS[each].capitalize(), {"date_order": each}) for each in (order, other)]
            raise error(first, f"could be {ORDERS[order]} or {ORDERS[other]}. Choose the date order.", answers)
    if matters:
        notes.append(Note("read", f"Dates were read as {ORDERS[order]}.", "date_order", {"order": order}))
    notes += said[order]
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
    text = (
        f"{shown(name)} mixes text with date cells in which a spreadsheet seems to have swapped day and month. "
        "They were swapped back, which puts the rows in order. Check the dates in the plot."
    )
    notes.append(Note("warning", text, "swapped_dates"))
    return swapped


def _with_centuries(dates: list[Date], notes: list[Note]) -> list[datetime.datetime]:
    """Place two-digit years so that the series is as short as it can be and ends by 2040."""
    years = np.unique([date.day.year % 100 for date in dates if date.short])
    if not len(years):
        return [date.day for date in dates]
    last = int(years[np.diff(years, append=years[0] + 100).argmax()])
    end = last + (2000 if last <= 40 else 1900)
    full = {int(year): end - (last - int(year)) % 100 for year in years}
    notes.append(Note("read", f"Two-digit years were read as {min(full.values())} to {end}.", "centuries"))
    return [date.day + pd.DateOffset(year=full[date.day.year % 100]) if date.short else date.day for date in dates]


@cache
def _months(language: str) -> dict[str, int]:
    from babel.dates import get_month_names  # slow to import, and most tables have no use for it

    months = {
        name.lower().rstrip("."): number
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }
    # Spreadsheets shorten in their own ways. A short form counts if only one month starts with it.
    for short in {name[:length] for name in months for length in (3, 4)}:
        if len(numbers := {number for name, number in months.items() if name.startswith(short)}) == 1:
            months.setdefault(short, numbers.pop())
    return months | {"mrz": 3} if language.startswith("de") else months


def month_numbers(names: Iterable[str]) -> dict[str, int]:
    """Each name's month, in the language that knows most of them. A name that it does not know is left out."""
    plain = {name: name.lower().rstrip(".") for name in names}
    best = dict[str, int]()
    for language in LANGUAGES:
        if len(best) == len(plain):
            break
        months = _months(language)
        best = max(best, {name: months[key] for name, key in plain.items() if key in months}, key=len)
    return best


def day_time(cell: object) -> DayTime | None:
    """06:00, 6, 0600, 06.00, 6h00 or 6 am, perhaps with a zone: Z, +02:00 or UTC+2, which is ahead of UTC."""
    found = _SPELLING.fullmatch(str(cell).strip())
    if not found:
        return None
    packed = found["packed"]
    hour, minute = divmod(int(packed), 100) if packed else (int(found["hour"]), int(found["minute"] or 0))
    second = float((found["second"] or found["packed_second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour * 60 + minute > (12 * 60 + 59 if found["half"] else 24 * 60):
        return None
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    since = datetime.timedelta(hours=hour, minutes=minute, seconds=second)
    if not found["sign"]:
        return DayTime(since, zone=(found["zone"] or "").upper())
    ahead = datetime.timedelta(hours=int(found["ahead"]), minutes=int(found["ahead_minutes"] or 0))
    # No zone is further off; 08:00-16:00 is a span of hours.
    if ahead > datetime.timedelta(hours=14 if found["sign"] == "+" else 12):
        return None
    return DayTime(since, ahead if found["sign"] == "+" else -ahead)
