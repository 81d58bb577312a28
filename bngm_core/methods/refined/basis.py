"""Growth as a weighted sum of terms, each a product of two smooth shapes of one variable each.

Every variable has a straight shape and a few saturating ones, which are sigmoid units in log density. Straight terms
alone are the Lotka-Volterra model; the others bend an effect, or let one variable modify the effect of another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.program import Builder, Op, Program
from bngm_core.series.series import Series

BENDS = 3
SHAPES = 2 + BENDS


@dataclass(frozen=True)
class Group:
    """Terms that share a prior width."""

    kind: str
    target: int
    sources: tuple[int, ...]

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Shape 0 is the constant one; variable j's straight shape is 1 + j·SHAPES, then its bends, then its log."""
        first = [1 + source * SHAPES for source in self.sources]
        if self.kind == "intercept":
            return [(0, 0)]
        if self.kind == "bend":
            return [(first[0] + k, 0) for k in range(1, 1 + BENDS)]
        if self.kind == "log":
            return [(first[0] + SHAPES - 1, 0)]
        if self.kind == "joint":
            # The first source modifies, in any shape, the effect of the second.
            return [(first[0] + k, first[1]) for k in range(1 + BENDS)]
        return [(first[0], 0)]


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each shape is a·x/(1 + ease·x) + b·sigmoid(steepness·(u - middle)) + c, with u = log(x + floor).

    For a variable that is no species, u = x. Arrays are (variable, shape).
    """

    species: int
    ease: Array
    floor: Array
    middle: Array
    steepness: Array
    a: Array
    b: Array
    c: Array

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """Values and derivatives by the shape's own variable, each (point, shape)."""
        logged = (np.arange(points.shape[1]) < self.species)[:, None]
        x = points[:, :, None]
        positive = np.where(logged, x + self.floor, 1.0)
        unit = expit(self.steepness * (np.where(logged, np.log(positive), x) - self.middle))
        values = self.a * x / (1 + self.ease * x) + self.b * unit + self.c
        slopes = self.a / (1 + self.ease * x) ** 2 + self.b * self.steepness * unit * (1 - unit) / positive
        ones = np.ones((len(points), 1))
        return np.hstack([ones, values.reshape(len(points), -1)]), np.hstack(
            [0 * ones, slopes.reshape(len(points), -1)]
        )

    def write(self, builder: Builder, variable: int, shape: int) -> int:
        at = variable, shape
        eased = variable
        if self.ease[at]:
            eased = builder.apply(Op.DIVIDE, variable, builder.scale(variable, self.ease[at], 1.0))
        straight = builder.scale(eased, self.a[at], self.c[at])
        if self.b[at] == 0:
            return straight
        u = variable
        if variable < self.species:
            u = builder.apply(Op.LOG, builder.scale(variable, 1.0, self.floor[at]))
        unit = builder.apply(Op.SIGMOID, builder.scale(u, self.steepness[at], -self.steepness[at] * self.middle[at]))
        return builder.apply(Op.ADD, straight, builder.scale(unit, self.b[at]))


def make_shapes(series: Series, points: Array, eased: bool) -> Shapes:
    """Shapes with mean 0 and sd 1 over `points`. `eased` lets the straight shape of a species with blooms level off."""
    logs = series.to_log(np.where(series.present, points, np.nan))
    low, high = np.nanquantile(logs, [0.1, 0.9], axis=0)
    sd = spread(logs)
    low, high = np.minimum(low, np.nanmean(logs, axis=0) - sd / 2), np.maximum(high, np.nanmean(logs, axis=0) + sd / 2)
    logged = np.arange(len(sd)) < len(series.species)
    usual = np.where(logged, np.nanmean(np.where(series.present, series.values, np.nan), axis=0), 1.0)
    # A bend far below the usual density would let a few near-zero samples set the mean effect.
    low = np.where(logged, np.maximum(low, np.log(usual / 4.0)), low)
    middle = np.linspace(low, np.where(logged, np.maximum(high, np.log(usual)), high), BENDS).T
    blooms = eased & logged & (spread(series.values) > 1.3 * usual)
    ease = (blooms / (3.0 * usual))[:, None] * np.ones(SHAPES)
    # A steepness of one in log density is x/(k + x), the usual saturating response.
    steepness = np.where(logged, np.maximum(1.0, 0.7 / sd), 1.5 / sd)[:, None] * np.ones(SHAPES)
    # A very gentle sigmoid stands for the log. It levels off at a hundredth of the usual density, or its slope at a
    # deep low would make a huge effect of the smallest weight.
    floor = usual[:, None] * np.append(np.full(SHAPES - 1, 1e-10), 0.01)
    gentle = series.to_log(points + floor[:, -1] * logged)
    middle, steepness[:, -1] = np.column_stack([middle[:, 0], middle, gentle.mean(axis=0)]), 0.4 / spread(gentle)
    straight, bend = np.arange(SHAPES) == 0, np.isin(np.arange(SHAPES), range(1, 1 + BENDS))
    a, b = np.ones(middle.shape) * straight, np.ones(middle.shape) * ~straight
    raw = (
        Shapes(len(series.species), ease, floor, middle, steepness, a, b, 0 * a)
        .evaluate(points)[0][:, 1:]
        .reshape(-1, *a.shape)
    )
    # Take the straight part out of each bend, so that the two can be switched on and off apart.
    centred = raw - raw.mean(axis=0)
    slope = (centred * centred[:, :, :1]).sum(axis=0) / np.maximum((centred[:, :, :1] ** 2).sum(axis=0), 1e-300) * bend
    a, raw = a - slope, raw - slope * raw[:, :, :1]
    sd = spread(raw) * np.where(bend, 2.0, 1.0)
    return Shapes(len(series.species), ease, floor, middle, steepness, a / sd, b / sd, -raw.mean(axis=0) / sd)


@dataclass(frozen=True, eq=False)
class Basis:
    shapes: Shapes
    groups: Sequence[Group]  # sorted by target
    variables: int

    @cached_property
    def pairs(self) -> Array:
        """(2, term): each term's two shapes."""
        return np.array([pair for group in self.groups for pair in group.shapes]).T.copy()

    @cached_property
    def group(self) -> Array:
        return np.repeat(np.arange(len(self.groups)), [len(group.shapes) for group in self.groups])

    @cached_property
    def target(self) -> Array:
        return np.array([group.target for group in self.groups])[self.group]

    @cached_property
    def source(self) -> Array:
        """(2, term): the variable of each shape; 0 for the constant shape, whose slope is zero anyway."""
        return np.maximum(self.pairs - 1, 0) // SHAPES

    def terms(self, points: Array) -> tuple[Array, Array]:
        """The terms' values (point, term), and their derivatives by each of their two sources (2, point, term)."""
        values, slopes = self.shapes.evaluate(points)
        left, right = values[:, self.pairs[0]], values[:, self.pairs[1]]
        return left * right, np.array([slopes[:, self.pairs[0]] * right, slopes[:, self.pairs[1]] * left])

    def program(self, rate_scale: Array) -> Program:
        builder = Builder(self.variables)
        written = {0: builder.one} | {
            shape: self.shapes.write(builder, *divmod(shape - 1, SHAPES))
            for shape in np.unique(self.pairs)[1:].tolist()
        }
        outputs = []
        for target, scale in enumerate(rate_scale):
            pairs = self.pairs[:, self.target == target].T.tolist()
            terms = [builder.apply(Op.MULTIPLY, written[a], written[b]) if b else written[a] for a, b in pairs]
            outputs.append(builder.scale(builder.dot(terms), scale))
        return builder.finish(outputs)
