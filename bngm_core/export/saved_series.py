"""A Series and its notes as the plain values and arrays of a saved analysis, and back."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, get_args

from bngm_core.errors import Answer, Note
from bngm_core.series.events import Event
from bngm_core.series.observation import Kind, Observation
from bngm_core.series.series import Clock, Series


def describe_notes(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [asdict(note) for note in notes]


def rebuild_notes(saved: Iterable[dict[str, Any]]) -> tuple[Note, ...]:
    def rebuild(answers: Iterable[dict[str, Any]] = (), **note: Any) -> Note:
        return Note(**note, answers=tuple(Answer(**answer) for answer in answers))

    return tuple(rebuild(**note) for note in saved)


def describe_series(series: Series) -> dict[str, Any]:
    return {
        "clock": asdict(series.clock),
        "labels": series.labels,
        "run": series.run,
        "observed": series.observed,
        "values": series.values,
        "species": series.species,
        "traits": series.traits,
        "drivers": series.drivers,
        "replicates": series.replicates,
        "notes": describe_notes(series.notes),
        "files": series.files,
        "choices": series.choices,
        "derived": series.derived,
        "left_out": series.left_out,
        "observation": vars(series.observation),
        "events": [asdict(event) for event in series.events],
    }


def rebuild_series(data: dict[str, Any]) -> Series:
    """Format 1 has no observation, events or names left out."""
    names: dict[str, Any] = {
        role: tuple(map(str, data[role])) for role in ("species", "traits", "drivers", "replicates", "files")
    }
    series = Series(
        Clock(**data["clock"]),
        data["labels"],
        data["run"],
        data["observed"],
        data["values"],
        notes=rebuild_notes(data["notes"]),
        choices=data["choices"],
        derived=data["derived"],
        left_out=tuple(map(str, data.get("left_out", ()))),
        observation=Observation(**data.get("observation", {})),
        events=tuple(Event(**event) for event in data.get("events", ())),
        **names,
    )
    _check(series)
    return series


def _check(series: Series) -> None:
    observation, rows = series.observation, len(series.labels)
    exposed = observation.kind == "density" or getattr(observation.exposure, "shape", None) == (rows,)
    totalled = observation.total is None or observation.total.shape[:-1] == (rows,)
    if observation.kind not in get_args(Kind) or not exposed or not totalled:
        raise ValueError("its counts and their effort do not fit one another")
    for event in series.events:
        in_a_run = event.run is None or event.run in range(len(series.runs))
        if event.name not in series.drivers or not in_a_run or not float(event.start) < float(event.end):
            raise ValueError("an event does not fit the series")
