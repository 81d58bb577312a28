"""The pieces from which a model is put together. Growth, the noises and each cause are all a `Part`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bngm_core.numerics.arrays import Array


class Feature(NamedTuple):
    """A factor of a term. A target's own state is the feature ("target", its number)."""

    kind: Literal["one", "target", "shape", "hidden", "input"]
    owner: int | str = 0  # a variable, or the name of a cause
    number: int = 0


ONE = Feature("one")


def target(number: int) -> Feature:
    return Feature("target", number)


def shape(variable: int, number: int) -> Feature:
    return Feature("shape", variable, number)


class Slot(NamedTuple):
    """Where a parameter acts.

    A "weight" adds weight·left·right to the rate of its state, and a "fading" is the log of minus such a weight.
    "process", "error" and "common error" are log sds, and a "loading" is a state's share of one noise that all feel.
    """

    kind: Literal["weight", "fading", "process", "loading", "error", "common error"]
    state: Feature
    left: Feature = ONE
    right: Feature = ONE


class Parameter(NamedTuple):
    """With a normal prior. An sd of zero fixes it."""

    slot: Slot
    sd: float
    mean: float = 0.0
    start: float | None = None  # where the search sets out, if not at the mean
    kin_sd: float = 0.0  # of a shift that it shares with the other parameters of its part and kind
    squared: float = 0.0  # if its sign does not matter, the process variance that its square stands in for


class Sparsity(NamedTuple):
    """A kind of group, and the share of such groups that is expected at each of `widths.WIDTHS`."""

    name: str
    expected: tuple[float, ...]
    first_width: float
    straight: bool = False  # it is the main term of an effect
    curved: bool = False  # it modifies effects, and is less likely where there is no sign of those


class Group(NamedTuple):
    """Weights that are switched on and off together. Their sds are multiplied by the group's width."""

    sparsity: Sparsity
    target: int
    parameters: Sequence[Parameter]
    sources: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    groups: Sequence[Group] = ()
    parameters: Sequence[Parameter] = ()
    states: Mapping[Feature, float] = field(default_factory=dict)  # hidden ones, with their variance at a run's start
    inputs: Mapping[Feature, Array] = field(default_factory=dict)  # (node,) each
    # After the record, an input keeps its last value, unless it is one of these.
    waves: Mapping[Feature, tuple[float, float]] = field(default_factory=dict)  # sin(frequency·time + phase)
    passing: frozenset[Feature] = frozenset()  # it becomes zero, and its variance is added to the process noise
