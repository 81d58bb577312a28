"""A model put together from its parts: its states, features, terms and parameters, each with a number."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from bngm_core.methods.state_space.basis import BY_EXPONENT, DENSITY, FUNCTIONS, POWER, Basis
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import ONE, Feature, Parameter, Part, Slot, target
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.system import Design

# With more targets, the posterior keeps the correlations among each target's parameters, but not between targets.
MOST_EXACT = 12
# The least sds of the noises, which keep the filter well conditioned on data that have none.
PROCESS_FLOOR, ERROR_FLOOR = 0.003, 0.005
START_VARIANCE = 4.0
LARGEST_LOG = 20.0  # of an sd or a rate, which keeps it finite
LOG_KINDS = ("decay", "process", "error", "low-density error", "common error")
KINDS = ("weight", "exponent", "loading", *LOG_KINDS)


def _is_regression(slot: Slot) -> bool:
    """Whether it is a weight of a target's growth on the variables or on a known input."""
    return slot.kind == "weight" and "latent" not in (slot.state.kind, slot.left.kind)


class Model:
    """The free parameters are numbered block by block, and each block begins with its regression weights.

    A block's posterior is taken as independent of the others'.
    """

    def __init__(self, grid: Grid, basis: Basis, parts: Sequence[Part]) -> None:
        self.grid, self.samples, self.basis, self.parts = grid, grid.samples, basis, parts
        self.size, self.variables = grid.samples.size, len(grid.series.variables)
        self.latent = {state: variance for part in parts for state, variance in part.states.items()}
        self.states = {state: k for k, state in enumerate([*map(target, range(self.size)), *self.latent])}
        # The target to which each state belongs, or -1 for one that they share.
        self.target_of = np.array([*range(self.size), *(state.number for state in self.latent)])
        self.inputs = {feature: values for part in parts for feature, values in part.inputs.items()}
        functions = [Feature("basis", j, k) for j in range(self.variables) for k in range(FUNCTIONS)]
        self.features = {each: k for k, each in enumerate([ONE, *functions, *self.latent, *self.inputs])}
        self.groups = [group for part in parts for group in part.groups]
        # (sample, target): 1/(x + FLOOR), which multiplies the low-density error's variance, as for a count's log.
        self.low_density_weights = np.exp(-basis.floored[: self.size].T)
        self._number_parameters()
        self._list_terms()
        self.design = self._design()
        used = np.isin(np.arange(1, len(functions) + 1), [self.left, self.right]).reshape(-1, FUNCTIONS)
        self.basis = basis.with_curves(used[:, DENSITY:].sum(axis=1) > 0)

    def _block_of(self, slot: Slot) -> int:
        if self.size <= MOST_EXACT:
            return 0
        if slot.kind == "common error":
            return self.size + 1
        shared = slot.kind == "exponent" or self.target_of[self.states[slot.state]] < 0
        return self.size if shared else int(self.target_of[self.states[slot.state]])

    def _number_parameters(self) -> None:
        listed = [
            (part.name, each)
            for part in self.parts
            for each in (*(own for group in part.groups for own in group.parameters), *part.parameters)
        ]
        self.fixed = {each.slot: each.mean for _, each in listed if not each.sd}
        free = [(name, each) for name, each in listed if each.sd]
        free.sort(key=lambda pair: (self._block_of(pair[1].slot), not _is_regression(pair[1].slot)))
        self.parameters: list[Parameter] = [each for _, each in free]
        self.part_names = np.array([name for name, _ in free])
        self.places = {each.slot: k for k, each in enumerate(self.parameters)}
        blocks = [(block, len(list(own))) for block, own in groupby(map(self._block_of, self.places))]
        self.block_edges = np.cumsum([0, *(size for _, size in blocks)])
        self.blocks = [slice(*pair) for pair in pairwise(self.block_edges)]
        whole = self.size <= MOST_EXACT
        self.block_states = np.array([(self.target_of == block) | (whole or block == self.size) for block, _ in blocks])
        self.kind = np.array([slot.kind for slot in self.places])
        self.state = np.array([self.states.get(slot.state, -1) for slot in self.places])
        self.of_kind = {kind: np.flatnonzero(self.kind == kind) for kind in KINDS}
        self.regression = np.array([_is_regression(slot) for slot in self.places])
        self.logged = np.isin(self.kind, LOG_KINDS)
        self.start = np.array([each.mean if each.start is None else each.start for each in self.parameters])

    def _list_terms(self) -> None:
        """List the terms of the rates by state, each with the parameter to whose derivative it contributes.

        For a weight w, that is w itself. A term with a power of a density also has a companion of no weight, with
        BY_EXPONENT in place of POWER. The derivative by the exponent is that companion times w, its `term_multiplier`.
        """
        terms = []  # state, left, right, its parameter, its multiplier, and its weight if that is fixed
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
        self.term_state, self.left, self.right, self.term_place, self.term_multiplier = table[:, :5].T.astype(
            np.int64, order="C"
        )
        self.fixed_weights = table[:, 5]
        self.free_terms = np.flatnonzero(self.term_place >= 0)

    def _design(self) -> Design:
        grid, samples = self.grid, self.samples
        run_edges = np.searchsorted(grid.run, np.arange(grid.run[-1] + 2))
        active = np.column_stack([grid.active, grid.width > 0])[:, self.target_of]
        there = np.column_stack([samples.present[grid.last_sample], np.ones(len(grid.time), bool)])[:, self.target_of]
        start = writable(np.pad(samples.interpolated[grid.last_sample], ((0, 0), (0, len(self.latent)))))
        sample = np.full(len(grid.time), -1)
        sample[grid.sampled] = np.arange(len(grid.sampled))
        return Design(
            run_edges=run_edges,
            members=writable(np.logical_or.reduceat(there, run_edges[:-1]), bool),
            width=grid.width,
            jump=writable(np.pad(np.diff(grid.diluted, axis=0, prepend=0), ((0, 0), (0, len(self.latent))))),
            active=writable(active, bool),
            start=start,
            start_variance=np.array([START_VARIANCE] * self.size + list(self.latent.values())),
            sample=sample,
            common=self.basis.species[: self.size] / samples.scale[: self.size],
            implicit=0.0 if grid.generations else 0.5,
        )

    def natural(self, theta: Array) -> Array:
        """(..., parameter): weights for the decay rates, and variances for the log sds."""
        natural, decay = theta.copy(), self.of_kind["decay"]
        natural[..., self.logged] = np.exp(2 * np.minimum(theta[..., self.logged], LARGEST_LOG))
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
        for slot, log_sd in self.fixed.items():
            if slot.kind == kind:
                values[..., self.states[slot.state]] = np.exp(2 * log_sd)
        return values
