"""Other names for the variables than the file's, in a series and in the options that name them."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bngm_core.data.cautions import weaknesses
from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.expressions import NAME, quoted
from bngm_core.methods.signs import GROWTH
from bngm_core.runtime.errors import InputError, Note, listing, shown

Renames = Mapping[str, str]  # the new name of each old one
NAMING = ("forbid", "prior_sd", "lags", "signs", "meals", "levels")  # the options whose keys or items are names


def renamed(series: Series, names: Renames) -> Series:
    """The series under other names, with a note that records them. Names that it lacks are passed over."""
    names = {old: new for old, new in names.items() if old in series.measured and new != old}
    if not names:
        return series
    taken = [names.get(name, name).casefold() for name in series.variables] + [GROWTH.casefold()]
    if twice := [new for new in names.values() if taken.count(new.casefold()) > 1]:
        raise InputError(
            f"The name {shown(twice[0])} is in use already. Give each variable a name of its own.", "names"
        )
    roles: dict[str, Any] = {
        role: tuple(names.get(name, name) for name in getattr(series, role))
        for role in ("species", "traits", "drivers")
    }
    events = tuple(replace(event, name=names.get(event.name, event.name)) for event in series.events)
    new = replace(series, events=events, **roles)
    outdated = weaknesses(series)
    # The notes on reading are about the file's own columns. Those on the series are made again.
    kept = [note for note in series.notes if note not in outdated]
    codes = {note.code for note in series.notes}
    pairs = listing((f"{shown(old)} is called {shown(name)}" for old, name in names.items()), len(names), quote=False)
    record = Note("read", f"In the results, {pairs}.", "given_names", {"names": names})
    return replace(new, notes=(*kept, record, *(note for note in weaknesses(new) if note.code in codes)))


def given_names(series: Series) -> list[Renames]:
    """Each renaming that a series has been through, the earliest first."""
    return [note.fields["names"] for note in series.notes if note.code == "given_names"]


def renamed_options(options: Mapping[str, Any], names: Renames) -> dict[str, Any]:
    def within(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                names.get(key, key): within(each) if isinstance(each, Mapping) else each for key, each in value.items()
            }
        if isinstance(value, list | tuple):
            return [[names.get(name, name) for name in pair] for pair in value]
        return value

    new = {key: within(value) if key in NAMING else value for key, value in options.items()}
    if isinstance(by := options.get("vary_by"), str):
        new["vary_by"] = names.get(by, by)
    if "webs" in options:
        new["webs"] = {name: within(signs) for name, signs in options["webs"].items()}
    return new | ({"model": renamed_model(options["model"], names)} if options.get("model") else {})


def renamed_model(text: str, names: Renames) -> str:
    """A model file, line by line, so that its comments and its layout stay."""

    def variable(found: re.Match[str]) -> str:
        name = found[0].strip("`")
        return quoted(names[name]) if name in names else found[0]

    def line(found: re.Match[str]) -> str:
        key, expression = (
            json.loads(each, strict=False) if each[0] == '"' else each.strip("'") for each in found.groups()
        )
        pair = names.get(key, key), re.sub(f"`[^`]*`|{NAME}", variable, expression)
        if pair == (key, expression):
            return found[0]
        return " = ".join(json.dumps(each, ensure_ascii=False) for each in pair)

    string = r'"(?:[^"\\\n]|\\["\\])*"' + r"|'[^'\n]*'"
    return re.sub(rf"(?m)^[ \t]*({string}|[\w-]+)[ \t]*=[ \t]*({string})(?![\"'])", line, text)
