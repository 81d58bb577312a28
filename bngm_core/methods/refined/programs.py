"""An ensemble as programs: its growth functions, and the whole system that forecasts run."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bngm_core.methods.refined.ensemble import Ensemble
from bngm_core.methods.refined.parts import ONE, Feature, Slot, target
from bngm_core.methods.refined.shapes import SHAPES
from bngm_core.model.growth import Growth
from bngm_core.model.hidden import HEADROOM, Hidden
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Builder, Op, Program

MOST_EFFECTS = 200_000
# In a run, a species' effects level off this many of its mean densities above its highest. Curves fitted to a few
# blooms say nothing of a larger one.
FELT = 2.0


def _terms(ensemble: Ensemble, states: Sequence[Feature], of: tuple[str, ...]) -> list[list[Slot]]:
    """For each state, the terms of its rate whose first factor is of one of these kinds."""
    terms = defaultdict(list)
    for slot in ensemble.slots:
        if slot.kind in ("weight", "fading") and slot.left.kind in of:
            terms[slot.state].append(slot)
    return [terms[state] for state in states]


def _write_sums(builder: Builder, terms: list[list[Slot]], written: dict[Feature, int]) -> list[int]:
    def product(slot: Slot) -> int:
        left = written[slot.left]
        return left if slot.right == ONE else builder.apply(Op.MULTIPLY, left, written[slot.right])

    return [builder.dot([product(slot) for slot in own]) for own in terms]


def _write_shapes(
    builder: Builder, ensemble: Ensemble, terms: list[list[Slot]], inputs: Sequence[int]
) -> dict[Feature, int]:
    wanted = defaultdict(list)
    for feature in sorted({each for own in terms for slot in own for each in slot[2:] if each.kind == "shape"}):
        wanted[int(feature.owner), feature.number >= SHAPES].append(feature)
    written = {ONE: builder.one}
    for (variable, logarithmic), features in wanted.items():
        numbers = [each.number % SHAPES for each in features]
        shapes, lowest = ensemble.shapes[logarithmic], ensemble.lowest[variable]
        registers = shapes.write(builder, inputs[variable], variable, numbers, lowest)
        written |= dict(zip(features, registers, strict=True))
    return written


def _growth_terms(ensemble: Ensemble) -> list[list[Slot]]:
    return _terms(ensemble, [target(i) for i in range(ensemble.model.size)], ("one", "shape"))


def _thinned(members: Array, links: int) -> Array:
    """Fewer members where each has a great many effects to work out. They stay in their opposite pairs."""
    pairs = members.reshape(len(members) // 2, 2, -1)
    return pairs[:: min(links * len(members) // MOST_EFFECTS + 1, 5)].reshape(-1, members.shape[1])


def _growth_program(ensemble: Ensemble, partnered: bool) -> Program:
    model, terms = ensemble.model, _growth_terms(ensemble)
    builder = Builder(model.variables)
    sums = _write_sums(builder, terms, _write_shapes(builder, ensemble, terms, range(model.variables)))
    if partnered:
        pulls = [builder.dot([model.shapes.write_state(builder, i, i, ensemble.lowest[i])]) for i in range(model.size)]
        sums = [builder.total(pair) for pair in zip(sums, pulls, strict=True)]
        builder.parameters += model.size  # the rates of fading, which do not move the state of rest
    return builder.finish([builder.scale(*pair) for pair in zip(sums, model.samples.rate_scale, strict=True)])


def growth_functions(ensemble: Ensemble) -> tuple[Growth, Array]:
    """Growth with every cause at its average, and the members from which intervals come."""
    model, columns = ensemble.model, [ensemble.slots[slot] for own in _growth_terms(ensemble) for slot in own]
    step = model.grid.series.step * model.grid.generations
    growth = Growth(_growth_program(ensemble, False), ensemble.members[:, columns], ensemble.centre[columns], step)
    return growth, _thinned(ensemble.wide, model.size * model.variables)[:, columns]


def _partners(ensemble: Ensemble) -> Array:
    """See `Hidden.partners`. It has no columns if no hidden state follows a target."""
    size, values = ensemble.model.size, np.vstack([ensemble.centre, ensemble.members])
    following = [slot for slot in ensemble.slots if slot.state.kind == "hidden" and slot.left.kind == "target"]
    pull, fading = np.zeros((len(values), size)), np.ones((len(values), size))
    for slot in following:
        i, state = int(slot.left.owner), slot.state
        own = Slot("weight", slot.left, state), Slot("fading", state, state), slot
        # In the best fit, `acts` is the weight of the candidates that have this partner.
        acts, fades, follows = values[:, [ensemble.slots[each] for each in own]].T
        has = acts > 0
        pull[has, i], fading[has, i] = -(acts * follows)[has] / fades[has], -fades[has] / acts[has]
    return np.hstack([pull, fading / ensemble.model.grid.series.step]) if following else values[:, :0]


def _ends(ensemble: Ensemble, lasts: Array, rng: np.random.Generator) -> Array:
    """(run, member, state): how far each member's states lie, at the end of each run, from the fitted course."""
    size = ensemble.model.size
    ends = np.zeros((len(lasts), len(ensemble.members), size + len(ensemble.hidden)))
    for each, count, stop in zip(ensemble.posteriors, ensemble.counts, np.cumsum(ensemble.counts), strict=True):
        values, axes = np.linalg.eigh(each.estimate.course.last)
        draws = rng.standard_normal((len(lasts), count, len(each.model.states)))
        draws = each.estimate.smoothed.mean[lasts, None] + (draws * np.sqrt(np.maximum(values, 0))[:, None]) @ axes.mT
        places = [*range(size), *(size + ensemble.hidden.index(state) for state in each.model.hidden)]
        ends[:, stop - count : stop, places] = draws
    middle = np.sum([each.weight * each.estimate.smoothed.mean[lasts, :size] for each in ensemble.posteriors], axis=0)
    ends[..., :size] = (ends[..., :size] - middle[:, None]) * ensemble.model.samples.scale[:size]
    return ends


def _hidden_course(ensemble: Ensemble) -> Array:
    """(node, hidden state): the mean over the candidates that have each."""
    course = np.zeros((len(ensemble.model.grid.time), len(ensemble.hidden)))
    for k, state in enumerate(ensemble.hidden):
        having = [each for each in ensemble.posteriors if state in each.model.hidden]
        courses = [each.estimate.smoothed.mean[:, each.model.states[state]] for each in having]
        course[:, k] = np.average(courses, axis=0, weights=[each.weight for each in having])
    return course


def _write_system(
    ensemble: Ensemble, waves: dict[Feature, tuple[float, float]]
) -> tuple[Builder, list[int], list[Slot]]:
    """The rates of all states, and the slots of the parameters that follow those of growth. See `Hidden`."""
    model, hidden, growth = ensemble.model, ensemble.hidden, _growth_terms(ensemble)
    size, samples, shapes, step = model.size, model.samples, model.shapes, model.grid.series.step
    time = model.variables + len(hidden)
    builder = Builder(time + 1 + size)
    inputs, fastest = [*range(size), *range(size + len(hidden), time)], []
    for i, densities in enumerate(samples.series.values.T[: len(samples.series.species)]):
        highest = np.nanmax(densities)
        inputs[i] = builder.apply(Op.MIN, i, builder.constant(highest + FELT * np.nanmean(densities)))
        fastest.append(
            builder.scale(builder.apply(Op.LOG, builder.scale(i, 1 / HEADROOM / highest, 1e-300)), -1 / step)
        )
    written = _write_shapes(builder, ensemble, growth, inputs)
    sums = _write_sums(builder, growth, written)

    written |= {state: size + k for k, state in enumerate(hidden)}
    written |= {each: builder.apply(Op.SIN, builder.scale(time, *wave)) for each, wave in waves.items()}
    others = _terms(ensemble, [*map(target, range(size)), *hidden], ("input", "hidden", "target"))
    others = [[slot for slot in own if slot.left.kind != "input" or slot.left in waves] for own in others]
    for i in sorted({int(slot.left.owner) for own in others for slot in own if slot.left.kind == "target"}):
        followed = shapes.write_state(builder, inputs[i], i, ensemble.lowest[i])
        if not samples.series.present[:, i].all():  # as in the fit, a partner does not follow an absent species
            followed = builder.apply(Op.MULTIPLY, followed, builder.apply(Op.MIN, builder.scale(i, 1e150), builder.one))
        written[target(i)] = followed
    added = _write_sums(builder, others, written)
    rates = []
    for i in range(size):
        rate = builder.scale(
            builder.total([sums[i], added[i], builder.parameter(), time + 1 + i]), samples.rate_scale[i]
        )
        rates.append(builder.apply(Op.MIN, rate, fastest[i]) if i < len(fastest) else rate)
    return (
        builder,
        rates + [builder.scale(each, 1 / step) for each in added[size:]],
        [slot for own in others for slot in own],
    )


def whole_system(ensemble: Ensemble, rng: np.random.Generator) -> tuple[Hidden, Array]:
    """The system with its causes, and the variance, (target,), of the conditions that pass with their year."""
    model, grid = ensemble.model, ensemble.model.grid
    waves = {each: wave for part in model.parts for each, wave in part.waves.items()}
    builder, rates, slots = _write_system(ensemble, waves)

    features = [each for each in model.inputs if each not in waves]
    lasting = np.array([not any(each in part.passing for part in model.parts) for each in features], bool)
    values = np.array([model.inputs[each] for each in features]).reshape(-1, len(grid.time)).T
    lasts = np.cumsum(np.bincount(grid.run)) - 1
    final = values[lasts] * lasting
    columns = np.array(
        [[ensemble.slots[Slot("weight", target(i), each)] for each in features] for i in range(model.size)], int
    )
    weights, partners = ensemble.centre[columns].T, _partners(ensemble)
    hidden = Hidden(
        builder.finish(rates),
        ensemble.columns(slots),
        (final @ ensemble.members[:, columns].mT).swapaxes(0, 1),
        np.sqrt(ensemble.columns([Slot("process", state) for state in ensemble.hidden]) / grid.series.step),
        _ends(ensemble, lasts, rng),
        grid.time,
        grid.run,
        _hidden_course(ensemble),
        (values - final[grid.run]) @ weights,
        _growth_program(ensemble, partners.size > 0),
        partners,
    )
    passing = (values * ~lasting)[grid.width > 0] @ weights
    return hidden, passing.var(axis=0)
