"""Posterior draws as programs: their growth functions, and the whole system that forecasts run."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bngm_core.data.growth import Growth
from bngm_core.data.hidden import HEADROOM, Hidden
from bngm_core.methods.state_space.basis import DEEP_LOG, LOG, write_functions
from bngm_core.methods.state_space.draws import Draws
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import ONE, Feature, Slot, basis, target
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Builder, Op, Program


class _Writer:
    """Writes a model's growth into a program, and notes which term each of the program's parameters weighs."""

    def __init__(self, model: Model, builder: Builder, inputs: Sequence[int], latent: Sequence[int] = ()) -> None:
        """Without the registers of the `latent` states, each delay is at rest, and equals its source."""
        self.model, self.builder, self.written = model, builder, {ONE: builder.one}
        self.terms: list[int] = []
        self._of_state: dict[Feature, list[int]] = defaultdict(list)
        for term, slot in enumerate(model.terms):
            self._of_state[slot.state].append(term)
        for j, register in enumerate(inputs):
            functions = write_functions(model.basis, model.samples, builder, register, j)
            self.written |= {basis(j, k): each for k, each in enumerate(functions)}
        self.written |= {state: self.written[basis(delay.source, LOG)] for state, delay in model.delays.items()}
        self.written |= dict(zip(model.latent, latent, strict=False))
        self.growth = [self.add(target(i), True) for i in range(model.size)]

    def add(self, state: Feature, of_growth: bool | None = None) -> int:
        """The sum of a state's terms whose first factor has been written: those of growth, the others, or all."""
        slots, terms = self.model.terms, []
        for term in self._of_state[state]:
            left = slots[term].left
            if left in self.written and of_growth in (None, left.kind in ("one", "basis") or left in self.model.delays):
                terms.append(term)
        self.terms += terms
        return self.builder.dot([self._product(slots[k]) for k in terms])

    def _product(self, slot: Slot) -> int:
        left = self.written[slot.left]
        return left if slot.right == ONE else self.builder.apply(Op.MULTIPLY, left, self.written[slot.right])


def _growth_program(model: Model, has_latent_states: bool) -> tuple[Program, list[int]]:
    builder = Builder(model.variables)
    writer = _Writer(model, builder, range(model.variables))
    sums = writer.growth
    if has_latent_states:
        sums = [builder.total([each, builder.dot([writer.written[basis(i, DEEP_LOG)]])]) for i, each in enumerate(sums)]
        builder.parameters += model.size  # the decay rates, which do not move the state of rest
    rates = [builder.scale(*pair) for pair in zip(sums, model.samples.rate_scale, strict=True)]
    return builder.finish(rates), writer.terms


def growth_functions(draws: Draws) -> Growth:
    """Growth with every confounder at its average."""
    model, (program, terms) = draws.model, _growth_program(draws.model, False)
    return Growth(program, draws.weights[:, terms], draws.centre[terms], model.samples.step * model.grid.generations)


def _partners(draws: Draws, found: Array) -> Array:
    """See `Hidden.partners`. Those not `found`, (target,), catch up at once, so that they set no return time."""
    model, weights = draws.model, np.vstack([draws.centre, draws.weights])
    if not found.any():
        return np.zeros((len(weights), 0))
    following = [slot for slot in model.terms if slot.state.owner == "partners" and slot.left.kind == "basis"]
    feedback = [model.term_places[Slot("weight", target(slot.state.number), slot.state)] for slot in following]
    rates = [model.term_places[slot] for slot in following]
    at_once = 1.0 if model.grid.generations else 10.0
    return np.hstack([weights[:, feedback], np.where(found, weights[:, rates], at_once) / model.samples.step])


def _ends(draws: Draws, rng: np.random.Generator) -> Array:
    """(run, draw, state) at the end of each run. For a target, the departure from the fitted trajectory."""
    model, trace, last = draws.model, draws.posterior.trace, draws.model.grid.last_nodes
    values, axes = np.linalg.eigh(trace.covariance[last])
    root = (axes * np.sqrt(np.maximum(values, 0))[:, None]) @ axes.mT
    ends = rng.standard_normal((len(root), len(draws.theta), len(model.states))) @ root
    ends[..., : model.size] *= (
        model.samples.scale[: model.size] * model.samples.present[model.grid.last_sample[last], None]
    )
    ends[..., model.size :] += trace.mean[last, None, model.size :]
    return ends


def _write_system(model: Model, waves: dict[Feature, tuple[float, float]]) -> tuple[Program, list[int]]:
    """The rates of all states, and the terms of the parameters that follow those of growth. See `Hidden`."""
    series, step = model.grid.series, model.samples.step
    size, time = model.size, model.variables + len(model.latent)
    builder = Builder(time + 1 + size)
    drivers = size + len(model.latent)
    writer = _Writer(model, builder, [*range(size), *range(drivers, time)], range(size, drivers))
    of_growth = len(writer.terms)
    writer.written |= {each: builder.apply(Op.SIN, builder.scale(time, *wave)) for each, wave in waves.items()}
    added = [writer.add(target(i), False) for i in range(size)]
    for i in range(len(series.species)):  # as in the fit, a partner does not follow an absent species
        present = builder.apply(Op.MIN, builder.scale(i, 1e150), builder.one)
        writer.written[basis(i, DEEP_LOG)] = builder.apply(Op.MULTIPLY, writer.written[basis(i, DEEP_LOG)], present)
    latent = [builder.scale(writer.add(state), 1 / step) for state in model.latent]
    rates = []
    for i, scale in enumerate(model.samples.rate_scale):
        rate = builder.scale(builder.total([writer.growth[i], added[i], builder.parameter(), time + 1 + i]), scale)
        if i < len(series.species):
            share = builder.scale(i, 1 / HEADROOM / np.nanmax(series.values[:, i]), 1e-300)
            rate = builder.apply(Op.MIN, rate, builder.scale(builder.apply(Op.LOG, share), -1 / step))
        rates.append(rate)
    return builder.finish(rates + latent), writer.terms[of_growth:]


def whole_system(draws: Draws, partnered: Array, rng: np.random.Generator) -> tuple[Hidden, Array]:
    """The system with its confounders, and the variance, (target,), of the conditions that pass with their year."""
    model, grid = draws.model, draws.model.grid
    waves = {each: wave for part in model.parts for each, wave in part.waves.items()}
    program, terms = _write_system(model, waves)

    features = [each for each in model.inputs if each not in waves]
    lasting = np.array([not any(each in part.transient for part in model.parts) for each in features], bool)
    values = np.array([model.inputs[each] for each in features]).reshape(-1, len(grid.time)).T
    final = values[grid.last_nodes] * lasting
    columns = np.array(
        [[model.term_places[Slot("weight", target(i), each)] for each in features] for i in range(model.size)], int
    )
    weights, partners = draws.centre[columns].T, _partners(draws, partnered)
    hidden = Hidden(
        program,
        draws.weights[:, terms],
        (final @ draws.weights[:, columns].mT).swapaxes(0, 1),
        np.sqrt(model.by_state(draws.theta, "process")[:, model.size :] / model.samples.step),
        _ends(draws, rng),
        grid.time,
        grid.run,
        draws.posterior.smoothed.mean[:, model.size :],
        (values - final[grid.run]) @ weights,
        _growth_program(model, partners.size > 0)[0],
        partners,
    )
    transient = (values * ~lasting)[grid.width > 0] @ weights
    return hidden, transient.var(axis=0)
