"""A state-space model, linearised about a trajectory, as the compiled filter takes it.

The rate of each state is a weighted sum of terms, and each term is a product of two features. Over a step of width h,

    z' = z + h·(f + J·(z̄ - point)) + noise,        z̄ = (1 - θ)·z + θ·z',

where f and J are the rates and their Jacobian at `point`. With θ = 0 that is a map. With θ = 1/2 it is the implicit
midpoint rule, which follows a flow to second order and is stable however stiff the flow is. The noise has the
covariance h·(diag(process) + loading·loadingᵀ). The first states are observed, with normal errors.

The filter writes the step with E = S·h·J, where S = (I - θ·h·J)⁻¹ = I + θ·E. The transition matrix is then I + E.
Arrays whose last axis is the node are padded as by `for_lanes`.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.matrices import for_lanes


class Design(NamedTuple):
    """What no fit changes. A node is the end of a step, and a run's first node has a step of no width."""

    run_edges: Array  # (run + 1,) the first node of each run
    members: Array  # (run, state) False for a state that the run lacks. The filter leaves those out
    width: Array  # (node,)
    jump: Array  # (node, state) added to the states just before the step, as by a dilution
    active: Array  # (node, state) False where a state does not last through the step, and so starts afresh
    start: Array  # (node, state) its mean when it does
    start_variance: Array  # (state,) and its variance
    sample: Array  # (node,) the sample taken at the node, or -1
    common: Array  # (observed state,) its response to an error that is common to a sample
    implicit: float  # θ

    @property
    def error_shape(self) -> tuple[int, int]:
        """Of what each value's error has, and then the error common to its sample."""
        return self.sample.max() + 1, len(self.common) + 1


class Dynamics(NamedTuple):
    term_edges: Array  # (state + 1,) the first term of each state's rate
    left: Array  # (term,) its two features
    right: Array
    weight: Array  # (term,)
    owner: Array  # (feature,) the state on which a feature depends, or -1
    value: Array  # (feature, node) at `point`
    slope: Array  # (feature, node) by its owner, and zero where that is not active
    point: Array  # (state, node)
    process: Array  # (state,) variances in a unit of time
    loading: Array  # (state,)


class Measurements(NamedTuple):
    value: Array  # (sample, observed state), NaN where missing
    variance: Array  # (sample, observed state)
    common_variance: Array  # (sample,)


class Runs(NamedTuple):
    """Each run's own numbering of its states, which keeps their order. Its matrices are only as large as it is."""

    size: Array  # (run,) how many states it has
    seen: Array  # (run,) how many of those are observed
    states: Array  # (run, place) their numbers in the whole model
    place: Array  # (run, state + 1) the inverse, with -1 for a state that it lacks. The last is for no state
    duration: Array  # (state, node) h where the state is active, and zero elsewhere

    @classmethod
    def of(cls, design: Design) -> "Runs":
        members = design.members
        place = np.pad(np.where(members, members.cumsum(axis=1) - 1, -1), ((0, 0), (0, 1)), constant_values=-1)
        seen, states = members[:, : len(design.common)].sum(axis=1), np.argsort(~members, axis=1, kind="stable")
        numbers = (writable(each, np.int64) for each in (members.sum(axis=1), seen, states, place))
        return cls._make([*numbers, for_lanes(design.width[:, None] * design.active)])


class Scores(NamedTuple):
    """Derivatives of the log likelihood."""

    weight: Array  # (term,)
    process: Array  # (state,) by the variance
    loading: Array  # (state,)
    error: Array  # (sample, observed state + 1) by the variance of each value's error, and of the common one
