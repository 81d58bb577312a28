"""The basis functions of one variable, from which growth is built.

For a species, let u be its density over its mean density, levelled off far above the highest seen. Then

    POWER    = ((u + FLOOR)^λ - 1) / λ,    the Box-Cox transform: Lotka-Volterra at λ = 1, and Gompertz at λ = 0
    LOG      = log(u + LOG_FLOOR),
    LINEAR   = u,
    CURVES   = three logistic functions of log u, such as u/(k + u), each less its regression on u and those before it,

all standardised over the samples. For a trait or a driver, the first three are the standardised variable itself.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array, spread, writable
from bngm_core.numerics.program import Builder, Op
from bngm_core.runtime.compiled import strict_inner, strict_kernel

# BY_EXPONENT is the derivative of POWER by λ. No weight multiplies it, but the score of λ is found through it.
POWER, BY_EXPONENT, LOG, LINEAR, CURVES, FUNCTIONS = 0, 1, 2, 3, (4, 5, 6), 7
# Below this share of its mean density, a species is as good as absent to the others.
FLOOR = 0.07
# LOG levels off at this share, so that its slope stays finite as a species vanishes.
LOG_FLOOR = 1e-5
# The data say nothing of densities this many times the highest seen, so effects level off there.
REACH = 3.0
NUDGE = 1e-4  # of an exponent, for the derivative by it


class Shapes(NamedTuple):
    """The constants of the basis functions. Arrays are (variable,) unless marked."""

    scale: Array  # the sd of a species' log density, and zero for any other variable
    unit: Array  # the log of u where the standardised state is zero
    ceiling: Array  # of u
    curved: Array  # False where no term needs LINEAR or the CURVES, which are then left at zero
    steepness: Array
    middles: Array  # (variable, 3) of the logistic functions
    mixing: Array  # (variable, 5, 5) from the log, u and the logistic functions to the last five basis functions
    offset: Array  # (variable, 5)
    exponents: Array
    moments: Array  # (variable, 2, 2) the mean and the sd of the Box-Cox transform, at λ and at λ + NUDGE


@strict_inner
def _add_functions(shapes: Shapes, j: int, state: float, weight: float, values: Array, slopes: Array) -> None:
    """Add `weight` times variable j's basis functions at a standardised state, and the same of their slopes."""
    log, by_log, power, by_power, beside, by_beside = state, 1.0, state, 1.0, state, 1.0
    density, slope = state, 1.0
    if shapes.scale[j] > 0:
        plain = np.exp(min(max(shapes.scale[j] * state + shapes.unit[j], -50.0), 50.0))
        excess = 1 + (plain / shapes.ceiling[j]) ** 4
        density = plain / np.sqrt(np.sqrt(excess))
        slope, floored, exponent = shapes.scale[j] * density / excess, np.log(density + FLOOR), shapes.exponents[j]
        log, by_log = np.log(density + LOG_FLOOR), slope / (density + LOG_FLOOR)
        raised, moments, small = np.exp(exponent * floored), shapes.moments[j], NUDGE * floored
        nudged = raised * (1 + small * (1 + small / 2 * (1 + small / 3)))  # the series of exp(small)
        power = ((raised - 1) / exponent - moments[0, 0]) / moments[0, 1]
        beside = ((nudged - 1) / (exponent + NUDGE) - moments[1, 0]) / moments[1, 1]
        by_power = raised * slope / (density + FLOOR) / moments[0, 1]
        by_beside = nudged * slope / (density + FLOOR) / moments[1, 1]
    values[POWER] += weight * power
    slopes[POWER] += weight * by_power
    values[BY_EXPONENT] += weight * (beside - power) / NUDGE
    slopes[BY_EXPONENT] += weight * (by_beside - by_power) / NUDGE
    count = 5 if shapes.curved[j] else 1
    for k in range(count):
        raw, by_raw = (density, slope) if k else (log, by_log)
        if k > 1:
            raw = 1 / (1 + np.exp(min(shapes.steepness[j] * (shapes.middles[j, k - 2] - state), 50.0)))
            by_raw = shapes.steepness[j] * raw * (1 - raw)
        values[LOG + k] += weight * shapes.offset[j, k]
        for function in range(k, count):
            values[LOG + function] += weight * shapes.mixing[j, function, k] * raw
            slopes[LOG + function] += weight * shapes.mixing[j, function, k] * by_raw


@strict_kernel
def fill_functions(
    shapes: Shapes, states: Array, variances: Array, count: int, first: int, values: Array, slopes: Array
) -> None:
    """The means of the first `count` variables' functions and of their slopes, over normal standardised states.

    `states` and `variances` are (point, variable). `values` and `slopes` are (point, feature), and are filled from the
    column `first` on. The means are by two-point Gauss-Hermite quadrature. An absent species has the state minus
    infinity, and no slopes.
    """
    for j in range(count):
        own, absent = slice(first + j * FUNCTIONS, first + (j + 1) * FUNCTIONS), -1
        for point in range(len(states)):
            state, sd, value, slope = (
                states[point, j],
                np.sqrt(variances[point, j]),
                values[point, own],
                slopes[point, own],
            )
            known = state == -np.inf and absent >= 0
            for k in range(FUNCTIONS):
                value[k], slope[k] = values[absent, own.start + k] if known else 0.0, 0.0
            if known:
                continue
            for node in (state - sd, state + sd):
                _add_functions(shapes, j, max(node, -1e6), 0.5, value, slope)
            if state == -np.inf:
                absent = point
                for k in range(FUNCTIONS):
                    slope[k] = 0.0


def evaluate(shapes: Shapes, states: Array) -> tuple[Array, Array]:
    """(point, variable, function): the functions and their slopes at standardised states, (point, variable)."""
    values, slopes = np.zeros((2, *states.shape, FUNCTIONS))
    flat = (each.reshape(len(states), -1) for each in (values, slopes))
    fill_functions(shapes, writable(states), np.zeros(states.shape), states.shape[1], 0, *flat)
    return values, slopes


@dataclass(frozen=True, eq=False)
class Basis:
    samples: Samples
    shapes: Shapes
    floored: Array  # (variable, sample) log(u + FLOOR), over which the transform is standardised

    @property
    def species(self) -> Array:
        """(variable,): True for a species."""
        return self.shapes.scale > 0

    def at(self, points: Array) -> tuple[Array, Array]:
        """(point, variable, function): the values and their slopes, at points in the user's units."""
        samples = self.samples
        # The slope at a density of zero is the limit from above.
        points = np.where(self.species, np.maximum(points, 1e-10 * np.exp(samples.centre * self.species)), points)
        values, slopes = evaluate(self.shapes, samples.standardised(points))
        return values, slopes / (samples.scale * samples.series.per_log(points))[..., None]

    def with_exponents(self, exponents: Array) -> "Basis":
        """The transform is continuous at zero, but its formula needs an exponent just beside it."""
        exponents = np.where(np.abs(exponents) < 2 * NUDGE, 2 * NUDGE, exponents)
        both, moments = (exponents[:, None] + [0, NUDGE])[..., None], np.empty(self.shapes.moments.shape)
        powers, samples = np.expm1(both * self.floored[:, None]) / both, self.floored.shape[1]
        moments[..., 0] = powers.sum(axis=-1) / samples
        powers -= moments[..., :1]
        moments[..., 1] = np.sqrt(np.vecdot(powers, powers) / samples) + 1e-12
        return Basis(self.samples, self.shapes._replace(exponents=exponents, moments=moments), self.floored)

    def with_curves(self, curved: Array) -> "Basis":
        return replace(self, shapes=self.shapes._replace(curved=curved))

    def write(self, builder: Builder, register: int, variable: int, wanted: list[int]) -> list[int]:
        """The registers of some of a variable's basis functions, from its own in the user's units.

        A species adds one parameter to the program: its exponent's departure from the estimate, taken to first order.
        """
        centre, scale, written = self.samples.centre[variable], self.samples.scale[variable], {}
        shapes = self.shapes
        if self.species[variable]:
            ceiling, exponent = shapes.ceiling[variable], shapes.exponents[variable]
            plain = builder.scale(register, np.exp(shapes.unit[variable] - centre) / ceiling, 1e-12 / ceiling)
            plain = builder.apply(Op.MIN, plain, builder.constant(1e50))
            square = builder.apply(Op.MULTIPLY, plain, plain)
            excess = builder.scale(builder.apply(Op.MULTIPLY, square, square), 1.0, 1.0)
            share = builder.apply(Op.DIVIDE, plain, builder.apply(Op.SQRT, builder.apply(Op.SQRT, excess)))
            floored, powers = builder.apply(Op.LOG, builder.scale(share, ceiling, FLOOR)), []
            for nudge, (mean, sd) in zip((0, NUDGE), shapes.moments[variable], strict=True):
                raised = builder.apply(Op.EXP, builder.scale(floored, exponent + nudge))
                powers.append(builder.standardise(raised, 1 + (exponent + nudge) * mean, (exponent + nudge) * sd))
            by_exponent = builder.scale(builder.apply(Op.SUBTRACT, powers[1], powers[0]), 1 / NUDGE)
            written[POWER] = builder.total([powers[0], builder.dot([by_exponent])])
            log = builder.apply(Op.LOG, builder.scale(share, ceiling, LOG_FLOOR))
            density = builder.scale(share, ceiling)
            state = builder.standardise(builder.apply(Op.LOG, plain), shapes.unit[variable] - np.log(ceiling), scale)
        else:
            written[POWER] = log = density = state = builder.standardise(register, centre, scale)
        raw, steepness = [log, density], shapes.steepness[variable]
        for middle in shapes.middles[variable] if max(wanted) > LINEAR else ():
            raw.append(builder.apply(Op.SIGMOID, builder.scale(state, steepness, -steepness * middle)))
        for function in (each for each in wanted if each >= LOG):
            weights, offset = shapes.mixing[variable, function - LOG], shapes.offset[variable, function - LOG]
            terms = [builder.scale(raw[k], weights[k]) for k in np.flatnonzero(weights)]
            written[function] = builder.scale(builder.total(terms), 1.0, offset)
        return [written[each] for each in wanted]


def make_basis(samples: Samples) -> Basis:
    series, size = samples.series, samples.size
    present = series.present[samples.rows]
    drivers = (samples.driver_rows[0][samples.rows] - samples.centre[size:]) / samples.scale[size:]
    states = np.where(present, np.hstack([samples.winsorised, drivers]), np.nan)
    highest = np.where(present, np.hstack([samples.interpolated, drivers]), -np.inf).max(axis=0)
    count = states.shape[1]
    species = np.arange(count) < len(series.species)
    scale = samples.scale * species
    density = np.exp(scale * states)
    mean = np.nanmean(density, axis=0)

    low, high = np.nanquantile(states, [0.1, 0.9], axis=0)
    low, high, usual = np.minimum(low, -0.5), np.maximum(high, 0.5), np.log(mean) / samples.scale
    # A curve far below the mean density would let a few samples near zero set the mean effect.
    low = np.where(species, np.maximum(low, usual - np.log(4) / samples.scale), low)
    high = np.where(species, np.maximum(high, usual), high)
    shapes = Shapes(
        scale, -np.log(mean), REACH * np.exp(scale * highest) / mean, np.ones(count, bool),
        np.where(species, np.maximum(scale, 0.7), 1.5),
        np.column_stack([(low + high) / 2, low, high]), np.tile(np.eye(5), (count, 1, 1)), np.zeros((count, 5)),
        np.ones(count), np.ones((count, 2, 2)),
    )  # fmt: skip

    raw = evaluate(shapes, np.where(present, states, -np.inf))[0][..., LOG:]
    logs, logistic = np.where(present, raw[..., 0], np.nan), raw[..., 1:] - raw[..., 1:].mean(axis=0)
    covariance = np.einsum("svi,svj->vij", logistic, logistic) / len(raw)
    # The ridge keeps a curve that the samples cannot tell from the others from being blown up.
    ridge = 1e-3 * covariance + 1e-12
    shapes.mixing[:, 0, 0] = 1 / spread(logs)
    shapes.mixing[:, 1:, 1:] = np.tril(np.linalg.inv(np.linalg.cholesky(covariance + ridge * np.eye(4))))
    means = np.column_stack([np.nanmean(logs, axis=0), raw[..., 1:].mean(axis=0)])
    shapes = shapes._replace(offset=-np.einsum("vij,vj->vi", shapes.mixing, means))
    floored = writable(np.log(np.nan_to_num(density / mean) + FLOOR).T)
    return Basis(samples, shapes, floored).with_exponents(np.ones(count))
