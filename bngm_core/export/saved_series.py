"""A Series and its notes as the plain values and arrays of a saved analysis, and back."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any, get_args

from bngm_core.data.events import Dilution, Event
from bngm_core.data.observation import Kind, Observation
from bngm_core.data.sampling import Sampling
from bngm_core.data.series import Clock, Series
from bngm_core.runtime.errors import Answer, Note, NoteKind, shown


def typed(value: Any, kind: Any, name: str) -> Any:
    """JSON may be valid and still hold the wrong thing, which would fail later, or be shown as if it were right."""
    if not isinstance(value, kind):
        raise ValueError(f"its {name} is of the wrong type")
    return value


def _names(saved: Any, name: str) -> tuple[str, ...]:
    return tuple(typed(each, str, name) for each in typed(saved, list, name))


def rebuild_notes(saved: Iterable[dict[str, Any]]) -> tuple[Note, ...]:
    def rebuild(note: dict[str, Any]) -> Note:
        if note["kind"] not in get_args(NoteKind):
            raise ValueError(f"a note is of the unknown kind {shown(note['kind'])}")
        text, code = (typed(each, str, "note") for each in (note["text"], note.get("code", "")))
        answers = [
            Answer(typed(each["label"], str, "note"), typed(each["choices"], dict, "note"))
            for each in note.get("answers", ())
        ]
        return Note(note["kind"], text, code, typed(note.get("fields", {}), dict, "note"), tuple(answers))

    return tuple(map(rebuild, typed(saved, list, "list of notes")))


def describe_series(series: Series) -> dict[str, Any]:
    """The names of the fields, and of their own fields, are thus part of the format."""
    return asdict(replace(series, choices={})) | {"choices": series.choices}  # the user's own may allow no copy


def rebuild_series(data: dict[str, Any]) -> Series:
    """Format 1 has no observation, events or names left out, 2 no dilutions, and 3 no sampling or levels."""
    sampling = typed(data.get("sampling", {}), dict, "sampling")
    levels = typed(data.get("run_levels", {}), dict, "list of levels")
    names: dict[str, Any] = {
        role: _names(data[role], f"list of {role}") for role in ("species", "traits", "drivers", "replicates", "files")
    }
    series = Series(
        Clock(**data["clock"]),
        data["labels"],
        data["run"],
        data["observed"],
        data["values"],
        notes=rebuild_notes(data["notes"]),
        choices=typed(data["choices"], dict, "list of choices"),
        derived=typed(data["derived"], dict, "list of derived inputs"),
        left_out=_names(data.get("left_out", []), "list of names left out"),
        observation=Observation(**data.get("observation", {})),
        events=tuple(Event(**event) for event in data.get("events", ())),
        dilutions=tuple(Dilution(**each) for each in data.get("dilutions", ())),
        sampling=Sampling(**sampling | {"surveys": _names(sampling.get("surveys", []), "list of surveys")}),
        run_levels={name: _names(labels, "list of levels") for name, labels in levels.items()},
        **names,
    )
    _check(series)
    return series


def _check(series: Series) -> None:
    clock = series.clock
    _names([clock.name, clock.unit, "" if clock.origin is None else clock.origin], "clock")
    if not 0 < abs(typed(clock.scale, int | float, "clock")) < math.inf:
        raise ValueError("its clock does not run")
    for name, (shape, period) in series.derived.items():
        if name not in series.drivers or shape not in ("time", "sine", "cosine"):
            raise ValueError(f"an input is of the unknown kind {shown(shape)}")
        typed(period, int | float, "season")
    observation, rows = series.observation, len(series.labels)
    exposed = observation.kind == "density" or getattr(observation.exposure, "shape", None) == (rows,)
    totalled = observation.total is None or observation.total.shape[:-1] == (rows,)
    if observation.kind not in get_args(Kind) or not exposed or not totalled:
        raise ValueError("its counts and their effort do not fit one another")
    sampling, count = series.sampling, len(series.species)
    shaped = all(
        array.shape == ((rows, count) if name == "catches" else (rows, len(sampling.surveys) or 1, count))
        for name, array in sampling.arrays.items()
    )
    if not shaped or bool(sampling.surveys) != (sampling.by_survey is not None):
        raise ValueError("its surveys, errors or catches do not fit the series")
    if any(len(labels) != len(series.runs) for labels in series.run_levels.values()):
        raise ValueError("its levels do not fit the runs")
    for event in series.events:
        in_a_run = event.run is None or event.run in range(len(series.runs))
        if event.name not in series.drivers or not in_a_run or not event.start + 0.0 < event.end:
            raise ValueError("an event does not fit the series")
    for each in series.dilutions:
        in_a_run = each.run is None or each.run in range(len(series.runs))
        if not in_a_run or not math.isfinite(each.time) or not 0 < each.factor < math.inf:
            raise ValueError("a dilution does not fit the series")
