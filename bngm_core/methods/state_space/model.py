"""A model put together from its parts, and the way from its parameters to the values that the filter takes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.methods.state_space.basis import DENSITY, FUNCTIONS, LOG, Basis
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.growth_terms import SMALL_WEB
from bngm_core.methods.state_space.parts import ONE, Parameter, Part, Slot, basis, target
from bngm_core.methods.state_space.surveys import Pooled, Surveys
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.filter import System, Values

# The least sd of each noise, which keeps the filter well conditioned on data that have none.
NOISE_FLOOR = 0.005
START_VARIANCE = 4.0
KINDS = ("weight", "rate", "blend", "loading", "process", "error", "common error", "survey error")


class Derivatives(NamedTuple):
    """The derivatives of the terms' weights by the parameters, as the entries of a sparse matrix."""

    term: Array
    parameter: Array
    value: Array


class Model:
    """The parameters are numbered block by block, and the posterior takes the blocks as independent.

    A small web is one block. A larger one has a block for each target, and a last one for what they share.
    """

    def __init__(self, grid: Grid, functions: Basis, parts: Sequence[Part]) -> None:
        self.grid, self.samples, self.basis, self.parts = grid, grid.samples, functions, parts
        self.size, self.variables = grid.samples.size, len(grid.series.variables)
        self.latent = {state: variance for part in parts for state, variance in part.states.items()}
        self.states = {state: k for k, state in enumerate([*map(target, range(self.size)), *self.latent])}
        # The target to which each state belongs, or -1 for one that they share.
        self.target_of = np.array([*range(self.size), *(state.number for state in self.latent)])
        self.delays = {state: delay for part in parts for state, delay in part.delays.items()}
        self.inputs = {feature: values for part in parts for feature, values in part.inputs.items()}
        of_variables = [basis(j, k) for j in range(self.variables) for k in range(FUNCTIONS)]
        self.features = {each: k for k, each in enumerate([*of_variables, *self.latent, ONE, *self.inputs])}
        self._number_parameters()
        self._list_terms()
        self.system = self._system()
        self.surveys = Surveys(self.samples, self.places) if len(self.of_kind["survey error"]) else None

    def _owner(self, slot: Slot) -> int:
        """The target to which a parameter belongs, or their number if they share it."""
        owner = -1 if slot.kind in ("blend", "common error") else self.target_of[self.states[slot.state]]
        return self.size if owner < 0 else int(owner)

    @property
    def highest_states(self) -> Array:
        """(target,): where a species' effects level off. In a gap, nothing else holds a smoothed state back."""
        highest = (np.log(self.basis.ceiling) - self.basis.unit) / self.samples.scale
        return np.where(self.basis.scale > 0, highest, np.inf)[: self.size]

    def block_of(self, target: int) -> int:
        return min(target, len(self.blocks) - 1)

    def _number_parameters(self) -> None:
        """The fixed parameters come last, and are no part of `theta`."""
        listed = [(part.name, each) for part in self.parts for each in part.parameters]
        listed.sort(key=lambda pair: (not pair[1].sd, self._owner(pair[1].slot)))
        self.parameters: list[Parameter] = [each for _, each in listed if each.sd]
        self.fixed = np.array([each.mean for _, each in listed if not each.sd])
        self.part_names = np.array([name for name, each in listed if each.sd])
        self.places = {each.slot: k for k, (_, each) in enumerate(listed)}
        self.owner = np.array([self._owner(each.slot) for each in self.parameters])
        self.state = np.array([self.states.get(slot.state, -1) for slot in self.places])
        kinds = np.array([slot.kind for slot in self.places])
        self.of_kind = {kind: np.flatnonzero(kinds == kind) for kind in KINDS}
        whole = [0, len(self.parameters)]
        edges = whole if self.size <= SMALL_WEB else np.searchsorted(self.owner, np.arange(self.size + 2))
        self.blocks = [slice(first, last) for first, last in pairwise(edges) if last > first]
        self.block_members = [np.arange(block.start, block.stop) for block in self.blocks]
        self.start = np.array([each.mean if each.start is None else each.start for each in self.parameters])
        # A latent factor's responses have a saddle at zero, which is why they are given a start.
        started = np.flatnonzero([each.start is not None for each in self.parameters])
        self.factor_responses = started[np.isin(kinds[started], ("weight", "loading"))]

        factors = {ONE: np.ones(len(self.samples.rows))}
        factors |= {feature: values for part in self.parts for feature, values in part.error_factors.items()}
        # (sample, error): by what each error's variance is multiplied.
        self.error_factors = np.column_stack([factors[slot.left] for slot in self.places if slot.kind == "error"])
        self._error_targets = np.eye(self.size)[self.state[self.of_kind["error"]]]

    def _list_terms(self) -> None:
        """A weight on a species' level becomes two terms, and so does a rate. See `weights`."""
        terms: list[tuple[Slot, int, int, float]] = []  # its slot, its parameter, its blend or -1, and its sign
        for slot, place in self.places.items():
            if slot.kind == "rate":
                terms.append((slot._replace(left=slot.state), place, -1, -1.0))
                terms += [(slot, place, -1, 1.0)] if slot.left != ONE else []
            elif slot.kind == "weight" and slot.left.kind == "level":
                source = int(slot.left.owner)
                blend = self.places.get(Slot("blend", target(source)), -1)
                terms.append((slot._replace(left=basis(source, LOG)), place, blend, 1.0))
                terms += [(slot._replace(left=basis(source, DENSITY)), place, blend, -1.0)] if blend >= 0 else []
            elif slot.kind == "weight":
                terms.append((slot, place, -1, 1.0))
        self.terms, *columns = zip(*terms, strict=True)
        self.term_place, self._term_blend, self._term_sign = map(np.array, columns)
        self.term_places = {slot: k for k, slot in enumerate(self.terms)}
        # (term, 3): each term's state and its two features, by number.
        self.term_table = np.array(
            [(self.states[each.state], self.features[each.left], self.features[each.right]) for each in self.terms]
        )
        self._blended = np.flatnonzero(self._term_blend >= 0)
        self._rates = np.flatnonzero([slot.kind == "rate" for slot in self.terms])
        self._free = np.flatnonzero(self.term_place < len(self.parameters))
        parameters = np.append(self.term_place[self._free], self._term_blend[self._blended])
        self._entries = np.append(self._free, self._blended), parameters

    def _system(self) -> System:
        grid, samples, latent = self.grid, self.samples, len(self.latent)
        # A latent state that follows a target starts where that does.
        start = np.column_stack([samples.interpolated[grid.last_sample], np.zeros(len(grid.time))])[:, self.target_of]
        for state, means in (each for part in self.parts for each in part.starts.items()):
            start[:, self.states[state]] = means
        sample = np.full(len(grid.time), -1)
        sample[grid.sampled] = np.arange(len(grid.sampled))
        counts, scale = samples.counts, samples.scale[: self.size]
        one_expected = (-np.log(counts.exposure) - samples.centre[: self.size]) / scale
        return System(
            implicit=0.0 if grid.generations else 0.5,
            width=writable(grid.width),
            active=writable(np.column_stack([grid.active, grid.width > 0])[:, self.target_of], bool),
            jump=writable(np.pad(np.diff(grid.diluted, axis=0, prepend=0), ((0, 0), (0, latent)))),
            start=writable(start),
            start_variance=np.array([START_VARIANCE] * self.size + list(self.latent.values())),
            sample=sample,
            observed=writable(np.where(np.isfinite(counts.number), one_expected, samples.observed)),
            counts=writable(counts.number),
            per_log=(self.basis.scale[: self.size] > 0) / scale,
        )

    def with_fixed(self, theta: Array) -> Array:
        """(..., parameter)"""
        whole = np.empty((*theta.shape[:-1], len(self.places)))
        whole[..., : len(self.parameters)], whole[..., len(self.parameters) :] = theta, self.fixed
        return whole

    def weights(self, theta: Array) -> Array:
        """(..., term)

        A weight w on a level with the blend b gives w·expit(b) to LOG, and w·expit(−b) to DENSITY. A rate r gives
        exp(r) to what its state follows, and −exp(r) to the state itself.
        """
        whole, blended, rates = self.with_fixed(theta), self._blended, self._rates
        weights = whole[..., self.term_place]
        weights[..., blended] *= self._blend_shares(whole)
        weights[..., rates] = self._term_sign[rates] * np.exp(weights[..., rates])
        return weights

    def _blend_shares(self, whole: Array) -> Array:
        return special.expit(self._term_sign[self._blended] * whole[..., self._term_blend[self._blended]])

    def derivatives(self, theta: Array, weights: Array) -> Derivatives:
        """Of `weights`, which are those at `theta`."""
        blended, by_own, shares = self._blended, np.ones(len(weights)), self._blend_shares(theta)
        by_own[blended], by_own[self._rates] = shares, weights[self._rates]
        by_blend = self._term_sign[blended] * weights[blended] * (1 - shares)
        return Derivatives(*self._entries, np.concatenate([by_own[self._free], by_blend]))

    def by_state(self, theta: Array, kind: str) -> Array:
        """(..., state): the loadings, or the variances of the process noise. Zero for a state that has none."""
        places, values = self.of_kind[kind], np.zeros((*theta.shape[:-1], len(self.states)))
        own = self.with_fixed(theta)[..., places]
        values[..., self.state[places]] = own if kind == "loading" else np.exp(2 * own) + NOISE_FLOOR**2
        return values

    def error_variances(self, theta: Array, factors: Array) -> Array:
        """(..., target), given the errors' factors."""
        return (np.exp(2 * theta[..., self.of_kind["error"]]) * factors) @ self._error_targets + NOISE_FLOOR**2

    def common_variance(self, theta: Array) -> Array:
        """(...,): of the error that the species of a sample share, in log density."""
        return np.exp(2 * theta[..., self.of_kind["common error"]]).sum(axis=-1)

    def pooled(self, theta: Array) -> Pooled | None:
        return Pooled(self.surveys, self.with_fixed(theta)) if self.surveys else None

    def sampling_errors(self, theta: Array) -> tuple[Array, Array]:
        """(sample, target): the variance that the surveys or the known errors add, and the surveys' shift."""
        if pooled := self.pooled(theta):
            return pooled.variance, pooled.shift
        return self.samples.known_by_survey[:, 0], np.zeros(self.samples.observed.shape)

    def values(self, theta: Array, drift: Array) -> Values:
        known = self.samples.counts.common
        common = self.common_variance(theta) + (np.zeros(len(self.samples.rows)) if known is None else known)
        process, loading = self.by_state(theta, "process"), self.by_state(theta, "loading")
        sampling, shift = self.sampling_errors(theta)
        errors = self.error_variances(theta, self.error_factors) + sampling
        return Values(drift, process, loading, errors, common, shift)

    def gradient(self, theta: Array, by: Values, by_weights: Array, weights: Array) -> Array:
        """(parameter,): a gradient by the filter's values and the terms' weights, carried to the parameters."""
        whole, derivatives = self.with_fixed(theta), self.derivatives(theta, weights)
        gradient = np.bincount(derivatives.parameter, derivatives.value * by_weights[derivatives.term], len(whole))
        loading, process, error, common = (self.of_kind[kind] for kind in KINDS[3:7])
        gradient[loading] = by.loading[self.state[loading]]
        gradient[process] = by.process[self.state[process]]
        gradient[error] = (by.error[:, self.state[error]] * self.error_factors).sum(axis=0)
        gradient[common] = by.common.sum()
        logs = np.concatenate([process, error, common])
        gradient[logs] *= 2 * np.exp(2 * whole[logs])
        if pooled := self.pooled(theta):
            pooled.add_gradient(by.shift, by.error, gradient)
        return gradient[: len(theta)]
