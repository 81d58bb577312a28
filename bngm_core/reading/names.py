"""What a column's name proposes about its content. The words are in vocabulary.toml."""

import re
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from itertools import product

from bngm_core.numerics.arrays import Array

VOCABULARY = tomllib.loads(files("bngm_core.reading").joinpath("vocabulary.toml").read_text("utf-8"))
UNITS = ("year", "month", "week", "day", "hour", "minute", "second", "generation")
ROLES = ("position", "flag", "environment", "effort", "derived", "measured_total")

WORDS: dict[str, set[str]] = {}
for _list, _text in VOCABULARY["words"].items():
    WORDS[_list] = set().union(*(WORDS[word[1:]] if word[0] == "+" else {word} for word in _text.split()))
# Names such as "meandepth" and "sweptarea" join a role's word to one that may stand beside it.
GLUED = {
    first + second: f"{first} {second}"
    for role in ROLES
    for own, other in product(WORDS[role] | WORDS[f"perhaps_{role}"], WORDS[f"beside_{role}"] | WORDS["measure"])
    for first, second in ((own, other), (other, own))
    if len(own) > 2 and len(other) > 2
}


@lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    return tuple(
        re.findall(
            r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID$)|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name).lower()
        )
    )


def has(name: str, *lists: str) -> bool:
    """Whether any word of the name is in one of the lists."""
    return any(not WORDS[each].isdisjoint(words(name)) for each in lists)


def other_words(name: str, *lists: str) -> set[str]:
    return set(words(name)).difference(*(WORDS[each] for each in lists))


def only(name: str, key: str, *beside: str) -> bool:
    """Whether the name has a word of the list `key`, and none from outside it and the lists `beside`."""
    return has(name, key) and not other_words(name, key, *beside)


@dataclass(frozen=True)
class Proposal:
    """A role other than species that a name speaks for."""

    role: str
    plain: bool  # the word has no other meaning, as "salinity" and unlike "snow"
    rest: set[str]  # the words that the role does not explain, as "goose" in "Snow goose"


def proposal(name: str) -> Proposal | None:
    """The role that explains most of the name."""
    rate, found = "/" in name or "per" in words(name), []
    name = " ".join(GLUED.get(word, word) for word in words(name)).replace("sample size", "effort")
    for role in ROLES:
        if role == "effort" and rate:
            continue  # a catch for each unit of effort is an abundance
        if has(name, role, f"perhaps_{role}") or (role == "effort" and has(name, "line") and "length" in words(name)):
            rest = other_words(name, role, f"perhaps_{role}", f"beside_{role}", "measure")
            found.append(Proposal(role, has(name, role), rest))
    return min(found, key=lambda each: (len(each.rest), not each.plain), default=None)


def proposes(name: str, *roles: str) -> bool:
    """As "Snow depth" does for the environment, and "Snow goose" does not."""
    found = proposal(name)
    return found is not None and found.role in roles and (found.plain or not found.rest)


def unit_named(name: str) -> str | None:
    found = words(name)
    if found[:1] in (("time",), ("t",)) and found[-1] in ("d", "h", "min", "s", "y"):
        return {"d": "day", "h": "hour", "min": "minute", "s": "second", "y": "year"}[found[-1]]
    units = [unit for unit in UNITS if has(name, unit)]
    # "Day of year" and "Year week" count days and weeks.
    return units[1] if units[:2] in (["year", "week"], ["year", "day"]) else next(iter(units), None)


def names_time(name: str) -> bool:
    return name.lower() == "t" or has(name, "time") or unit_named(name) is not None


def names_only_time(name: str) -> bool:
    """As "Days since start" does, and "Rain days" does not."""
    return names_time(name) and not other_words(name, "any_time", "beside_time")


def names_period(name: str) -> bool:
    """Time, or a part of the year."""
    return names_time(name) or has(name, "season")


def names_taxon(name: str) -> bool:
    """As "species_id" does, and "Dominant species" and "Species 2" do not."""
    return only(name, "taxon", "code") and not re.search(r"\d", name)


def names_run(name: str) -> bool:
    return has(name, "run") or only(name, "place", "measure")


def matches(name: str, pattern: str) -> bool:
    """Whether the name's words, joined by spaces, match one of the vocabulary's patterns."""
    return bool(re.fullmatch(VOCABULARY["patterns"][pattern], " ".join(words(name))))


def within(name: str, values: Array) -> bool | None:
    """Whether the values are possible for what the name says; None if it gives no range."""
    for key, (low, high) in VOCABULARY["ranges"].items():
        if set(key.split()) & set(words(name)):
            return not ((values < low) | (values > high)).any()
    return None
