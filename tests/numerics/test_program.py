import numpy as np
import pytest

from bngm_core.data.growth import Growth
from bngm_core.numerics.program import Builder, Op, assemble
from tests.known import differences

UNARY = {
    Op.EXP: np.exp, Op.LOG: np.log, Op.SQRT: np.sqrt, Op.TANH: np.tanh, Op.SIN: np.sin, Op.COS: np.cos, Op.ABS: np.abs,
    Op.SIGMOID: lambda x: 1 / (1 + np.exp(-x)),
}  # fmt: skip
BINARY = {
    Op.ADD: np.add, Op.SUBTRACT: np.subtract, Op.MULTIPLY: np.multiply, Op.DIVIDE: np.divide, Op.POWER: np.power,
    Op.MIN: min, Op.MAX: max,
}  # fmt: skip


def test_every_operation_has_the_right_value_and_derivative():
    builder = Builder(2)
    a, b = builder.dot([builder.one, 0, 1]), builder.apply(Op.MULTIPLY, builder.scale(1, 2.0, 0.3), builder.parameter())
    outputs = [builder.apply(op, a) for op in UNARY] + [builder.apply(op, a, b) for op in BINARY]
    growth, point = Growth(builder.finish(outputs), np.array([[0.2, 0.5, 0.7, 1.1]])), np.array([0.9, 0.4])

    def plain(x):
        a, b = 0.2 + 0.5 * x[0] + 0.7 * x[1], (2 * x[1] + 0.3) * 1.1
        return np.array([f(a) for f in UNARY.values()] + [f(a, b) for f in BINARY.values()])

    np.testing.assert_allclose(growth.rates(point[None])[0, 0], plain(point), rtol=1e-13)
    np.testing.assert_allclose(growth.effects(point[None])[0, 0], differences(plain, point), atol=1e-8)


def test_many_points_and_draws_are_each_as_if_alone():
    builder, rng = Builder(2), np.random.default_rng(0)
    same_in_all_draws = builder.apply(Op.TANH, builder.apply(Op.MULTIPLY, 0, 1))
    weighted = builder.apply(Op.EXP, builder.dot([same_in_all_draws, 1]))
    program = builder.finish([builder.apply(Op.ADD, weighted, builder.parameter()), same_in_all_draws, 0])
    draws, points = rng.normal(size=(130, 3)), rng.normal(size=(3, 2))

    def plain(given):
        x, y, a, b, c = given
        return np.array([np.exp(a * np.tanh(x * y) + b * y) + c, np.tanh(x * y), x])

    growth = Growth(program, draws)
    (rates, by_parameter), effects = growth.by_parameter(points), growth.effects(points)
    for draw, point in ((0, 0), (63, 1), (64, 2), (129, 2)):
        given = np.append(points[point], draws[draw])
        slopes = np.hstack([effects[draw, point], by_parameter[draw, point]])
        np.testing.assert_allclose(rates[draw, point], plain(given), rtol=1e-13)
        np.testing.assert_allclose(slopes, differences(plain, given), atol=1e-7)


@pytest.mark.parametrize("row", [(Op.ADD, 0, 1), (Op.EXP, -1, 0), (Op.PARAMETER, 0, 0), (Op.DOT, 0, 1), (99, 0, 0)])
def test_a_program_that_points_outside_itself_is_refused(row):
    with pytest.raises(ValueError):
        assemble([(*row, 0)], [], [], [1], inputs=1, parameters=0)
