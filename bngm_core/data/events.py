"""What is done to a community: treatments that are on between two times, and dilutions."""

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


@dataclass(frozen=True)
class Dilution:
    """All species fall by the factor just after the sample at this time, which is in the unit of the rates."""

    time: float
    factor: float
    run: int | None = None  # index into the replicates, or None for all


def log_dilution(dilutions: Iterable[Dilution], time: Array, run: Array | int) -> Array:
    """(time,): the sum of the logs of the factors by which a run was diluted before each time."""
    total = np.zeros(len(time))
    for each in dilutions:
        total += np.log(each.factor) * ((time > each.time) & (each.run is None or run == each.run))
    return total


def dilutions_of(dilutions: Iterable[Dilution], run: int) -> Array:
    """(dilution, 2): the time and the log factor of each dilution of a run, in order of time."""
    own = sorted((each.time, np.log(each.factor)) for each in dilutions if each.run in (None, run))
    return np.array(own, float).reshape(-1, 2)


def switched_on(events: Iterable[Event], name: str, time: Array, run: Array | int) -> Array:
    """(time,): 1 while some event of this name is on, and otherwise 0."""
    on = np.zeros(len(time), bool)
    for event in events:
        if event.name == name:
            on |= (time >= event.start) & (time < event.end) & (event.run is None or run == event.run)
    return on.astype(float)
