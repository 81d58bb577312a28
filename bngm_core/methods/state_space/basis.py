"""The basis functions of one variable, from which growth is built.

For a species, let u be its density over its mean density, levelled off far above the highest seen. Then

    POWER     = ((u + FLOOR)^λ - 1) / λ,    the Box-Cox transform: Lotka-Volterra at λ = 1, and Gompertz at λ = 0
    LOG       = log(u + LOG_FLOOR),
    DENSITY   = u,
    LOGISTICS = three logistic functions of the log density, each orthogonal to u and to those before it,

all standardised over the samples. For a trait or a driver, the first three are the standardised variable itself.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics import elementary  # noqa: F401  (it lets NumPy's functions take lanes)
from bngm_core.numerics.arrays import Array, spread, writable
from bngm_core.numerics.expression import Expression
from bngm_core.numerics.lanes import DOUBLES, clip, load, store, zero_lanes
from bngm_core.numerics.matrices import for_lanes
from bngm_core.numerics.program import Builder
from bngm_core.runtime.compiled import strict_inner, strict_kernel

# BY_EXPONENT is the derivative of POWER by λ. No weight multiplies it, but the score of λ is found through it.
POWER, BY_EXPONENT, LOG, DENSITY, LOGISTICS, FUNCTIONS = 0, 1, 2, 3, (4, 5, 6), 7
# Below this share of its mean density, a species is as good as absent to the others.
FLOOR = 0.07
# LOG levels off at this share, so that its slope stays finite as a species vanishes.
LOG_FLOOR = 1e-5
# The data say nothing of densities this many times the highest seen, so effects level off there.
REACH = 3.0
EPSILON = 1e-4  # the step in an exponent for the finite difference by it
# The standardised state of an absent species, at which all its functions have levelled off.
ABSENT = -1e6


class Shapes(NamedTuple):
    """The constants of the basis functions. Arrays are (variable,) unless marked."""

    scale: Array  # the sd of a species' log density, and zero for any other variable
    unit: Array  # the log of u where the standardised state is zero
    ceiling: Array  # of u
    curved: Array  # False where no term needs DENSITY or the LOGISTICS, which are then left at zero
    steepness: Array
    middles: Array  # (variable, 3) of the logistic functions
    mixing: Array  # (variable, 5, 5) from the log, u and the logistic functions to the last five basis functions
    offset: Array  # (variable, 5)
    exponents: Array
    moments: Array  # (variable, 2, 2) the mean and the sd of the Box-Cox transform, at λ and at λ + EPSILON


# The next two functions take SIMD lanes in the fit, and an `Expression` when the saved program is written.


@strict_inner
def _of_density(shapes: Shapes, j: int, share: Any) -> tuple[Any, Any]:
    """POWER, BY_EXPONENT, the log and u, of species j at a share of its ceiling; and their slopes by its state."""
    exponent, moments, square = shapes.exponents[j], shapes.moments[j], share * share
    excess = square * square + 1.0
    u = share / np.sqrt(np.sqrt(excess)) * shapes.ceiling[j]
    slope, floored = u / excess * shapes.scale[j], np.log(u + FLOOR)
    raised, small, by_floored = np.exp(floored * exponent), floored * EPSILON, slope / (u + FLOOR)
    nudged = raised * (small * (small * (small * (1 / 6) + 0.5) + 1.0) + 1.0)  # the series of exp(small)
    power = ((raised - 1.0) * (1 / exponent) - moments[0, 0]) * (1 / moments[0, 1])
    nudged_power = ((nudged - 1.0) * (1 / (exponent + EPSILON)) - moments[1, 0]) * (1 / moments[1, 1])
    by_power, by_nudged = raised * by_floored * (1 / moments[0, 1]), nudged * by_floored * (1 / moments[1, 1])
    values = power, (nudged_power - power) * (1 / EPSILON), np.log(u + LOG_FLOOR), u
    return values, (by_power, (by_nudged - by_power) * (1 / EPSILON), slope / (u + LOG_FLOOR), slope)


@strict_inner
def _logistic(shapes: Shapes, j: int, k: int, state: Any) -> tuple[Any, Any]:
    """The logistic function k of variable j at a standardised state, and its slope."""
    value = expit((state - shapes.middles[j, k]) * shapes.steepness[j])
    return value, (value - value * value) * shapes.steepness[j]


@strict_inner
def _add(values: Array, slopes: Array, row: int, point: int, weight: float, value: Any, slope: Any) -> None:
    store(values, (row, point), load(values, (row, point)) + value * weight)
    store(slopes, (row, point), load(slopes, (row, point)) + slope * weight)


@strict_inner
def _add_functions(shapes: Shapes, j: int, state: Any, present: Any, point: int, values: Array, slopes: Array) -> None:
    """Add half of variable j's basis functions at a standardised state, and of their slopes where it is present."""
    zero = zero_lanes(values)
    plain, by_plain = (state, zero, state, state), (zero + 1.0, zero, zero + 1.0, zero + 1.0)
    if shapes.scale[j] > 0:
        u = np.exp(clip(state * shapes.scale[j] + shapes.unit[j], 50.0))
        plain, by_plain = _of_density(shapes, j, u * (1 / shapes.ceiling[j]))
    _add(values, slopes, POWER, point, 0.5, plain[0], by_plain[0] * present)
    _add(values, slopes, BY_EXPONENT, point, 0.5, plain[1], by_plain[1] * present)
    count = 5 if shapes.curved[j] else 1
    for k in range(count):
        value, slope = (plain[2 + k], by_plain[2 + k]) if k < 2 else _logistic(shapes, j, k - 2, state)
        _add(values, slopes, LOG + k, point, 0.5, zero + shapes.offset[j, k], zero)
        for function in range(k, count):
            _add(values, slopes, LOG + function, point, 0.5 * shapes.mixing[j, function, k], value, slope * present)


@strict_kernel
def fill_functions(
    shapes: Shapes, states: Array, variances: Array, present: Array, values: Array, slopes: Array
) -> None:
    """The means of the first variables' functions and of their slopes, over normal standardised states.

    The means are by two-point Gauss-Hermite quadrature. `states`, `variances` and `present`, which is one or zero, are
    (variable, point). `values` and `slopes` are (variable·function, point). All are padded as by `for_lanes`.
    """
    for j in range(len(values) // FUNCTIONS):
        own = slice(j * FUNCTIONS, (j + 1) * FUNCTIONS)
        for point in range(0, states.shape[1] - DOUBLES, DOUBLES):
            there, sd = load(present, (j, point)), np.sqrt(load(variances, (j, point)))
            state = load(states, (j, point)) * there + (1.0 - there) * ABSENT
            for row in range(own.start, own.stop):
                store(values, (row, point), zero_lanes(values))
                store(slopes, (row, point), zero_lanes(slopes))
            for side in range(-1, 2, 2):
                _add_functions(shapes, j, state + sd * side, there, point, values[own], slopes[own])


def evaluate(shapes: Shapes, states: Array) -> tuple[Array, Array]:
    """(point, variable, function): the functions and their slopes at standardised states, (point, variable).

    An absent species has the state minus infinity.
    """
    padded = for_lanes(np.maximum(states, ABSENT))
    out = np.zeros((2, len(padded) * FUNCTIONS, padded.shape[1]))
    fill_functions(shapes, padded, np.zeros(padded.shape), for_lanes(states != -np.inf), *out)
    values, slopes = (each[:, : len(states)].T.reshape(*states.shape, FUNCTIONS) for each in out)
    return values, slopes


@strict_kernel
def set_exponent(shapes: Shapes, floored: Array, j: int, exponent: float) -> None:
    """Put variable j's exponent into `shapes`, with its transform's moments over `floored`. See `Basis`."""
    # The transform is continuous at zero, but its formula needs an exponent just beside it.
    shapes.exponents[j] = exponent if abs(exponent) >= 2 * EPSILON else 2 * EPSILON
    for k in range(2):
        exponent, sums, squares = shapes.exponents[j] + k * EPSILON, 0.0, 0.0
        first = np.exp(exponent * floored[j, 0])  # sums about a value of their own lose no precision
        for sample in range(floored.shape[1]):
            change = (np.exp(exponent * floored[j, sample]) - first) / exponent
            sums, squares = sums + change, squares + change**2
        mean = sums / floored.shape[1]
        shapes.moments[j, k, 0] = mean + (first - 1) / exponent
        shapes.moments[j, k, 1] = np.sqrt(max(squares / floored.shape[1] - mean**2, 0.0)) + 1e-12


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
        shapes = self.shapes._replace(exponents=np.zeros(len(exponents)), moments=np.zeros(self.shapes.moments.shape))
        for j, exponent in enumerate(exponents):
            set_exponent(shapes, self.floored, j, exponent)
        return Basis(self.samples, shapes, self.floored)

    def with_curves(self, curved: Array) -> "Basis":
        return replace(self, shapes=self.shapes._replace(curved=curved))

    def write(self, builder: Builder, register: int, variable: int, wanted: list[int]) -> list[int]:
        """The registers of some of a variable's basis functions, from its own in the user's units.

        A species adds one parameter to the program: its exponent's departure from the estimate, taken to first order.
        """
        shapes, centre, scale = self.shapes, self.samples.centre[variable], self.samples.scale[variable]
        given: Any = Expression(register=register)
        if self.species[variable]:
            u = given * np.exp(shapes.unit[variable] - centre) + 1e-12
            state = (np.log(u) - shapes.unit[variable]) * (1 / scale)
            share = np.minimum(u * (1 / shapes.ceiling[variable]), 1e50)
            power, by_exponent, log, density = _of_density.py_func(shapes, variable, share)[0]
            power += Expression(register=builder.dot([by_exponent.write(builder)]))
        else:
            power = log = density = state = (given - centre) * (1 / scale)
        plain = [log, density, *(_logistic.py_func(shapes, variable, k, state)[0] for k in range(len(LOGISTICS)))]

        def mixed(k: int) -> Expression:
            weights = shapes.mixing[variable, k].tolist()
            first, *rest = (each * weight for each, weight in zip(plain, weights, strict=True) if weight)
            return sum(rest, first) + shapes.offset[variable, k]

        return [(power if function == POWER else mixed(function - LOG)).write(builder) for function in wanted]


def make_basis(samples: Samples) -> Basis:
    """Place each variable's logistic functions across its samples, and standardise all functions over them."""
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
