"""A model linearised about a trajectory, as the arrays that the Kalman filter takes."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.basis import FUNCTIONS, LOG, POWER, evaluate, fill_functions
from bngm_core.methods.state_space.model import ERROR_FLOOR, PROCESS_FLOOR, Model
from bngm_core.methods.state_space.parts import ONE, Slot, target
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman import parameters
from bngm_core.numerics.kalman.parameters import Parameters
from bngm_core.numerics.kalman.system import Dynamics

_KINDS = {
    "decay": parameters.WEIGHT,
    "exponent": parameters.MEAN,
    "loading": parameters.LOADING,
    "process": parameters.PROCESS,
    "error": parameters.ERROR,
    "counting error": parameters.ERROR,
    "common error": parameters.COMMON_ERROR,
}


class Trajectory(NamedTuple):
    """About which the model is linearised."""

    middle: Array  # (node, state) the states that act over each step
    variance: Array  # (node, state) of those states


class Linearised(NamedTuple):
    dynamics: Dynamics
    how: Parameters
    error: Array  # (sample, target) the variance of the fitted errors
    common_error: Array  # (sample,)


def first_trajectory(model: Model) -> Trajectory:
    """Steady growth between the samples."""
    grid, interpolated = model.grid, model.samples.interpolated - model.grid.diluted[model.grid.sampled]
    nodes = np.arange(len(grid.time)) - (1 - model.design.implicit)
    middle = np.column_stack([np.interp(nodes, grid.sampled, column) for column in interpolated.T]) + grid.diluted
    middle = writable(np.pad(middle, ((0, 0), (0, len(model.latent)))))
    return Trajectory(middle, np.zeros(middle.shape))


def _information_kind(model: Model, slot: Slot) -> int:
    """The weight of a linear term in a state of its block also changes how uncertainty spreads."""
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


class Linearisation:
    """It holds what no round changes. Each call of `at` overwrites the features that the last one gave."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._describe_parameters()
        self._fill_fixed_features()

    def _describe_parameters(self) -> None:
        model, count = self._model, len(self._model.kind)
        self._errors = np.concatenate([model.of_kind[kind] for kind in ("error", "counting error", "common error")])
        column = np.zeros(count, np.int64)
        for own in (self._errors, model.of_kind["process"]):
            column[own] = np.arange(len(own))
        counting, owners = model.kind[self._errors] == "counting error", model.state[self._errors]
        self._error_weights = writable(np.where(counting, model.counting_weights[:, owners], 1.0))
        # (error, target + 1): whose error each is. The common error, of state -1, comes last.
        self._error_owners = np.eye(model.size + 1)[owners]
        self._entry_places, scalers = model.term_place[model.entries], model.term_scaler[model.entries]
        # The parameter whose natural value is each entry's factor, or -1 for a factor of one.
        self._factors = np.where(model.logged[self._entry_places], self._entry_places, scalers)
        self._fixed_process = model.by_state(np.zeros(count), "process") + PROCESS_FLOOR**2
        self.how = Parameters(
            model.block_edges, model.block_states, np.array([_information_kind(model, slot) for slot in model.places]),
            np.where(model.kind == "exponent", -1, model.state), model.regression,
            np.searchsorted(self._entry_places, np.arange(count + 1)), model.entries, model.term_state[model.entries],
            np.zeros(0), column, np.zeros(0), np.zeros((0, 0)),
        )  # fmt: skip

    def _fill_fixed_features(self) -> None:
        model, grid = self._model, self._model.grid
        nodes, basis = len(grid.time), slice(1, 1 + model.variables * FUNCTIONS)
        self._latent = slice(basis.stop, basis.stop + len(model.latent))
        self._term_edges = np.searchsorted(model.term_state, np.arange(len(model.states) + 1))
        self._owner = np.full(len(model.features), -1)
        self._owner[1 : 1 + model.size * FUNCTIONS] = np.repeat(np.arange(model.size), FUNCTIONS)
        self._owner[self._latent] = np.arange(model.size, len(model.states))
        self._value, self._slope = np.zeros((2, nodes, len(model.features)))
        self._value[:, 0], self._slope[:, self._latent] = 1.0, model.design.alive[:, model.size :]
        drivers = np.pad(grid.drivers, ((0, 0), (model.size, 0)), constant_values=-np.inf)
        self._value[:, basis] = evaluate(model.basis.shapes, drivers)[0].reshape(nodes, -1)
        for feature, values in model.inputs.items():
            self._value[:, model.features[feature]] = values
        self._sampled = grid.sampled[grid.width[grid.sampled] > 0]

    def at(self, theta: Array, about: Trajectory) -> Linearised:
        model, size, alive = self._model, self._model.size, self._model.design.alive
        natural, states = model.natural(theta), np.where(alive, about.middle, -np.inf)
        fill_functions(model.basis_at(theta).shapes, states, about.variance, size, 1, self._value, self._slope)
        self._value[:, self._latent] = about.middle[:, size:] * alive[:, size:]
        weight = model.fixed_weights.copy()
        weight[model.weighted] = natural[model.term_place[model.weighted]]
        process, own = self._fixed_process.copy(), model.of_kind["process"]
        process[model.state[own]] += natural[own]
        dynamics = Dynamics(
            self._term_edges, model.left, model.right, weight, self._owner, self._value, self._slope, about.middle,
            process, model.by_state(natural, "loading"),
        )  # fmt: skip

        errors = self._error_weights * natural[self._errors]
        by_target = errors @ self._error_owners
        known = 0.0 if model.samples.counts.common is None else model.samples.counts.common
        factor = np.append(natural, 1.0)[self._factors]
        how = self.how._replace(factor=factor, process=2 * natural[own], error=2 * errors)
        return Linearised(dynamics, how, by_target[:, :size] + ERROR_FLOOR**2, by_target[:, size] + known)

    def powers(self) -> Array:
        """(sample, variable): each variable's linear term, along the last trajectory."""
        return self._value[self._sampled, 1 + POWER : self._latent.start : FUNCTIONS]
