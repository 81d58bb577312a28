"""A Series and its notes as the plain values and arrays of a saved analysis, and back."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from bngm_core.errors import Note
from bngm_core.series.series import Clock, Series


def describe_notes(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [asdict(note) for note in notes]


def rebuild_notes(saved: Iterable[dict[str, Any]]) -> tuple[Note, ...]:
    return tuple(Note(**note) for note in saved)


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
    }


def rebuild_series(data: dict[str, Any]) -> Series:
    names = {role: tuple(map(str, data[role])) for role in ("species", "traits", "drivers", "replicates", "files")}
    return Series(
        Clock(**data["clock"]), data["labels"], data["run"], data["observed"], data["values"],
        notes=rebuild_notes(data["notes"]), choices=data["choices"], derived=data["derived"], **names,
    )  # fmt: skip
