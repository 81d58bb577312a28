"""Posterior draws as programs: their growth functions, and the whole system that forecasts run."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bngm_core.data.growth import Growth
from bngm_core.data.hidden import HEADROOM, Hidden
from bngm_core.methods.state_space.basis import LOG, POWER
from bngm_core.methods.state_space.draws import Draws
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import ONE, Feature, Slot, basis, target
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Builder, Op, Program

MOST_EFFECTS = 200_000


class _Writer:
    """Writes a model's growth into a program, and notes which slot each of the program's parameters comes from."""

    def __init__(self, model: Model, builder: Builder, inputs: Sequence[int], theta: Array) -> None:
        self.builder, self.written = builder, {ONE: builder.one}
        self.slots: list[Slot] = []
        self.terms: dict[Feature, list[Slot]] = defaultdict(list)
        wanted: dict[int, set[int]] = {j: {POWER} for j in range(model.variables)}
        for slot in (*model.places, *model.fixed):
            if slot.kind in ("weight", "decay"):
                self.terms[slot.state].append(slot)
            for each in (each for each in (slot.left, slot.right) if each.kind == "basis"):
                wanted[int(each.owner)].add(each.number)
        functions = model.basis_at(theta)
        for j, numbers in wanted.items():
            registers = functions.write(builder, inputs[j], j, sorted(numbers))
            self.written |= {basis(j, k): register for k, register in zip(sorted(numbers), registers, strict=True)}
            if functions.species[j]:
                self.slots.append(Slot("exponent", target(j)))
        self.growth = [self.add(target(i), ("one", "basis")) for i in range(model.size)]

    def add(self, state: Feature, kinds: tuple[str, ...]) -> int:
        """The sum of a state's terms whose first factor is of one of these kinds, and has been written."""
        slots = [slot for slot in self.terms[state] if slot.left.kind in kinds and slot.left in self.written]
        self.slots += slots
        return self.builder.dot([self._product(slot) for slot in slots])

    def _product(self, slot: Slot) -> int:
        left = self.written[slot.left]
        return left if slot.right == ONE else self.builder.apply(Op.MULTIPLY, left, self.written[slot.right])


def _thinned(draws: Array, links: int) -> Array:
    """Fewer draws where each has a great many effects to work out. They stay in their opposite pairs."""
    pairs = draws.reshape(len(draws) // 2, 2, -1)
    return pairs[:: min(links * len(draws) // MOST_EFFECTS + 1, 5)].reshape(-1, draws.shape[1])


def _growth_program(draws: Draws, has_latent_states: bool) -> tuple[Program, list[Slot]]:
    model = draws.model
    builder = Builder(model.variables)
    writer = _Writer(model, builder, range(model.variables), draws.posterior.centre)
    sums = writer.growth
    if has_latent_states:
        sums = [builder.total([each, builder.dot([writer.written[basis(i, LOG)]])]) for i, each in enumerate(sums)]
        builder.parameters += model.size  # the decay rates, which do not move the state of rest
    rates = [builder.scale(*pair) for pair in zip(sums, model.samples.rate_scale, strict=True)]
    return builder.finish(rates), writer.slots


def growth_functions(draws: Draws) -> tuple[Growth, Array]:
    """Growth with every confounder at its average, and the draws from which intervals come."""
    model, (program, slots) = draws.model, _growth_program(draws, False)
    unshrunk = _thinned(draws.unshrunk, model.size * model.variables)
    shrunk, centre, unshrunk = (draws.columns(each, slots) for each in (draws.shrunk, draws.centre, unshrunk))
    return Growth(program, shrunk, centre, model.grid.series.step * model.grid.generations), unshrunk


def _partners(draws: Draws) -> Array:
    """See `Hidden.partners`. It has no columns if no latent state follows a target.

    A partner is off in its share of the draws, and in the estimate if that is likelier. It then lasts for one sample.
    """
    model, values = draws.model, np.vstack([draws.centre, draws.shrunk])
    groups = [g for g, group in enumerate(model.groups) if group.parameters[0].slot.state.kind == "latent"]
    following = [model.groups[g].parameters[0].slot for g in groups]
    decay = -draws.columns(values, [Slot("decay", slot.state, slot.state) for slot in following])
    pairs = len(draws.shrunk) // 2
    levels = np.append(0.5, np.repeat((np.arange(pairs) + 0.5) / pairs, 2))
    on = draws.posterior.estimate.inclusion.probability[groups] > levels[:, None]
    feedback = np.where(on, draws.columns(values, following) / decay, 0.0)
    return np.hstack([feedback, np.where(on, decay, 1.0) / model.grid.series.step])


def _ends(draws: Draws, rng: np.random.Generator) -> Array:
    """(run, draw, state) at the end of each run. For a target, the departure from the fitted trajectory."""
    model, smoothed = draws.model, draws.posterior.estimate.smoothed
    values, axes = np.linalg.eigh(smoothed.last)
    root = (axes * np.sqrt(np.maximum(values, 0))[:, None]) @ axes.mT
    ends = rng.standard_normal((len(root), len(draws.shrunk), len(model.states))) @ root
    ends[..., : model.size] *= model.samples.scale[: model.size]
    ends[..., model.size :] += smoothed.mean[model.design.run_edges[1:] - 1, None, model.size :]
    return ends


def _write_system(draws: Draws, waves: dict[Feature, tuple[float, float]]) -> tuple[Program, list[Slot]]:
    """The rates of all states, and the slots of the parameters that follow those of growth. See `Hidden`."""
    model, series = draws.model, draws.model.grid.series
    size, time = model.size, model.variables + len(model.latent)
    builder = Builder(time + 1 + size)
    inputs = [*range(size), *range(size + len(model.latent), time)]
    writer = _Writer(model, builder, inputs, draws.posterior.centre)
    of_growth = len(writer.slots)
    writer.written |= {state: size + k for k, state in enumerate(model.latent)}
    writer.written |= {each: builder.apply(Op.SIN, builder.scale(time, *wave)) for each, wave in waves.items()}
    added = [writer.add(target(i), ("input", "latent")) for i in range(size)]
    for i in range(len(series.species)):  # as in the fit, a partner does not follow an absent species
        if (own := basis(i, LOG)) in writer.written:
            present = builder.apply(Op.MIN, builder.scale(i, 1e150), builder.one)
            writer.written[own] = builder.apply(Op.MULTIPLY, writer.written[own], present)
    latent = [builder.scale(writer.add(state, ("basis", "latent")), 1 / series.step) for state in model.latent]
    rates = []
    for i, scale in enumerate(model.samples.rate_scale):
        rate = builder.scale(builder.total([writer.growth[i], added[i], builder.parameter(), time + 1 + i]), scale)
        if i < len(series.species):
            share = builder.scale(i, 1 / HEADROOM / np.nanmax(series.values[:, i]), 1e-300)
            rate = builder.apply(Op.MIN, rate, builder.scale(builder.apply(Op.LOG, share), -1 / series.step))
        rates.append(rate)
    return builder.finish(rates + latent), writer.slots[of_growth:]


def whole_system(draws: Draws, rng: np.random.Generator) -> tuple[Hidden, Array]:
    """The system with its confounders, and the variance, (target,), of the conditions that pass with their year."""
    model, grid = draws.model, draws.model.grid
    waves = {each: wave for part in model.parts for each, wave in part.waves.items()}
    program, slots = _write_system(draws, waves)

    features = [each for each in model.inputs if each not in waves]
    lasting = np.array([not any(each in part.transient for part in model.parts) for each in features], bool)
    values = np.array([model.inputs[each] for each in features]).reshape(-1, len(grid.time)).T
    final = values[model.design.run_edges[1:] - 1] * lasting
    columns = np.array(
        [[model.places[Slot("weight", target(i), each)] for each in features] for i in range(model.size)], int
    )
    weights, partners = draws.centre[columns].T, _partners(draws)
    hidden = Hidden(
        program,
        draws.columns(draws.shrunk, slots),
        (final @ draws.shrunk[:, columns].mT).swapaxes(0, 1),
        np.sqrt(model.by_state(draws.shrunk, "process")[:, model.size :] / grid.series.step),
        _ends(draws, rng),
        grid.time,
        grid.run,
        draws.posterior.estimate.smoothed.mean[:, model.size :],
        (values - final[grid.run]) @ weights,
        _growth_program(draws, partners.size > 0)[0],
        partners,
    )
    transient = (values * ~lasting)[grid.width > 0] @ weights
    return hidden, transient.var(axis=0)
