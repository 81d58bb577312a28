"""Treatments that are on between two times."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bngm_core.numerics.arrays import Array


@dataclass(frozen=True)
class Event:
    """On for start <= time < end, in the unit of the rates. Several events may share a name, which is a driver's."""

    name: str
    start: float
    end: float
    run: int | None = None  # index into the replicates, or None for all


def switched_on(events: Iterable[Event], name: str, time: Array, run: Array | int) -> Array:
    """(time,): 1 while some event of this name is on, and otherwise 0."""
    on = np.zeros(len(time), bool)
    for event in events:
        if event.name == name:
            on |= (time >= event.start) & (time < event.end) & (event.run is None or run == event.run)
    return on.astype(float)
