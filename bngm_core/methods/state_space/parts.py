"""The pieces from which a model is put together. Growth, the noises and each confounder are all a `Part`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bngm_core.numerics.arrays import Array


class Feature(NamedTuple):
    """A factor of a term, or a state. A target's own state is the feature ("target", its number).

    A "level" is a variable as the others feel it: a blend of its basis functions DENSITY and LOG.
    """

    kind: Literal["one", "target", "basis", "level", "latent", "input"]
    owner: int | str = 0  # a variable, or the name of a confounder
    number: int = 0  # tells apart those of one owner. For a latent state it is its target, or -1 if all share it


ONE = Feature("one")


def target(number: int) -> Feature:
    return Feature("target", number)


def basis(variable: int, number: int) -> Feature:
    return Feature("basis", variable, number)


def level(variable: int) -> Feature:
    return Feature("level", variable)


class Slot(NamedTuple):
    """Where a parameter acts.

    A "weight" adds weight·left·right to the rate of its state. A "rate" is the log of the speed at which a latent state
    follows `left`. A "blend" is the logit of LOG's share in a species' level. A "loading" is a state's response to one
    process noise that all states feel. A "catchability" is what the survey `left` adds to a state. The other kinds are
    the logs of sds. That of an "error" is multiplied by `left`, an input with a value for each sample.
    """

    kind: Literal[
        "weight", "rate", "blend", "loading", "process", "error", "common error", "survey error", "catchability"
    ]
    state: Feature
    left: Feature = ONE
    right: Feature = ONE


class Scale(NamedTuple):
    """A fitted factor of the prior sd of each weight that names it. Its log has a normal prior about zero."""

    name: Hashable
    sd: float


class Shift(NamedTuple):
    """A normal deviation that is added to the prior mean of each parameter that names it."""

    name: str
    sd: float


class Parameter(NamedTuple):
    """A parameter with a normal prior. An sd of zero fixes it at its mean."""

    slot: Slot
    sd: float
    mean: float = 0.0
    start: float | None = None  # where the search sets out, if not at the mean
    scales: tuple[Scale, ...] = ()
    shift: Shift | None = None


# The sds of the logs of the scales that all targets share in one kind of term, and of those of one group of weights.
KIND_SD, GROUP_SD = 1.2, 0.8


def scales(kind: str, *group: Hashable) -> tuple[Scale, Scale]:
    """The usual scales of a weight. The data can then shrink a whole kind of term, and single groups within it."""
    return Scale(kind, KIND_SD), Scale((kind, *group), GROUP_SD)


class Delay(NamedTuple):
    source: int
    lag: int  # in steps


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    parameters: Sequence[Parameter]
    states: Mapping[Feature, float] = field(default_factory=dict)  # latent ones, with their variance at a run's start
    starts: Mapping[Feature, Array] = field(default_factory=dict)  # (node,) their means there, if not the usual ones
    delays: Mapping[Feature, Delay] = field(default_factory=dict)  # those that stand for a source's past
    inputs: Mapping[Feature, Array] = field(default_factory=dict)  # (node,) each
    # After the record, an input keeps its last value, unless it is one of these.
    waves: Mapping[Feature, tuple[float, float]] = field(default_factory=dict)  # sin(frequency·time + phase)
    transient: frozenset[Feature] = frozenset()  # it becomes zero, and its variance is added to the process noise
    error_factors: Mapping[Feature, Array] = field(default_factory=dict)  # (sample,) each, of an error's variance
