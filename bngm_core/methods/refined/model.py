"""Parts put together into one state-space model: its likelihood, gradient and information."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.parts import ONE, Feature, Group, Parameter, Part, shape, target
from bngm_core.methods.refined.shapes import SHAPES, Shapes
from bngm_core.numerics import kalman, kalman_adjoint
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.rates import Terms

# A run starts near its first sample, with this variance: the sample itself says where.
START_VARIANCE = 4.0
# No basis is exact, so even noise-free data are given this much of each noise, in sds of log density.
PROCESS_FLOOR, ERROR_FLOOR = 0.003, 0.005
KINDS = ("weight", "fading", "process", "loading", "error", "common error")


@dataclass(frozen=True, eq=False)
class Evaluation:
    parameters: Array
    natural: Array  # (slot,) what they stand for
    slopes: Array  # (parameter,) of that
    loss: float
    values: kalman.Values
    course: kalman.Filtered


class Model:
    """Parameters are sorted by the target they belong to, and the members of a group stand together."""

    def __init__(self, grid: Grid, shapes: Shapes, parts: Sequence[Part]) -> None:
        self.grid, self.samples, self.shapes, self.parts = grid, grid.samples, shapes, tuple(parts)
        size, variables = grid.samples.size, len(grid.series.variables)
        self.hidden = {state: variance for part in parts for state, variance in part.states.items()}
        self.inputs = {name: values for part in parts for name, values in part.inputs.items()}
        self.states = {state: k for k, state in enumerate([*map(target, range(size)), *self.hidden])}
        self.size, self.variables = size, variables

        def shapes_of(columns: range) -> list[Feature]:
            return [shape(j, k) for j in columns for k in range(SHAPES + (j < size))]

        features = [ONE, *shapes_of(range(size)), *self.hidden, *shapes_of(range(size, variables)), *self.inputs]
        self.features = {feature: k for k, feature in enumerate(features)}
        self.features |= {target(i): self.features[shape(i, SHAPES)] for i in range(size)}
        owners = [0, *np.repeat(np.arange(size), SHAPES + 1), *range(size, len(self.states))]
        self.owner = np.array(owners + [0] * (len(features) - len(owners)))
        self.moving_features = len(owners)

        entries: list[tuple[int, str, Group | None, Sequence[Parameter]]] = []
        for part in parts:
            entries += [(group.target, part.name, group, group.parameters) for group in part.groups]
            entries += [(self._belongs(each), part.name, None, [each]) for each in part.parameters if each.sd]
        entries.sort(key=lambda entry: entry[0])
        self.parameters = [each for *_, members in entries for each in members]
        self.fixed = [each for part in parts for each in part.parameters if not each.sd]
        counts = np.array([len(members) for *_, members in entries])
        self.belongs = np.repeat([entry[0] for entry in entries], counts)
        self.part_names = np.repeat([entry[1] for entry in entries], counts)
        self.groups = [group for _, _, group, _ in entries if group]
        self.group_starts = (np.cumsum(counts) - counts)[[group is not None for _, _, group, _ in entries]]
        self.group_sizes = np.array([len(group.parameters) for group in self.groups], int)

        slots = self.slots = [each.slot for each in (*self.parameters, *self.fixed)]
        self.kind = np.array([KINDS.index(slot.kind) for slot in slots])
        self.state = np.array([self.states[slot.state] for slot in slots])
        self.left = np.array([self.features[slot.left] for slot in slots])
        self.right = np.array([self.features[slot.right] for slot in slots])
        self.places = {kind: np.flatnonzero(self.kind == k) for k, kind in enumerate(KINDS)}
        self.term_places = np.flatnonzero(self.kind <= KINDS.index("fading"))
        terms = self.term_places
        self.terms = Terms(self.state[terms], self.left[terms], self.right[terms], self.owner)
        self.squared = np.array([each.squared for each in self.parameters])
        self._fixed_values = np.array([each.mean for each in self.fixed])
        logs = np.concatenate([self.places[kind] for kind in ("fading", "process", "error", "common error")])
        fading = self.kind[logs] == KINDS.index("fading")
        self._logs = logs, np.where(fading, 1.0, 2.0), np.where(fading, -1.0, 1.0)
        self._curves = shapes.of_targets
        # Where each noise's slot lies among the states' process noises, loadings and errors, and the common error.
        self._noises = np.flatnonzero(self.kind >= KINDS.index("process"))
        kinds = self.kind[self._noises] - KINDS.index("process")
        self._noise_cells = kinds * len(self.states) + self.state[self._noises]

    def _belongs(self, parameter: Parameter) -> int:
        """The target whose equations hold a parameter; after all targets for one that they share."""
        state = parameter.slot.state
        if parameter.slot.kind == "common error" or state.number < 0:
            return self.size
        return int(state.owner) if state.kind == "target" else state.number

    @cached_property
    def record(self) -> kalman.Record:
        grid, samples, hidden = self.grid, self.samples, len(self.hidden)
        drivers = self.shapes.evaluate(grid.drivers, self.size).reshape(len(grid.time), -1)
        sample = np.full(len(grid.time), -1)
        sample[grid.sampled] = np.arange(len(grid.sampled))
        # A partner lives only while its species does. It would follow an absent one far beyond the data.
        lives = [grid.alive[:, state.number] if state.number >= 0 else grid.width > 0 for state in self.hidden]
        return kalman.Record(
            writable(grid.width),
            writable(np.column_stack([drivers, *self.inputs.values()])),
            writable(np.column_stack([grid.alive, *lives])),
            writable(np.pad(samples.joined[grid.last_sample], ((0, 0), (0, hidden)))),
            np.array([START_VARIANCE] * self.size + list(self.hidden.values())),
            sample,
            writable(samples.observed + samples.shift),
            writable((np.arange(self.size) < len(grid.series.species)) / samples.scale[: self.size]),
            0.0 if grid.generations else 0.5,
        )

    def natural(self, parameters: Array) -> tuple[Array, Array]:
        """The weights, variances and loadings that the parameters and the fixed ones stand for, and their slopes."""
        values = np.empty((*parameters.shape[:-1], len(self.slots)))
        values[..., : len(self.parameters)], values[..., len(self.parameters) :] = parameters, self._fixed_values
        slopes, (logs, power, sign) = np.ones(values.shape), self._logs
        values[..., logs] = raised = sign * np.exp(power * values[..., logs])
        slopes[..., logs] = power * raised
        return values, slopes

    def by_state(self, natural: Array, kind: str) -> Array:
        places = self.places[kind]
        return np.bincount(self.state[places], natural[places], len(self.states)).astype(float)

    def values(self, natural: Array) -> kalman.Values:
        samples, noises = self.samples, np.bincount(self._noise_cells, natural[self._noises], 4 * len(self.states))
        process, loading, error, common = noises.astype(float).reshape(4, -1)
        process[: self.size] += PROCESS_FLOOR**2
        known = np.zeros(len(samples.rows)) if samples.common is None else samples.common
        errors = np.add(error[: self.size] + ERROR_FLOOR**2, samples.variance, order="C")
        return kalman.Values(natural[self.term_places], process, loading, errors, known + common[0])

    def evaluate(self, parameters: Array) -> Evaluation:
        natural, slopes = self.natural(parameters)
        values = self.values(natural)
        loss, course = kalman.run_filter(self._curves, self.terms, self.record, values)
        return Evaluation(parameters, natural, slopes[: len(parameters)], loss, values, course)

    def gradient(self, at: Evaluation) -> Array:
        slopes = kalman_adjoint.gradient(self.terms, self.record, at.values, at.course)
        return self.by_parameter(at, slopes.weights, slopes.noise, slopes.errors, slopes.common_error)

    def by_parameter(self, at: Evaluation, weights: Array | float, noise: Array, errors: Array, common: Array) -> Array:
        """A gradient by the parameters, from one by the filter's values."""
        gradient, noises = np.empty(len(self.kind)), np.empty((4, len(self.states)))
        noises[0], noises[1], noises[3] = noise.diagonal(), 2 * (noise @ at.values.loading), common.sum()
        noises[2, : self.size] = errors.sum(axis=0)
        gradient[self.term_places], gradient[self._noises] = weights, noises.take(self._noise_cells)
        return gradient[: len(at.parameters)] * at.slopes

    def smooth(self, at: Evaluation) -> kalman_adjoint.Smoothed:
        return kalman_adjoint.smooth(self.terms, self.record, at.values, at.course)
