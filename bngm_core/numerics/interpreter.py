"""Running a program, with exact derivatives by reverse-mode automatic differentiation.

The reverse sweep applies the chain rule from the output down: each register adds its own adjoint, times its derivative,
to the adjoints of its operands (Griewank & Walther 2008).
Many draws of the parameters can go through each instruction at once. An integrator takes one.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Op, Program
from bngm_core.runtime.compiled import inlined, inner, kernel


class Tape(NamedTuple):
    """The memory of a run. The last axis of each array is the draw. Those for unwanted derivatives have no rows."""

    parameters: Array
    values: Array  # of the registers, which begin with the inputs
    by_first: Array  # the derivative of each register by its first operand
    by_second: Array
    adjoints: Array  # the derivative of one output by each register
    by_parameter: Array  # and by each parameter


@inner
def new_tape(program: Program, draws: int, by_input: bool, by_parameter: bool) -> Tape:
    registers = program.inputs + len(program.code)
    of_sweep = np.zeros((3, registers * (by_input or by_parameter), draws))
    return Tape(
        np.zeros((program.parameters, draws)), np.zeros((registers, draws)), of_sweep[0], of_sweep[1], of_sweep[2],
        np.zeros((program.parameters * by_parameter, draws)),
    )  # fmt: skip


@inlined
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


@inlined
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


@inlined
def chained(adjoint: float, derivative: float) -> float:
    """Their product, which is zero if either is, though the other be infinite."""
    return adjoint * derivative if (adjoint != 0.0) & (derivative != 0.0) else 0.0


@inlined
def forward(program: Program, tape: Tape, draws: int) -> None:
    """Fill the registers from the inputs and the parameters. With a constant for `draws`, its loops compile away."""
    code, constants, values = program.code, program.constants, tape.values
    for row in range(len(code)):
        # Unsigned, so that numba need not allow for indices that count from the end.
        op, a, b, c = code[row, 0], np.uintp(code[row, 1]), np.uintp(code[row, 2]), np.uintp(code[row, 3])
        register = np.uintp(program.inputs + row)
        out = values[register]
        if op == Op.DOT:
            for k in range(draws):
                out[k] = 0.0
            for term in range(b):
                weight, x = tape.parameters[c + term], values[np.uintp(program.operands[a + term])]
                for k in range(draws):
                    out[k] += weight[k] * x[k]
        elif op < Op.DOT:
            for k in range(draws):
                out[k] = constants[a] if op == Op.CONSTANT else tape.parameters[a, k]
        elif op == Op.SCALE:
            x, factor, shift = values[a], constants[b], constants[code[row, 2] + 1]
            for k in range(draws):
                out[k] = x[k] * factor + shift
        else:
            x, y = values[a], values[b if op <= Op.MAX else a]
            for k in range(draws):
                out[k] = apply(op, x[k], y[k])
            for k in range(draws if len(tape.adjoints) else 0):
                tape.by_first[register, k], tape.by_second[register, k] = derivatives(op, x[k], y[k], out[k])


@inlined
def _add_chained(out: Array, adjoint: Array, derivative: Array, draws: int) -> None:
    for k in range(draws):
        out[k] += chained(adjoint[k], derivative[k])


@inlined
def backward(program: Program, tape: Tape, draws: int, output: int) -> None:
    """After `forward`, put one output's derivatives in the inputs' adjoints, and in `by_parameter`."""
    code, adjoints, wanted = program.code, tape.adjoints, len(tape.by_parameter) > 0
    for k in range(draws):
        for j in range(program.inputs):
            adjoints[j, k] = 0.0
        for parameter in range(len(tape.by_parameter)):
            tape.by_parameter[parameter, k] = 0.0
        adjoints[program.outputs[output], k] = 1.0
    for place in range(program.need_starts[output], program.need_starts[output + 1]):
        row, register = program.needs[place] - program.inputs, np.uintp(program.needs[place])
        op, a, b, c = code[row, 0], np.uintp(code[row, 1]), np.uintp(code[row, 2]), np.uintp(code[row, 3])
        own = adjoints[register]
        if op == Op.DOT:
            for term in range(b):
                operand = np.uintp(program.operands[a + term])
                _add_chained(adjoints[operand], own, tape.parameters[c + term], draws)
                if wanted:
                    _add_chained(tape.by_parameter[c + term], own, tape.values[operand], draws)
        elif op == Op.PARAMETER:
            for k in range(draws if wanted else 0):
                tape.by_parameter[a, k] += own[k]
        elif op == Op.SCALE:
            factor, of_operand = program.constants[b], adjoints[a]
            for k in range(draws):
                of_operand[k] += chained(own[k], factor)
        elif op != Op.CONSTANT:
            _add_chained(adjoints[a], own, tape.by_first[register], draws)
            if op <= Op.MAX:
                _add_chained(adjoints[b], own, tape.by_second[register], draws)
        for k in range(draws):
            own[k] = 0.0


@kernel
def evaluate(
    program: Program, draws: Array, points: Array, outputs: Array, by_input: Array, by_parameter: Array
) -> None:
    """Fill `outputs`, (draw, point, output), and their derivatives, which have one more axis that may be empty."""
    count = len(draws)
    tape = new_tape(program, count, by_input.size > 0, by_parameter.size > 0)
    for k in range(count):
        for j in range(program.parameters):
            tape.parameters[j, k] = draws[k, j]
    for point in range(len(points)):
        for j in range(program.inputs):
            tape.values[j] = points[point, j]
        forward(program, tape, count)
        for output in range(len(program.outputs)):
            if len(tape.adjoints):
                backward(program, tape, count, output)
            for k in range(count):
                outputs[k, point, output] = tape.values[program.outputs[output], k]
                for j in range(by_input.shape[3]):
                    by_input[k, point, output, j] = tape.adjoints[j, k]
                for j in range(by_parameter.shape[3]):
                    by_parameter[k, point, output, j] = tape.by_parameter[j, k]
