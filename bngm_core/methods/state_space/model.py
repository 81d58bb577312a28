"""A model's parts, laid out as the arrays that the Kalman filter takes."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.basis import BY_EXPONENT, FUNCTIONS, LOG, POWER, Basis, evaluate
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.parts import ONE, Feature, Parameter, Part, Slot, target
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman import information
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Design, Dynamics

# With more targets, the posterior keeps the correlations among each target's parameters, but not between targets.
MOST_EXACT = 12
# The least sds of the noises, which keep the filter well conditioned on data that have none.
PROCESS_FLOOR, ERROR_FLOOR = 0.003, 0.005
START_VARIANCE = 4.0
LOG_KINDS = ("decay", "process", "error", "counting error", "common error")
_KINDS = {
    "decay": information.WEIGHT,
    "exponent": information.MEAN,
    "loading": information.LOADING,
    "process": information.PROCESS,
    "error": information.ERROR,
    "counting error": information.ERROR,
    "common error": information.COMMON_ERROR,
}


class Trajectory(NamedTuple):
    """About which the model is linearised."""

    middle: Array  # (node, state) the states that act over each step
    variance: Array  # (node, state) of those states


class Linearised(NamedTuple):
    dynamics: Dynamics
    how: information.Parameters
    error: Array  # (sample, target) the variance of the fitted errors
    common_error: Array  # (sample,)


class Model:
    """The free parameters are numbered block by block. A block's posterior is independent of the others'."""

    def __init__(self, grid: Grid, basis: Basis, parts: Sequence[Part]) -> None:
        self.grid, self.samples, self.basis, self.parts = grid, grid.samples, basis, parts
        self.size, self.variables = grid.samples.size, len(grid.series.variables)
        self.latent = {state: variance for part in parts for state, variance in part.states.items()}
        self.states = {state: k for k, state in enumerate([*map(target, range(self.size)), *self.latent])}
        # The target to which each state belongs, or -1 for one that they share.
        self.home = np.array([*range(self.size), *(state.number for state in self.latent)])
        self.inputs = {feature: values for part in parts for feature, values in part.inputs.items()}
        functions = [Feature("basis", j, k) for j in range(self.variables) for k in range(FUNCTIONS)]
        self.features = {each: k for k, each in enumerate([ONE, *functions, *self.latent, *self.inputs])}
        self.groups = [group for part in parts for group in part.groups]
        # (sample, target): the variance of a count's log falls with the density, until there is nothing to count.
        self.counting_weights = np.exp(-basis.floored[:, : self.size])
        self._number_parameters()
        self._list_terms()
        self._describe_parameters()
        self.design = self._design()
        self._fill_fixed_features()

    def _block_of(self, slot: Slot) -> int:
        if self.size <= MOST_EXACT:
            return 0
        shared = slot.kind in ("exponent", "common error") or self.home[self.states[slot.state]] < 0
        return self.size if shared else int(self.home[self.states[slot.state]])

    def _number_parameters(self) -> None:
        listed = [
            (part.name, each)
            for part in self.parts
            for each in (*(own for group in part.groups for own in group.parameters), *part.parameters)
        ]
        self.fixed = {each.slot: each.mean for _, each in listed if not each.sd}
        free = sorted((pair for pair in listed if pair[1].sd), key=lambda pair: self._block_of(pair[1].slot))
        self.parameters: list[Parameter] = [each for _, each in free]
        self.part_names = np.array([name for name, _ in free])
        self.places = {each.slot: k for k, each in enumerate(self.parameters)}
        blocks = [(block, len(list(own))) for block, own in groupby(map(self._block_of, self.places))]
        self.block_edges = np.cumsum([0, *(size for _, size in blocks)])
        self.blocks = [slice(*pair) for pair in pairwise(self.block_edges)]
        whole = self.size <= MOST_EXACT
        self.block_states = np.array([(self.home == block) | (whole or block == self.size) for block, _ in blocks])
        self.kind = np.array([slot.kind for slot in self.places])
        self.state = np.array([self.states.get(slot.state, -1) for slot in self.places])
        self.of_kind = {kind: np.flatnonzero(self.kind == kind) for kind in ("weight", *_KINDS)}
        # The weights of a target's growth on known inputs and on the variables.
        self.regression = np.array(
            [slot.kind == "weight" and "latent" not in (slot.state.kind, slot.left.kind) for slot in self.places]
        )
        self.logged = np.isin(self.kind, LOG_KINDS)
        self.start = np.array([each.mean if each.start is None else each.start for each in self.parameters])

    def _list_terms(self) -> None:
        """Each term has an entry, which ties it to the parameter whose derivative it is.

        A term with a power of a density has a companion of no weight, whose entry ties it to that exponent.
        """
        terms = []  # state, left, right, the parameter of its entry, and the parameter that scales the entry
        for slot in (*self.places, *self.fixed):
            if slot.kind not in ("weight", "decay"):
                continue
            state, place = self.states[slot.state], self.places.get(slot, -1)
            terms.append(
                (state, self.features[slot.left], self.features[slot.right], place, -1, self.fixed.get(slot, 0))
            )
            for one, other in ((slot.left, slot.right), (slot.right, slot.left)):
                if one.kind == "basis" and one.number == POWER and self.basis.species[int(one.owner)]:
                    by_exponent = self.features[one._replace(number=BY_EXPONENT)]
                    exponent = self.places[Slot("exponent", target(int(one.owner)))]
                    terms.append((state, by_exponent, self.features[other], exponent, place, 0))
        table = np.array(sorted(terms, key=lambda term: term[0]), float)
        self.term_state, self.left, self.right, self.term_place, self.term_scaler = table[:, :5].T.astype(
            np.int64, order="C"
        )
        self.fixed_weights = table[:, 5]
        self.weighted = np.flatnonzero((self.term_place >= 0) & (self.term_scaler < 0))
        self.entries = np.argsort(self.term_place, kind="stable")[(self.term_place < 0).sum() :]

    def _information_kind(self, slot: Slot) -> int:
        """The weight of a linear term in a state of its block also changes how uncertainty spreads."""
        if slot.kind != "weight":
            return _KINDS[slot.kind]
        left = slot.left
        if left.kind == "basis" and left.number in (POWER, LOG) and slot.right == ONE:
            left = target(int(left.owner))
        if left not in self.states:
            return information.MEAN
        together = self.size <= MOST_EXACT or self.home[self.states[left]] == self.home[self.states[slot.state]]
        return information.WEIGHT if together else information.MEAN

    def _describe_parameters(self) -> None:
        kinds = [self._information_kind(slot) for slot in self.places]
        self.errors = np.concatenate([self.of_kind[kind] for kind in ("error", "counting error", "common error")])
        column = np.zeros(len(kinds), np.int64)
        for own in (self.errors, self.of_kind["process"]):
            column[own] = np.arange(len(own))
        counting = self.kind[self.errors] == "counting error"
        self._error_weights = np.where(counting, self.counting_weights[:, self.state[self.errors]], 1.0)
        self._how = information.Parameters(
            self.block_edges, self.block_states, np.array(kinds), np.where(self.kind == "exponent", -1, self.state),
            np.searchsorted(self.term_place[self.entries], np.arange(len(kinds) + 1)), self.entries,
            self.term_state[self.entries], np.zeros(0), column, np.zeros((0, 0)), np.zeros((0, 0)),
        )  # fmt: skip

    def _design(self) -> Design:
        grid, samples = self.grid, self.samples
        run_edges = np.searchsorted(grid.run, np.arange(grid.run[-1] + 2))
        alive = np.column_stack([grid.alive, grid.width > 0])[:, self.home]
        there = np.column_stack([samples.present[grid.last_sample], np.ones(len(grid.time), bool)])[:, self.home]
        start = writable(np.pad(samples.joined[grid.last_sample], ((0, 0), (0, len(self.latent)))))
        sample = np.full(len(grid.time), -1)
        sample[grid.sampled] = np.arange(len(grid.sampled))
        return Design(
            run_edges=run_edges,
            members=writable(np.logical_or.reduceat(there, run_edges[:-1]), bool),
            width=grid.width,
            jump=writable(np.pad(np.diff(grid.diluted, axis=0, prepend=0), ((0, 0), (0, len(self.latent))))),
            alive=writable(alive, bool),
            start=start,
            start_variance=np.array([START_VARIANCE] * self.size + list(self.latent.values())),
            sample=sample,
            common=self.basis.species[: self.size] / samples.scale[: self.size],
            implicit=0.0 if grid.generations else 0.5,
        )

    def _fill_fixed_features(self) -> None:
        nodes, latent = len(self.grid.time), 1 + self.variables * FUNCTIONS + np.arange(len(self.latent))
        self._latent_features = latent
        self.owner = np.full(len(self.features), -1)
        self.owner[1 : 1 + self.size * FUNCTIONS] = np.repeat(np.arange(self.size), FUNCTIONS)
        self.owner[latent] = self.size + np.arange(len(self.latent))
        self._value, self._slope = np.zeros((2, nodes, len(self.features)))
        self._value[:, 0], self._slope[:, latent] = 1.0, self.design.alive[:, self.size :]
        states = writable(np.pad(self.grid.drivers, ((0, 0), (self.size, 0)), constant_values=-np.inf))
        functions = evaluate(self.basis.shapes, states, np.zeros(states.shape))[0]
        self._value[:, 1 : 1 + self.variables * FUNCTIONS] = functions.reshape(nodes, -1)
        for feature, values in self.inputs.items():
            self._value[:, self.features[feature]] = values

    def first_trajectory(self) -> Trajectory:
        """Steady growth between the samples."""
        grid, joined = self.grid, self.samples.joined - self.grid.diluted[self.grid.sampled]
        nodes = np.arange(len(grid.time)) - (1 - self.design.implicit)
        middle = np.column_stack([np.interp(nodes, grid.sampled, column) for column in joined.T]) + grid.diluted
        middle = writable(np.pad(middle, ((0, 0), (0, len(self.latent)))))
        return Trajectory(middle, np.zeros(middle.shape))

    def natural(self, theta: Array) -> Array:
        """(..., parameter): weights for the decay rates, and variances for the log sds."""
        natural, decay = theta.copy(), self.of_kind["decay"]
        natural[..., self.logged] = np.exp(2 * np.minimum(theta[..., self.logged], 20))
        natural[..., decay] = -np.sqrt(natural[..., decay])
        return natural

    def basis_at(self, theta: Array) -> Basis:
        exponents = np.ones(self.variables)
        exponents[self.state[self.of_kind["exponent"]]] += theta[self.of_kind["exponent"]]
        return self.basis.with_exponents(exponents)

    def by_state(self, natural: Array, kind: str) -> Array:
        """(..., state): the natural parameters of one kind, and zero for a state that has none."""
        values = np.zeros((*natural.shape[:-1], len(self.states)))
        values[..., self.state[self.of_kind[kind]]] = natural[..., self.of_kind[kind]]
        for slot, log_sd in self.fixed.items() if kind == "process" else ():
            if slot.kind == kind:
                values[..., self.states[slot.state]] = np.exp(2 * log_sd)
        return values

    def linearised(self, theta: Array, about: Trajectory) -> Linearised:
        natural, basis, size = self.natural(theta), self.basis_at(theta), self.size
        value, slope = self._value.copy(), self._slope.copy()
        states = np.where(self.grid.alive, about.middle[:, :size], -np.inf)
        functions = evaluate(basis.shapes, writable(states), np.sqrt(writable(about.variance[:, :size])))
        for out, own in zip((value, slope), functions, strict=True):
            out[:, 1 : 1 + size * FUNCTIONS] = own.reshape(len(out), -1)
        value[:, self._latent_features] = about.middle[:, size:] * self.design.alive[:, size:]
        weight = self.fixed_weights.copy()
        weight[self.weighted] = natural[self.term_place[self.weighted]]
        process = np.tile(self.by_state(natural, "process") + PROCESS_FLOOR**2, (len(value), 1))
        dynamics = Dynamics(
            np.searchsorted(self.term_state, np.arange(len(self.states) + 1)), self.left, self.right, weight,
            self.owner, value, slope, about.middle, process, self.by_state(natural, "loading"),
        )  # fmt: skip

        errors = self._error_weights * natural[self.errors]
        by_target = errors @ (self.state[self.errors, None] % (size + 1) == np.arange(size + 1))
        known = 0.0 if self.samples.counts.common is None else self.samples.counts.common

        places, scalers = self.term_place[self.entries], self.term_scaler[self.entries]
        factor = np.where(scalers >= 0, natural[scalers], np.where(self.logged[places], natural[places], 1.0))
        own = self.of_kind["process"]
        by_process = np.tile(2 * natural[own], (len(value), 1))
        how = self._how._replace(factor=factor, process=by_process, error=2 * errors)
        return Linearised(dynamics, how, by_target[:, :size] + ERROR_FLOOR**2, by_target[:, size] + known)

    def powers(self, at: Linearised) -> Array:
        """(sample, variable): each variable's linear term, along the trajectory."""
        nodes = self.grid.sampled[self.grid.width[self.grid.sampled] > 0]
        return at.dynamics.value[nodes, 1 + POWER : 1 + self.variables * FUNCTIONS : FUNCTIONS]

    def directions(self, at: Linearised, precision: list[Array]) -> Array:
        """(term, direction): a root of the covariance of the regression weights, given all other parameters.

        It is empty if the `precision` of the blocks is not yet known.
        """
        if not precision:
            return np.zeros((0, 0))
        owns = [np.flatnonzero(self.regression[block]) for block in self.blocks[: self.size]]
        roots = Normal(
            [block[np.ix_(own, own)] for block, own in zip(precision, owns, strict=False)], np.zeros(0)
        ).roots
        by_parameter = np.zeros((len(self.kind), max(map(len, roots))))
        for first, own, root in zip(self.block_edges, owns, roots, strict=False):
            by_parameter[first + own, : len(root)] = root.T
        directions = np.zeros((len(self.left), by_parameter.shape[1]))
        directions[self.entries] = by_parameter[self.term_place[self.entries]] * at.how.factor[:, None]
        return directions

    def score(self, at: Linearised, smoothed: Smoothed) -> Array:
        """(parameter,): the derivative of the log likelihood."""
        how = at.how
        score = np.bincount(
            self.term_place[self.entries], how.factor * smoothed.weight_score[self.entries], len(self.kind)
        )
        own = self.of_kind["process"]
        by_variance = (
            (self.design.alive * self.grid.width[:, None]) * (smoothed.push_score**2 - smoothed.push_curvature) / 2
        )
        score[own] = (by_variance[:, self.state[own]] * how.process).sum(axis=0)
        by_variance = (smoothed.error_score**2 - smoothed.error_curvature) / 2
        score[self.errors] = (by_variance[:, self.state[self.errors]] * how.error).sum(axis=0)
        score[self.of_kind["loading"]] = smoothed.loading_score[self.state[self.of_kind["loading"]]]
        return score
