"""Several files as the replicates of one series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import has, unit_named
from bngm_core.reading.records.records import BOOKKEEPING, Records, Variable


def check_same_unit(parts: Sequence[Records], files: Sequence[str]) -> None:
    """Of files whose times are numbers."""
    named = [(part, part.time_columns[0], file) for part, file in zip(parts, files, strict=True) if part.time_columns]
    units = [part.time_unit or unit_named(name) for part, name, _ in named]
    if len(set(units) - {None}) > 1 or len({has(name, "backward", "either_way") for _, name, _ in named}) > 1:
        where = [f"{shown(name)} in {shown(file)}" for _, name, file in named]
        text = f"The files count time differently: {listing(where, quote=False)}. Give them one unit and one name."
        raise InputError(text)


def _unlike_columns(parts: Sequence[Records], files: Sequence[str]) -> list[Note]:
    """A species that a file lacks counts as absent from that replicate, which a slip in its name would also cause."""
    measured = ([name for name, each in part.variables.items() if each.doubt not in BOOKKEEPING] for part in parts)
    held = [{name.casefold(): name for name in names} for names in measured]
    if len(every := {key: name for names in held for key, name in names.items()}) == sum(map(len, held)):
        raise InputError(
            f"{listing(files)} share no variable, so they are no replicates. If they describe one community, put them "
            "in one table. A table of drivers has its own box, 'Drivers sampled at other times' (driver_file)."
        )
    lacking = [
        f"{shown(file)} has no {listing([name for key, name in every.items() if key not in names], 5)}"
        for file, names in zip(files, held, strict=True)
        if len(names) < len(every)
    ]
    text = f"The files differ: {'; '.join(lacking[:5])}. A species counts as absent there. Check the spelling of names."
    return [Note("warning", text, "unlike_files")] * bool(lacking)


def stack(parts: Sequence[Records], files: Sequence[str]) -> Records:
    if len({part.labels.dtype.kind for part in parts}) > 1:
        raise InputError(f"Of {listing(files)}, some have dates and some have numbers for time. Use one form.", "time")
    if len({part.shape.kind == "individuals" for part in parts}) > 1:
        text = f"Of {listing(files)}, only some have a row for each individual. Use one form."
        raise InputError(text, "value_column")
    if parts[0].labels.dtype.kind != "M":
        check_same_unit(parts, files)
    starts = np.cumsum([0, *(len(part.labels) for part in parts)]).tolist()
    stems = [file.rsplit(".", 1)[0] for file in files]
    stems = stems if len(set(stems)) == len(stems) else [f"{stem} {k + 1}" for k, stem in enumerate(stems)]
    pieces: dict[str, list[Variable]] = {}
    spelling: dict[str, str] = {}
    for part, file, start in zip(parts, files, starts, strict=False):
        for name, each in part.variables.items():
            name = spelling.setdefault(name.casefold(), name)
            problem = each.problem and each.problem.within(file)
            origins = tuple((file, table, column, start) for _, table, column, _ in each.origins)
            moved = replace(each, records=each.records + start, problem=problem, origins=origins)
            pieces.setdefault(name, []).append(moved)
    variables = {
        name: Variable(
            np.concatenate([each.records for each in many]),
            np.concatenate([each.values for each in many]),
            np.concatenate([each.limits for each in many]),
            tuple(note for each in many for note in each.notes),
            next((each.problem for each in many if each.problem), None),
            many[0].doubt if all(each.doubt for each in many) else None,
            tuple(origin for each in many for origin in each.origins),
            many[0].lineage,
            query=many[0].query,
        )
        for name, many in pieces.items()
    }
    runs = [stem + (" / " + part.run if part.run[0] else part.run) for stem, part in zip(stems, parts, strict=True)]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    notes[Note("read", f"Each of the {len(parts)} files is a replicate.", "files")] = None
    notes |= dict.fromkeys(_unlike_columns(parts, files))

    def joined(columns: Sequence[dict[str, Array]]) -> dict[str, Array]:
        shared = [name for name in columns[0] if all(name in each for each in columns)]
        return {name: np.concatenate([each[name] for each in columns]) for name in shared}

    return replace(
        parts[0],
        sources=tuple(replace(part.sources[0], file=file) for part, file in zip(parts, files, strict=True)),
        labels=np.concatenate([part.labels for part in parts]),
        run=np.concatenate(runs),
        variables=variables,
        keys=joined([part.keys for part in parts]),
        groups=joined([part.groups for part in parts]),
        unit=np.concatenate([part.unit for part in parts]),
        empty=np.concatenate([part.empty for part in parts]),
        notes=tuple(notes),
    )
