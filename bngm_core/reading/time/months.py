"""The names of the months, in English and in the other languages of Unicode's locale data."""

from collections.abc import Iterable
from functools import cache

LANGUAGES = ("en", "de", "de_AT", "fr", "es", "pt", "it", "nl", "da", "nb", "sv", "fi", "pl", "cs", "tr", "ru")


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
