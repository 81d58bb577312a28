"""The spellings of a date's parts: the months' names, from Unicode's locale data, and times of day."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

LANGUAGES = ("en", "de", "de_AT", "fr", "es", "pt", "it", "nl", "da", "nb", "sv", "fi", "pl", "cs", "tr", "ru")
_SPELLING = re.compile(
    r"(?:(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"|(?P<packed>\d{3,4})(?P<packed_second>(?<=\d{4})\d\d(?:\.\d+)?)?)"
    r" ?(?:h|hrs|uhr)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{2,4}t|utc|[a-z]+/[a-z_]+)?"
    r" ?(?:(?P<sign>[-+−])(?P<ahead>\d\d?)(?::?(?P<ahead_minutes>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)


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
    plain, best = {name: name.lower().rstrip(".") for name in names}, dict[str, int]()
    for language in LANGUAGES:
        if len(best) == len(plain):
            break
        months = _months(language)
        best = max(best, {name: months[key] for name, key in plain.items() if key in months}, key=len)
    return best


@dataclass(frozen=True)
class DayTime:
    since_midnight: datetime.timedelta
    ahead: datetime.timedelta = datetime.timedelta()  # of UTC, if the cell says by how much
    zone: str = ""  # a name alone, such as CET, whose offset is not known for certain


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
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    since = datetime.timedelta(hours=hour, minutes=minute, seconds=second)
    if not found["sign"]:
        return DayTime(since, zone=(found["zone"] or "").upper())
    ahead = datetime.timedelta(hours=int(found["ahead"]), minutes=int(found["ahead_minutes"] or 0))
    # No zone is further off; 08:00-16:00 is a span of hours.
    if ahead > datetime.timedelta(hours=14 if found["sign"] == "+" else 12):
        return None
    return DayTime(since, ahead if found["sign"] == "+" else -ahead)
