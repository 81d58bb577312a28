"""A time of day, in a closed list of spellings. Nothing is guessed."""

import datetime
import re
from dataclasses import dataclass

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
