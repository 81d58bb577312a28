"""A model linearised about a trajectory, as the arrays that the Kalman filter takes."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.basis import FUNCTIONS, LOG, POWER, Shapes, evaluate, fill_functions, set_exponent
from bngm_core.methods.state_space.collinearity import Sources
from bngm_core.methods.state_space.model import ERROR_FLOOR, LARGEST_LOG, PROCESS_FLOOR, Model
from bngm_core.methods.state_space.parts import ONE, Slot, target
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman import parameters
from bngm_core.numerics.kalman.parameters import COMMON_ERROR, ERROR, LOADING, PROCESS, ParameterMap
from bngm_core.numerics.kalman.system import Dynamics
from bngm_core.numerics.matrices import for_lanes, set_all
from bngm_core.numerics.references import by_value
from bngm_core.runtime.compiled import strict_inner

_KINDS = {
    "decay": parameters.WEIGHT,
    "exponent": parameters.MEAN,
    "loading": parameters.LOADING,
    "process": parameters.PROCESS,
    "error": parameters.ERROR,
    "low-density error": parameters.ERROR,
    "common error": parameters.COMMON_ERROR,
}


class Trajectory(NamedTuple):
    """About which the model is linearised. Both are (state, node), and padded as by `for_lanes`."""

    middle: Array  # the states that act over each step
    variance: Array  # of those states


class Structure(NamedTuple):
    """What no round changes, besides the `ParameterMap`."""

    active: Array  # (state, node) one or zero
    floored: Array  # see `Basis`
    exponent_places: Array  # (species,) among the parameters
    fixed_weights: Array  # (term,)
    multiplier: Array  # (term,) see `Model.term_multiplier`
    logged: Array  # (parameter,) True for the log of a rate or of an sd
    fixed_process: Array  # (state,)
    error_weights: Array  # (sample, column) of each error's variance
    known_common: Array  # (sample,) the variance of the common error that is not fitted


class Errors(NamedTuple):
    """The variances of the errors."""

    own: Array  # (sample, target) as fitted
    total: Array  # (sample, target) with that of the pseudo-observation
    common: Array  # (sample,)


class Linearisation(NamedTuple):
    """`linearise` overwrites all but the first."""

    fixed: Structure
    shapes: Shapes
    dynamics: Dynamics
    mapping: ParameterMap
    errors: Errors
    powers: Sources


def first_trajectory(model: Model) -> Trajectory:
    """Steady growth between the samples."""
    grid, interpolated = model.grid, model.samples.interpolated - model.grid.diluted[model.grid.sampled]
    nodes = np.arange(len(grid.time)) - (1 - model.design.implicit)
    middle = np.column_stack([np.interp(nodes, grid.sampled, column) for column in interpolated.T]) + grid.diluted
    middle = for_lanes(np.hstack([middle, np.zeros((len(middle), len(model.latent)))]))
    return Trajectory(middle, np.zeros(middle.shape))


def _information_kind(model: Model, slot: Slot) -> int:
    """Classify a parameter by whether it moves only the states' means, or their covariance too.

    A weight moves the covariance if its term is linear in a state of its own block.
    """
    if slot.kind != "weight":
        return _KINDS[slot.kind]
    left = slot.left
    if left.kind == "basis" and left.number in (POWER, LOG) and slot.right == ONE:
        left = target(int(left.owner))
    if left not in model.states:
        return parameters.MEAN
    together = (
        len(model.blocks) == 1 or model.target_of[model.states[left]] == model.target_of[model.states[slot.state]]
    )
    return parameters.WEIGHT if together else parameters.MEAN


def _empty_mapping(model: Model, errors: Array) -> ParameterMap:
    column = np.zeros(len(model.kind), np.int64)
    for own in (errors, model.of_kind["process"]):
        column[own] = np.arange(len(own))
    return ParameterMap(
        block_edges=model.block_edges,
        block_states=model.block_states,
        kind=np.array([_information_kind(model, slot) for slot in model.places]),
        state=np.where(model.kind == "exponent", -1, model.state),
        regression=model.regression,
        parameter=model.term_place,
        by_weight=np.zeros(len(model.term_place)),
        column=column,
        by_process=np.zeros(len(model.of_kind["process"])),
        by_error=np.zeros((len(model.samples.rows), len(errors))),
    )


def _empty_dynamics(model: Model, active: Array) -> Dynamics:
    """With the features that follow no state."""
    nodes, states, first_latent = len(model.grid.time), len(active), 1 + model.variables * FUNCTIONS
    latent, owner = slice(first_latent, first_latent + len(model.latent)), np.full(len(model.features), -1)
    owner[1 : 1 + model.size * FUNCTIONS] = np.repeat(np.arange(model.size), FUNCTIONS)
    owner[latent] = np.arange(model.size, states)
    value, slope = np.zeros((2, len(owner), active.shape[1]))
    value[0], slope[latent] = 1.0, active[model.size :]
    if model.variables > model.size:
        drivers = np.hstack([np.zeros((nodes, model.size)), model.grid.drivers])
        value[1:first_latent, :nodes] = evaluate(model.basis.shapes, drivers)[0].reshape(nodes, -1).T
    for feature, values in model.inputs.items():
        value[model.features[feature], :nodes] = values
    return Dynamics(
        np.searchsorted(model.term_state, np.arange(states + 1)), model.left, model.right, np.zeros(len(model.left)),
        owner, value, slope, np.zeros(active.shape), np.zeros(states), np.zeros(states),
    )  # fmt: skip


def make_linearisation(model: Model) -> Linearisation:
    grid, shape, known = model.grid, model.samples.observed.shape, model.samples.counts.common
    errors = np.concatenate([model.of_kind[kind] for kind in ("error", "low-density error", "common error")])
    low_density, exponents = model.kind[errors] == "low-density error", model.of_kind["exponent"]
    fixed = Structure(
        active=for_lanes(model.design.active),
        floored=model.basis.floored,
        exponent_places=exponents[np.argsort(model.state[exponents])],
        fixed_weights=writable(model.fixed_weights),
        multiplier=model.term_multiplier,
        logged=model.logged,
        fixed_process=model.by_state(np.zeros(len(model.kind)), "process") + PROCESS_FLOOR**2,
        error_weights=writable(np.where(low_density, model.low_density_weights[:, model.state[errors]], 1.0)),
        known_common=np.zeros(shape[0]) if known is None else writable(known),
    )
    dynamics = _empty_dynamics(model, fixed.active)
    powers = Sources.of(
        dynamics.value, 1 + POWER + FUNCTIONS * np.arange(model.variables), grid.sampled[grid.width[grid.sampled] > 0]
    )
    return Linearisation(
        fixed, model.basis_at(model.start).shapes, dynamics, _empty_mapping(model, errors),
        Errors(np.zeros(shape), np.zeros(shape), np.zeros(shape[0])), powers,
    )  # fmt: skip


@strict_inner
def _fill_features(at: Linearisation, theta: Array, about: Trajectory) -> None:
    fixed, shapes, dynamics, size = at.fixed, by_value(at.shapes), at.dynamics, at.errors.own.shape[1]
    for j in range(len(fixed.exponent_places)):
        set_exponent(shapes, fixed.floored, j, 1 + theta[fixed.exponent_places[j]])
    own, first_latent = slice(1, 1 + size * FUNCTIONS), 1 + len(fixed.floored) * FUNCTIONS
    fill_functions(shapes, about.middle, about.variance, fixed.active, dynamics.value[own], dynamics.slope[own])
    for state in range(len(about.middle)):
        for node in range(about.middle.shape[1]):
            dynamics.point[state, node] = about.middle[state, node]
            if state >= size:
                dynamics.value[first_latent + state - size, node] = (
                    about.middle[state, node] * fixed.active[state, node]
                )


@strict_inner
def _fill_weights(at: Linearisation, theta: Array) -> None:
    weight, by_weight = at.dynamics.weight, at.mapping.by_weight
    for term in range(len(weight)):
        p, multiplier = at.mapping.parameter[term], at.fixed.multiplier[term]
        if multiplier >= 0:
            weight[term], by_weight[term] = 0.0, theta[multiplier]
        elif p < 0:
            weight[term] = at.fixed.fixed_weights[term]
        elif at.fixed.logged[p]:  # a decay
            weight[term] = by_weight[term] = -np.exp(min(theta[p], LARGEST_LOG))
        else:
            weight[term], by_weight[term] = theta[p], 1.0


@strict_inner
def _fill_noises(at: Linearisation, theta: Array, pseudo_variance: Array) -> None:
    """A variance is exp(2·θ), and so has twice itself as its derivative."""
    fixed, dynamics, mapping, errors = at.fixed, at.dynamics, at.mapping, at.errors
    for state in range(len(dynamics.process)):
        dynamics.process[state] = fixed.fixed_process[state]
    for sample in range(len(errors.own)):
        errors.common[sample] = fixed.known_common[sample]
        set_all(errors.own[sample], ERROR_FLOOR**2)
    for p in range(len(theta)):
        kind, state, column = mapping.kind[p], mapping.state[p], mapping.column[p]
        variance = np.exp(2 * min(theta[p], LARGEST_LOG)) if fixed.logged[p] else 0.0
        if kind == LOADING:
            dynamics.loading[state] = theta[p]
        if kind == PROCESS:
            dynamics.process[state] += variance
            mapping.by_process[column] = 2 * variance
        for sample in range(len(errors.own) if kind >= ERROR else 0):
            weighted = fixed.error_weights[sample, column] * variance
            mapping.by_error[sample, column] = 2 * weighted
            if kind == COMMON_ERROR:
                errors.common[sample] += weighted
            else:
                errors.own[sample, state] += weighted
    for sample in range(len(errors.own)):
        for state in range(errors.own.shape[1]):
            errors.total[sample, state] = errors.own[sample, state] + pseudo_variance[sample, state]


@strict_inner
def linearise(at: Linearisation, theta: Array, about: Trajectory, pseudo_variance: Array) -> None:
    _fill_features(at, theta, about)
    _fill_weights(at, theta)
    _fill_noises(at, theta, pseudo_variance)
