"""The smooth shapes of one variable from which growth is built.

Each variable has a main shape, which is its density or else its log; three saturating ones, which are sigmoid units in
log density; and whichever of density and log is not the main one. Main shapes alone give a Lotka-Volterra or a
Gompertz model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from bngm_core.methods.refined.samples import Samples
from bngm_core.numerics.arrays import Array, spread, writable
from bngm_core.numerics.program import Builder, Op
from bngm_core.numerics.rates import BENDS, CURVES, Curves

MAIN, BENT, OTHER = 0, tuple(range(1, 1 + BENDS)), 1 + BENDS
SHAPES = 2 + BENDS
# The log levels off at this share of the mean density, or its slope at a deep low would make a huge effect of the
# smallest weight.
FLOOR = 0.01
# The data say nothing of densities this many times the highest seen, so effects level off there.
REACH = 3.0


@dataclass(frozen=True, eq=False)
class Shapes:
    samples: Samples
    logarithmic: bool  # whether the main shape of a species is its log
    curves: Curves  # of every variable

    @cached_property
    def of_targets(self) -> Curves:
        """For the filter, with one more shape: the state itself, which levels off as the log does."""
        curves = Curves(*(writable(each[: self.samples.size]) for each in self.curves))
        own = np.outer(1 / np.where(curves.scale > 0, curves.scale, 1), np.arange(CURVES) == 1)
        mixing = np.concatenate([curves.mixing, own[:, None]], axis=1)
        return curves._replace(mixing=mixing, offset=np.pad(curves.offset, ((0, 0), (0, 1))))

    def felt(self, states: Array) -> Array:
        """(point, target), cut where effects level off. In a gap nothing holds a smoothed state back from there."""
        return np.minimum(states, self.curves.ceiling[: self.samples.size])

    def evaluate(self, states: Array, first: int = 0) -> Array:
        """(point, variable, shape), from standardised (point, variable) that begin at the variable `first`."""
        curves = Curves(*(each[first:] for each in self.curves))
        return np.einsum("vsc,pvc->pvs", curves.mixing, _raw(curves, states)) + curves.offset

    def slopes(self, points: Array) -> Array:
        """(point, variable, shape): the derivatives by each variable in the user's units."""
        curves, samples = self.curves, self.samples
        logged = curves.scale > 0
        # The slope at a density of zero is the limit from above.
        states = samples.standardised(
            np.where(logged, np.maximum(points, 1e-10 * np.exp(samples.centre * logged)), points)
        )
        raw = _raw(curves, states)
        x, unit = raw[..., 0], raw[..., 2:]
        by_x = np.where(logged, 1 / (curves.scale * x + ~logged), 1.0)[..., None]
        of_log = np.where(logged, 1 / (x * logged + curves.floor), 1.0)
        slopes = np.dstack([np.ones(x.shape), of_log, curves.steepness[:, None] * unit * (1 - unit) * by_x])
        per_unit = np.where(logged, np.exp(-samples.centre * logged), 1 / samples.scale)
        return np.einsum("vsc,pvc->pvs", curves.mixing, slopes) * per_unit[:, None]

    def _write_log(self, builder: Builder, register: int, variable: int, lowest: float) -> int:
        """Below the `lowest` density it follows its tangent, or the floor alone would decide what a removal does."""
        per_unit, floor = np.exp(-self.samples.centre[variable]), self.curves.floor[variable]
        if lowest <= 0:
            return builder.apply(Op.LOG, builder.scale(register, per_unit, floor))
        held = builder.apply(Op.MAX, register, builder.constant(lowest))
        below = builder.scale(builder.apply(Op.SUBTRACT, register, held), per_unit / (per_unit * lowest + floor))
        return builder.total([builder.apply(Op.LOG, builder.scale(held, per_unit, floor)), below])

    def write_state(self, builder: Builder, register: int, variable: int, lowest: float | None = None) -> int:
        """The standardised state, from a register in the user's units. With `lowest`, it levels off as the log does."""
        centre, scale = self.samples.centre[variable], self.samples.scale[variable]
        if not self.curves.scale[variable]:
            return builder.standardise(register, centre, scale)
        if lowest is not None:
            return builder.scale(self._write_log(builder, register, variable, lowest), 1 / scale)
        return builder.scale(builder.apply(Op.LOG, builder.scale(register, np.exp(-centre), 1e-10)), 1 / scale)

    def write(self, builder: Builder, register: int, variable: int, wanted: list[int], lowest: float) -> list[int]:
        """The registers of some shapes of a variable, whose fitted course stays above `lowest`."""
        curves, mixing = self.curves, self.curves.mixing[variable]
        needed, state = np.flatnonzero(mixing[wanted].any(axis=0)), self.write_state(builder, register, variable)
        raw = {0: state, 1: state}
        if curves.scale[variable]:
            raw[0] = builder.scale(register, np.exp(-self.samples.centre[variable]))
            raw[1] = self._write_log(builder, register, variable, lowest)
        for k in needed[needed >= 2].tolist():
            steepness = curves.steepness[variable]
            raw[k] = builder.apply(
                Op.SIGMOID, builder.scale(state, steepness, -steepness * curves.middle[variable, k - 2])
            )
        written = []
        for shape in wanted:
            used = np.flatnonzero(mixing[shape]).tolist()
            shifts = [curves.offset[variable, shape]] + [0.0] * len(used)
            written.append(
                builder.total(
                    [builder.scale(raw[k], mixing[shape, k], shift) for k, shift in zip(used, shifts, strict=False)]
                )
            )
        return written


def _raw(curves: Curves, states: Array) -> Array:
    """(point, variable, curve), as `numerics.rates` defines them, with no ceiling."""
    logged = curves.scale > 0
    density = np.exp(np.minimum(curves.scale * states, 700))
    bends = expit(curves.steepness[:, None] * (states[..., None] - curves.middle))
    return np.dstack(
        [np.where(logged, density, states), np.where(logged, np.log(density + curves.floor), states), bends]
    )


def make_shapes(samples: Samples, logarithmic: bool) -> Shapes:
    """Shapes with a mean of 0 over the samples."""
    series, size = samples.series, samples.size
    present = series.present[samples.rows]
    drivers = (samples.driver_rows[0][samples.rows] - samples.centre[size:]) / samples.scale[size:]
    states = np.where(present, np.hstack([samples.joined, drivers]), np.nan)
    logged = np.arange(states.shape[1]) < len(series.species)
    scale = samples.scale * logged
    mean_density = np.nanmean(np.exp(scale * states), axis=0)

    low, high = np.nanquantile(states, [0.1, 0.9], axis=0)
    low, high, usual = np.minimum(low, -0.5), np.maximum(high, 0.5), np.log(mean_density) / samples.scale
    # A bend far below the usual density would let a few near-zero samples set the mean effect.
    low = np.where(logged, np.maximum(low, usual - np.log(4) / samples.scale), low)
    middle = np.linspace(low, np.where(logged, np.maximum(high, usual), high), BENDS).T
    # A steepness of one in log density is x/(k + x), the usual saturating response.
    steepness = np.where(logged, np.maximum(scale, 0.7), 1.5)
    ceiling = np.where(logged, np.nanmax(states, axis=0) + np.log(REACH) / samples.scale, np.inf)
    order = [1, 2, 3, 4, 0] if logarithmic else [0, 2, 3, 4, 1]
    mixing = np.tile(np.eye(CURVES)[order], (len(scale), 1, 1))
    curves = Curves(scale, FLOOR * mean_density, ceiling, steepness, middle, mixing, np.zeros((len(scale), SHAPES)))

    # Take the main shape out of each bend, so that the two can be switched on and off apart.
    raw = _raw(curves, np.nan_to_num(states, nan=-np.inf, neginf=-np.inf))[..., order]
    centred, bent = raw - raw.mean(axis=0), np.isin(np.arange(SHAPES), BENT)
    main = centred[..., :1]
    slope = (centred * main).sum(axis=0) / np.maximum((main**2).sum(axis=0), 1e-300) * bent
    mixing[:, :, order[0]] -= slope
    raw = raw - slope * raw[..., :1]
    sd = spread(raw) * np.where(bent, 2.0, 1.0)
    return Shapes(samples, logarithmic, curves._replace(mixing=mixing / sd[..., None], offset=-raw.mean(axis=0) / sd))
