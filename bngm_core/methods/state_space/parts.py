"""The pieces from which a model is put together. Growth, the noises and each confounder are all a `Part`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bngm_core.numerics.arrays import Array


class Feature(NamedTuple):
    """A factor of a term, or a state. A target's own state is the feature ("target", its number)."""

    kind: Literal["one", "target", "basis", "latent", "input"]
    owner: int | str = 0  # a variable, or the name of a confounder
    number: int = 0  # tells apart those of one owner. For a latent state it is its target, or -1 if all share it


ONE = Feature("one")


def target(number: int) -> Feature:
    return Feature("target", number)


def basis(variable: int, number: int) -> Feature:
    return Feature("basis", variable, number)


class Slot(NamedTuple):
    """Where a parameter acts.

    A "weight" adds weight·left·right to the rate of its state, and a "decay" is the log of minus such a weight. An
    "exponent" is the departure from one of the power in which its state's density acts. A "loading" is a state's
    response to one process noise that all states feel. The other kinds are the logs of sds.
    """

    kind: Literal["weight", "decay", "exponent", "loading", "process", "error", "low-density error", "common error"]
    state: Feature
    left: Feature = ONE
    right: Feature = ONE


class Parameter(NamedTuple):
    """A parameter with a normal prior. An sd of zero fixes it at its mean."""

    slot: Slot
    sd: float
    mean: float = 0.0
    start: float | None = None  # where the iteration sets out, if not at the mean
    hierarchical_sd: float = 0.0  # of a shift that it shares with the other parameters of its part and kind
    positive_sd: float = math.inf  # above its mean, the prior is also multiplied by a normal with this sd


class Slab(NamedTuple):
    """The spike-and-slab prior of one kind of group. Both numbers are prior medians, which the groups then revise."""

    name: str
    probability: float  # that a group is on
    scale: float  # of a group that is on


class Group(NamedTuple):
    """Weights that are on or off together. Their sds are multiplied by the group's prior scale."""

    slab: Slab
    target: int  # the number of the species or trait whose growth they change
    parameters: Sequence[Parameter]
    sources: tuple[int, ...] = ()
    linear: bool = False  # it is the weight b of a link, which is linear in the source's Box-Cox transform


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    groups: Sequence[Group] = ()
    parameters: Sequence[Parameter] = ()
    states: Mapping[Feature, float] = field(default_factory=dict)  # latent ones, with their variance at a run's start
    inputs: Mapping[Feature, Array] = field(default_factory=dict)  # (node,) each
    # After the record, an input keeps its last value, unless it is one of these.
    waves: Mapping[Feature, tuple[float, float]] = field(default_factory=dict)  # sin(frequency·time + phase)
    transient: frozenset[Feature] = frozenset()  # it becomes zero, and its variance is added to the process noise
