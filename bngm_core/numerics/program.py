"""Growth functions as short programs, with exact derivatives by reverse-mode automatic differentiation.

A network, a polynomial and a user's equations all become the same kind of program, so that one compiled
evaluator serves every method, and a fitted model is saved as plain arrays. The reverse sweep applies the chain rule
from the output down: each register adds its own adjoint, times its derivative, to the adjoints of its operands
(Griewank & Walther 2008).
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import inner, kernel


class Op(IntEnum):
    """The numbers are part of the saved format."""

    CONSTANT = 0  # constants[a]
    PARAMETER = 1  # parameters[a]
    DOT = 2  # the b parameters from c on, times the b registers listed from operands[a] on
    SCALE = 3  # register a * constants[b] + constants[b + 1]
    ADD = 4
    SUBTRACT = 5
    MULTIPLY = 6
    DIVIDE = 7
    POWER = 8
    MIN = 9
    MAX = 10
    EXP = 11
    LOG = 12
    SQRT = 13
    SIGMOID = 14
    TANH = 15
    SIN = 16
    COS = 17
    ABS = 18
    HOLD = 19  # the value, with no derivative


class Program(NamedTuple):
    """The first registers hold the inputs; each row of `code`, (op, a, b, c), fills the next one."""

    code: Array
    constants: Array
    operands: Array
    outputs: Array  # the register of each output
    needs: Array  # for each output in turn, the registers it depends on, last first
    need_starts: Array
    inputs: int
    parameters: int


def _reads(row: Sequence[int], operands: Sequence[int]) -> Sequence[int]:
    op, a, b, _ = row
    if op == Op.DOT:
        return operands[a : a + b]
    return () if op < Op.DOT else (a, b) if Op.ADD <= op <= Op.MAX else (a,)


def assemble(code: Any, constants: Any, operands: Any, outputs: Any, inputs: int, parameters: int) -> Program:
    """Check every index, since compiled code does not, and work out what each output depends on."""
    table = np.array(code, np.int64).reshape(-1, 4)
    rows = table.tolist()
    listed = np.array(operands, np.int64).ravel().tolist()
    numbers = np.array(constants, np.float64).ravel()
    ends = np.array(outputs, np.int64).ravel()
    for place, (op, a, b, c) in enumerate(rows):
        fits = {
            Op.CONSTANT: a < len(numbers),
            Op.PARAMETER: a < parameters,
            Op.DOT: a + b <= len(listed) and c + b <= parameters,
            Op.SCALE: b + 1 < len(numbers),
        }.get(Op(op), True)
        if not fits or min(a, b, c) < 0 or not all(0 <= r < inputs + place for r in _reads(rows[place], listed)):
            raise ValueError(f"instruction {place} points outside the program")
    needs, starts = [], [0]
    for output in ends.tolist():
        if not 0 <= output < inputs + len(rows):
            raise ValueError("an output points outside the program")
        found, waiting = {output}, [output]
        while waiting:
            if (register := waiting.pop()) >= inputs and rows[register - inputs][0] != Op.HOLD:
                new = set(_reads(rows[register - inputs], listed)) - found
                found |= new
                waiting += new
        needs += sorted((register for register in found if register >= inputs), reverse=True)
        starts.append(len(needs))
    whole = [np.array(values, np.int64) for values in (listed, ends, needs, starts)]
    return Program(table, numbers, whole[0], whole[1], whole[2], whole[3], int(inputs), int(parameters))


def reached_inputs(program: Program) -> Array:
    """(output, input): whether an input appears in an output at all."""
    reached = np.zeros((len(program.outputs), program.inputs), bool)
    rows = program.code.tolist()
    for k, output in enumerate(program.outputs.tolist()):
        needs = program.needs[program.need_starts[k] : program.need_starts[k + 1]] - program.inputs
        read = {output, *(register for row in needs for register in _reads(rows[row], program.operands.tolist()))}
        reached[k, [register for register in read if register < program.inputs]] = True
    return reached


class Builder:
    """Writes a program. Each call returns the register of its result; input k is register k."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.parameters = 0
        self._code: list[tuple[int, int, int, int]] = []
        self._constants: list[float] = []
        self._operands: list[int] = []
        self.one = self.constant(1.0)

    def apply(self, op: Op, a: int, b: int = 0, c: int = 0) -> int:
        self._code.append((op, a, b, c))
        return self.inputs + len(self._code) - 1

    def constant(self, value: float) -> int:
        self._constants.append(value)
        return self.apply(Op.CONSTANT, len(self._constants) - 1)

    def parameter(self) -> int:
        self.parameters += 1
        return self.apply(Op.PARAMETER, self.parameters - 1)

    def scale(self, register: int, factor: float, shift: float = 0.0) -> int:
        self._constants += [factor, shift]
        return self.apply(Op.SCALE, register, len(self._constants) - 2)

    def standardise(self, register: int, mean: float, sd: float) -> int:
        return self.scale(register, 1 / sd, -mean / sd)

    def dot(self, registers: Sequence[int]) -> int:
        """A weighted sum, with one new parameter for each register."""
        result = self.apply(Op.DOT, len(self._operands), len(registers), self.parameters)
        self._operands += registers
        self.parameters += len(registers)
        return result

    def total(self, registers: Sequence[int]) -> int:
        return reduce(partial(self.apply, Op.ADD), registers)

    def finish(self, outputs: Sequence[int]) -> Program:
        return assemble(self._code, self._constants, self._operands, outputs, self.inputs, self.parameters)


@inner
def forward(program: Program, parameters: Array, values: Array) -> None:
    """Fill the registers `values`, whose first entries hold the inputs."""
    code, constants, operands = program.code, program.constants, program.operands
    for row in range(len(code)):
        op, a, b = code[row, 0], code[row, 1], code[row, 2]
        if op == Op.DOT:
            result, first = 0.0, code[row, 3]
            for k in range(b):
                result += parameters[np.uintp(first + k)] * values[np.uintp(operands[np.uintp(a + k)])]
        elif op == Op.CONSTANT:
            result = constants[a]
        elif op == Op.PARAMETER:
            result = parameters[a]
        elif op == Op.SCALE:
            result = values[a] * constants[b] + constants[b + 1]
        elif op == Op.ADD:
            result = values[a] + values[b]
        elif op == Op.SUBTRACT:
            result = values[a] - values[b]
        elif op == Op.MULTIPLY:
            result = values[a] * values[b]
        elif op == Op.DIVIDE:
            result = values[a] / values[b]
        elif op == Op.POWER:
            result = values[a] ** values[b]
        elif op == Op.MIN:
            result = min(values[a], values[b])
        elif op == Op.MAX:
            result = max(values[a], values[b])
        elif op == Op.EXP:
            result = np.exp(values[a])
        elif op == Op.LOG:
            result = np.log(values[a])
        elif op == Op.SQRT:
            result = np.sqrt(values[a])
        elif op == Op.SIGMOID:
            result = 1 / (1 + np.exp(-values[a]))
        elif op == Op.TANH:
            result = np.tanh(values[a])
        elif op == Op.SIN:
            result = np.sin(values[a])
        elif op == Op.COS:
            result = np.cos(values[a])
        elif op == Op.ABS:
            result = abs(values[a])
        else:
            result = values[a]
        values[program.inputs + row] = result


@inner
def backward(
    program: Program, parameters: Array, values: Array, output: int, slopes: Array, by_parameter: Array
) -> None:
    """After `forward`, put one output's derivatives by the inputs in the first entries of `slopes`.

    `slopes` has a place for each register and starts as zeros. Derivatives by the parameters are added to
    `by_parameter`, unless it is empty.
    """
    code = program.code
    operands = program.operands
    wanted = len(by_parameter) > 0
    for k in range(program.inputs):
        slopes[k] = 0.0
    slopes[program.outputs[output]] = 1.0
    for place in range(program.need_starts[output], program.need_starts[output + 1]):
        register = program.needs[place]
        weight = slopes[register]
        result = values[register]
        row = register - program.inputs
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
        elif op == Op.ADD or op == Op.SUBTRACT:  # noqa: SIM109  (numba compiles `in` slowly)
            slopes[a] += weight
            slopes[b] += weight if op == Op.ADD else -weight
        elif op == Op.MULTIPLY:
            slopes[a] += weight * values[b]
            slopes[b] += weight * values[a]
        elif op == Op.DIVIDE:
            slopes[a] += weight / values[b]
            slopes[b] -= weight * result / values[b]
        elif op == Op.POWER:
            slopes[a] += weight * values[b] * values[a] ** (values[b] - 1)
            if values[a] > 0:
                slopes[b] += weight * result * np.log(values[a])
        elif op <= Op.MAX:
            slopes[a if result == values[a] else b] += weight
        elif op == Op.EXP:
            slopes[a] += weight * result
        elif op == Op.LOG:
            slopes[a] += weight / values[a]
        elif op == Op.SQRT:
            slopes[a] += weight * 0.5 / result
        elif op == Op.SIGMOID:
            slopes[a] += weight * result * (1 - result)
        elif op == Op.TANH:
            slopes[a] += weight * (1 - result * result)
        elif op == Op.SIN:
            slopes[a] += weight * np.cos(values[a])
        elif op == Op.COS:
            slopes[a] -= weight * np.sin(values[a])
        elif op == Op.ABS:
            slopes[a] += weight if values[a] >= 0 else -weight


@kernel
def evaluate(program: Program, draws: Array, points: Array, outputs: Array, jacobians: Array) -> None:
    """Fill `outputs` (draw, point, output) and, unless it is empty, `jacobians` (draw, point, output, input).

    If `jacobians` has room after the inputs, the derivatives by the parameters are added there.
    """
    registers = program.inputs + len(program.code)
    values = np.zeros(registers)
    slopes = np.zeros(registers)
    room = jacobians.shape[3] > program.inputs
    for draw in range(len(draws)):
        parameters = draws[draw]
        for point in range(len(points)):
            for k in range(program.inputs):
                values[k] = points[point, k]
            forward(program, parameters, values)
            for output in range(len(program.outputs)):
                outputs[draw, point, output] = values[program.outputs[output]]
                if len(jacobians):
                    rest = jacobians[draw, point, output][program.inputs :] if room else slopes[:0]
                    backward(program, parameters, values, output, slopes, rest)
                    for k in range(program.inputs):
                        jacobians[draw, point, output, k] = slopes[k]
