"""Running a program for many draws at many points, with its derivatives by the inputs. See `interpreter`.

Many points go through each instruction at once, and what no parameter changes is done for the first draw alone. The
slope of a register that depends on a single input is found by forward mode, so that all outputs' sweeps share it.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.interpreter import apply, chained, derivatives
from bngm_core.numerics.program import Op, Program
from bngm_core.runtime.compiled import inner, kernel

# So many points are taken at once, or fewer if their registers would hold more than so many values.
MOST_POINTS, MOST_VALUES = 128, 250_000
# In place of the one input on which a register depends.
NO_INPUT, SEVERAL = -1, -2


class Tape(NamedTuple):
    """The workspace of `evaluate`. Arrays are (register, point) unless marked."""

    values: Array
    by_operand: Array  # (2, register, point) the derivatives by its two operands
    slopes: Array  # by its one input
    adjoints: Array
    source: Array  # (register,) that input
    drawn: Array  # (register,) True if it differs between draws
    reached: Array  # (register,) True if the reverse sweep has added to its adjoint

    @classmethod
    def of(cls, program: Program, points: int) -> "Tape":
        registers = program.inputs + len(program.code)
        source, drawn = np.arange(registers), np.zeros(registers, bool)
        work = np.zeros((5, registers, max(min(points, MOST_POINTS, MOST_VALUES // registers), 1)))
        work[3, : program.inputs] = 1.0
        return cls(work[0], work[1:3], work[3], work[4], source, drawn, drawn.copy())


@inner
def _operand_count(program: Program, row: int) -> int:
    op = program.code[row, 0]
    return program.code[row, 2] if op == Op.DOT else 0 if op < Op.DOT else 2 if Op.ADD <= op <= Op.MAX else 1


@inner
def _operand(program: Program, row: int, k: int) -> int:
    return program.operands[program.code[row, 1] + k] if program.code[row, 0] == Op.DOT else program.code[row, 1 + k]


@inner
def _add_chained(
    program: Program, parameters: Array, by_operand: Array, row: int, k: int, factor: Array, out: Array
) -> None:
    """Add `factor` times the derivative of an instruction by its operand k to `out`, at each point."""
    if program.code[row, 0] == Op.DOT:
        weight = parameters[program.code[row, 3] + k]
        for point in range(len(out)):
            out[point] += chained(factor[point], weight)
    else:
        derivative = by_operand[k, program.inputs + row]
        for point in range(len(out)):
            out[point] += chained(factor[point], derivative[point])


@inner
def _forward_all(program: Program, parameters: Array, row: int, count: int, values: Array, by_operand: Array) -> None:
    """One instruction, with its derivatives by its operands, at `count` points."""
    op, a, b, register = program.code[row, 0], program.code[row, 1], program.code[row, 2], program.inputs + row
    out, by_x, by_y = values[register], by_operand[0, register], by_operand[1, register]
    if op <= Op.DOT:
        first = 0.0 if op == Op.DOT else program.constants[a] if op == Op.CONSTANT else parameters[a]
        for k in range(count):
            out[k] = first
        for term in range(b if op == Op.DOT else 0):
            weight, operand = parameters[program.code[row, 3] + term], values[program.operands[a + term]]
            for k in range(count):
                out[k] += weight * operand[k]
        return
    x, y = values[a], values[b if Op.ADD <= op <= Op.MAX else a]
    if op == Op.SCALE:
        factor, shift = program.constants[b], program.constants[b + 1]
        for k in range(count):
            out[k], by_x[k] = x[k] * factor + shift, factor
    elif op == Op.MULTIPLY:  # the commonest, in a loop of its own that can be vectorised
        for k in range(count):
            out[k], by_x[k], by_y[k] = x[k] * y[k], y[k], x[k]
    else:
        for k in range(count):
            out[k] = apply(op, x[k], y[k])
            by_x[k], by_y[k] = derivatives(op, x[k], y[k], out[k])


@inner
def _backward_all(program: Program, parameters: Array, tape: Tape, output: int, out: Array) -> None:
    """Fill one output's derivatives, `out`, (point, input). The adjoints are left as zeros."""
    (count, inputs), adjoints, reached = out.shape, tape.adjoints, tape.reached
    reached[program.outputs[output]] = True
    for k in range(count):
        adjoints[program.outputs[output], k] = 1.0
    for register in program.needs[program.need_starts[output] : program.need_starts[output + 1]]:
        if not reached[register]:
            continue
        row, adjoint, source = register - inputs, adjoints[register], tape.source[register]
        for k in range(_operand_count(program, row) if source == SEVERAL else 0):
            operand = _operand(program, row, k)
            reached[operand] = True
            _add_chained(program, parameters, tape.by_operand, row, k, adjoint, adjoints[operand, :count])
        if source >= 0:
            of_input, slope = adjoints[source], tape.slopes[register]
            for k in range(count):
                of_input[k] += chained(adjoint[k], slope[k])
        reached[register] = False
        for k in range(count):
            adjoint[k] = 0.0
    for k in range(count):
        for j in range(inputs):
            out[k, j], adjoints[j, k] = adjoints[j, k], 0.0


@inner
def _find_dependence(program: Program, source: Array, drawn: Array) -> None:
    for row in range(len(program.code)):
        op, found = program.code[row, 0], NO_INPUT
        drawn[program.inputs + row] = Op.PARAMETER <= op <= Op.DOT
        for k in range(_operand_count(program, row)):
            operand = _operand(program, row, k)
            drawn[program.inputs + row] |= drawn[operand]
            if op != Op.HOLD and source[operand] != NO_INPUT and source[operand] != found:
                found = source[operand] if found == NO_INPUT else SEVERAL
        source[program.inputs + row] = found


@kernel
def evaluate(program: Program, draws: Array, points: Array, tape: Tape, outputs: Array, jacobians: Array) -> None:
    """Fill `outputs` (draw, point, output) and, unless it is empty, `jacobians` (draw, point, output, input)."""
    inputs, values = program.inputs, tape.values
    _find_dependence(program, tape.source, tape.drawn)
    for first in range(0, len(points), values.shape[1]):
        count = min(values.shape[1], len(points) - first)
        for j in range(inputs):
            for k in range(count):
                values[j, k] = points[first + k, j]
        for draw in range(len(draws)):
            for row in range(len(program.code)):
                if draw and not tape.drawn[inputs + row]:
                    continue
                _forward_all(program, draws[draw], row, count, values, tape.by_operand)
                if len(jacobians) and tape.source[inputs + row] >= 0:
                    slope = tape.slopes[inputs + row, :count]
                    for k in range(count):
                        slope[k] = 0.0
                    for k in range(_operand_count(program, row)):
                        of_operand = tape.slopes[_operand(program, row, k)]
                        _add_chained(program, draws[draw], tape.by_operand, row, k, of_operand, slope)
            for output in range(len(program.outputs)):
                for k in range(count):
                    outputs[draw, first + k, output] = values[program.outputs[output], k]
                if len(jacobians):
                    _backward_all(program, draws[draw], tape, output, jacobians[draw, first : first + count, output])
