"""Command-line flags, made from the fields of `Choices` and of the methods' options."""

import argparse
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import Field, fields
from typing import Any

from bngm_core.methods.registry import METHODS
from bngm_core.reading.choices import ALLOWED, NAME_LISTS, OF_SPECIES, Choices, Companions, as_list
from bngm_core.runtime.errors import InputError, listing

READING = (*fields(Choices), *fields(Companions))
TAB = "\t"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def quoted(word: str) -> str:
    """A word of a command, to be pasted into a shell.

    A visitor's system may not be the server's, so the form that POSIX shells and Windows share comes first.
    """
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if not re.search(r'["$`\\!]', word):
        return f'"{word}"'
    if sys.platform != "win32":
        return shlex.quote(word)
    # For the Command Prompt, a quote is doubled, and so are the backslashes just before one.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def option_fields() -> dict[str, Field[Any]]:
    """Where methods share a name, the first method's field describes the flag."""
    specs: dict[str, Field[Any]] = {}
    for method in METHODS.values():
        specs |= {spec.name: spec for spec in fields(method.options) if spec.name not in specs}
    return specs


MAY_BE_EMPTY = {"replicate", *(name for name, spec in option_fields().items() if spec.metadata["several"])}


def _named(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"write '{text}' as NAME=VALUE")
    name, _, value = text.partition("=")
    return name, value


def _number(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{value}' is not a number") from None


def numbers_by_name(words: Sequence[str], choice: str) -> dict[str, float]:
    """From words of the form NAME=NUMBER."""
    try:
        numbers = dict(map(_number, words))
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{error}. Write each as in 24=10.", choice) from None
    if "" in numbers or len(numbers) < len(words):
        raise InputError(
            f"In {listing(words)}, a name is missing or comes twice. Write each once, as in 24=10.", choice
        )
    return numbers


def _form(spec: Field[Any]) -> dict[str, Any]:
    special: dict[str, dict[str, Any]] = {
        "window": {"nargs": 2, "metavar": ("FIRST", "LAST")},
        "where": {"action": "append", "type": _named, "metavar": "COLUMN=VALUE"},
        "together": {"action": "append", "type": _named, "metavar": "NAME=COLUMN"},
        **dict.fromkeys(OF_SPECIES, {"action": "append", "type": _named, "metavar": "SPECIES=COLUMN"}),
        "forbid": {"action": "append", "nargs": 2, "metavar": ("SOURCE", "TARGET")},
        **dict.fromkeys(("header_row", "first_row", "last_row"), {"type": int}),
        "replicate": {"action": "extend", "nargs": "*", "metavar": "NAME"},  # none, where a format implies some
        "top": {"type": int, "metavar": "NUMBER"},
        # One value to a flag, so that the table's own name may follow it.
        "species_column": {"action": "append", "metavar": "NAME"},
        "sample_file": {"action": "extend", "nargs": "+", "metavar": "FILE"},
        "dilutions": {"action": "extend", "nargs": "+", "metavar": "FILE|TIME=FACTOR"},
    }
    if spec.name in special:
        return special[spec.name]
    if spec in fields(Companions):
        return {"metavar": "FILE"}
    if several := spec.metadata.get("several"):
        return {"nargs": "*", "action": "extend", "metavar": "|".join(several)}
    if spec.name in NAME_LISTS:
        return {"nargs": "+", "action": "extend", "metavar": "NAME"}
    if "Mapping[str," in str(spec.type):
        return {"action": "append", "type": _number, "metavar": "[NAME=]NUMBER"}
    if "bool" in str(spec.type):
        return {"action": argparse.BooleanOptionalAction}
    if spec.metadata.get("within"):
        return {"type": float, "metavar": "NUMBER"}
    return {"choices": ALLOWED.get(spec.name) or spec.metadata.get("among") or None}


def add_flags(parser: argparse.ArgumentParser, of_methods: bool = True) -> None:
    options = option_fields().values() if of_methods else ()
    for title, specs in (("reading the file", READING), ("options of the methods", options)):
        group = parser.add_argument_group(title)
        for spec in specs:
            group.add_argument(flag(spec.name), help=spec.metadata["help"].replace("%", "%%"), **_form(spec))


def given(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The choices and the options that were set."""

    def value(spec: Field[Any]) -> Any:
        raw = getattr(arguments, spec.name)
        if spec.name in ("where", "together"):
            return {column: [each for name, each in raw if name == column] for column, _ in raw}
        if spec.name in OF_SPECIES:
            return dict(raw)
        if spec.name == "dilutions":
            return (
                raw[0] if len(raw) == 1 and not re.search(r"=[^.]*\.?\d*$", raw[0]) else numbers_by_name(raw, spec.name)
            )
        if _form(spec).get("type") is _number:
            return dict(raw).get("") if list(dict(raw)) == [""] else dict(raw)
        return raw

    choices, options = (
        {spec.name: value(spec) for spec in specs if getattr(arguments, spec.name, None) is not None}
        for specs in (READING, option_fields().values())
    )
    return choices, options


def _apart(value: Any) -> str:
    """A value as a word of its own. A space, which is stripped on reading, keeps a dash from making it a flag."""
    word = "" if value is None else str(value)
    return f" {word}" if word.startswith("-") else word


def _words(name: str, value: Any) -> list[str]:
    """With an equals sign where there can be one, so that a value may begin with a dash."""
    if isinstance(value, bool):
        return [flag(name if value else f"no_{name}")]
    if value is None or value == []:
        return [flag(name)] if value == [] and name in MAY_BE_EMPTY else []
    if name == "window":
        return [flag(name), *map(_apart, value)]
    if name == "forbid":
        return [word for pair in value for word in (flag(name), *map(_apart, pair))]
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, many in value.items() for each in as_list(many)]
    return [f"{flag(name)}={'tab' if each == TAB else each}" for each in as_list(value)]


def as_flags(settings: Mapping[str, Any]) -> str:
    """Choices and options, as flags that can be pasted."""
    return " ".join(quoted(word) for name, value in settings.items() for word in _words(name, value))
