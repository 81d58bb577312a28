"""Running a program, with exact derivatives by reverse-mode automatic differentiation.

The reverse sweep applies the chain rule from the output down: each register adds its own adjoint, times its derivative,
to the adjoints of its operands (Griewank & Walther 2008).
It takes one point at a time, as an integrator must. `batch` takes many.
"""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Op, Program
from bngm_core.runtime.compiled import inlined, inner, kernel


@inner
def apply(op: int, x: float, y: float) -> float:
    if op == Op.ADD:
        return x + y
    if op == Op.SUBTRACT:
        return x - y
    if op == Op.MULTIPLY:
        return x * y
    if op == Op.DIVIDE:
        return x / y
    if op == Op.POWER:
        return x**y
    if op == Op.MIN:
        return min(x, y)
    if op == Op.MAX:
        return max(x, y)
    if op == Op.EXP:
        return np.exp(x)
    if op == Op.LOG:
        return np.log(x)
    if op == Op.SQRT:
        return np.sqrt(x)
    if op == Op.SIGMOID:
        return 1 / (1 + np.exp(-x))
    if op == Op.TANH:
        return np.tanh(x)
    if op == Op.SIN:
        return np.sin(x)
    if op == Op.COS:
        return np.cos(x)
    return abs(x) if op == Op.ABS else x


@inner
def derivatives(op: int, x: float, y: float, result: float) -> tuple[float, float]:
    """Of `apply`, by x and by y."""
    if op <= Op.SUBTRACT:
        return 1.0, 1.0 if op == Op.ADD else -1.0
    if op == Op.MULTIPLY:
        return y, x
    if op == Op.DIVIDE:
        return 1 / y, -result / y
    if op == Op.POWER:
        return y * x ** (y - 1), result * np.log(x) if x > 0 else 0.0
    if op <= Op.MAX:
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    if op == Op.EXP:
        return result, 0.0
    if op == Op.LOG:
        return 1 / x, 0.0
    if op == Op.SQRT:
        return 0.5 / result, 0.0
    if op == Op.SIGMOID:
        return result * (1 - result), 0.0
    if op == Op.TANH:
        return 1 - result * result, 0.0
    if op == Op.SIN:
        return np.cos(x), 0.0
    if op == Op.COS:
        return -np.sin(x), 0.0
    return 0.0 if op == Op.HOLD else 1.0 if x >= 0 else -1.0, 0.0


@inner
def chained(adjoint: float, derivative: float) -> float:
    """Their product, which is zero if either is, though the other be infinite."""
    return adjoint * derivative if (adjoint != 0.0) & (derivative != 0.0) else 0.0


@inlined
def forward(program: Program, parameters: Array, values: Array) -> None:
    """Fill the registers `values`, whose first entries hold the inputs."""
    code, constants, operands = program.code, program.constants, program.operands
    for row in range(len(code)):
        op, a, b = code[row, 0], np.uintp(code[row, 1]), np.uintp(code[row, 2])  # unsigned, so never wrapped
        if op == Op.DOT:
            result, first = 0.0, np.uintp(code[row, 3])
            for k in range(b):
                result += parameters[first + k] * values[np.uintp(operands[a + k])]
        elif op == Op.CONSTANT:
            result = constants[a]
        elif op == Op.PARAMETER:
            result = parameters[a]
        elif op == Op.SCALE:
            result = values[a] * constants[b] + constants[code[row, 2] + 1]
        else:
            result = apply(op, values[a], values[b if op <= Op.MAX else a])
        values[np.uintp(program.inputs + row)] = result


@inlined
def backward(
    program: Program, parameters: Array, values: Array, output: int, slopes: Array, by_parameter: Array
) -> None:
    """After `forward`, put one output's derivatives by the inputs in the first entries of `slopes`.

    `slopes` has a place for each register and starts as zeros. Derivatives by the parameters are added to
    `by_parameter`, unless it is empty.
    """
    code, operands, wanted = program.code, program.operands, len(by_parameter) > 0
    for k in range(program.inputs):
        slopes[k] = 0.0
    slopes[program.outputs[output]] = 1.0
    for place in range(program.need_starts[output], program.need_starts[output + 1]):
        register = program.needs[place]
        weight, row = slopes[register], register - program.inputs
        slopes[register] = 0.0
        op, a, b = code[row, 0], code[row, 1], code[row, 2]
        if weight == 0.0 or op == Op.CONSTANT:
            continue
        if op == Op.DOT:
            first = code[row, 3]
            for k in range(b):
                slopes[np.uintp(operands[np.uintp(a + k)])] += weight * parameters[np.uintp(first + k)]
            for k in range(b if wanted else 0):
                by_parameter[np.uintp(first + k)] += weight * values[np.uintp(operands[np.uintp(a + k)])]
        elif op == Op.PARAMETER:
            if wanted:
                by_parameter[a] += weight
        elif op == Op.SCALE:
            slopes[a] += weight * program.constants[b]
        else:
            b = b if op <= Op.MAX else a
            by_a, by_b = derivatives(op, values[a], values[b], values[register])
            if by_a:  # as in `chained`
                slopes[a] += weight * by_a
            if by_b:
                slopes[b] += weight * by_b


@kernel
def evaluate_by_parameter(program: Program, parameters: Array, points: Array, outputs: Array, jacobians: Array) -> None:
    """Fill `outputs`, (point, output), and add their derivatives to `jacobians`, (point, output, parameter)."""
    values, slopes = np.zeros(program.inputs + len(program.code)), np.zeros(program.inputs + len(program.code))
    for point in range(len(points)):
        for k in range(program.inputs):
            values[k] = points[point, k]
        forward(program, parameters, values)
        for output in range(len(program.outputs)):
            outputs[point, output] = values[program.outputs[output]]
            backward(program, parameters, values, output, slopes, jacobians[point, output])
