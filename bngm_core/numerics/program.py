"""Growth functions as short programs.

A network, a polynomial and a user's equations all become the same kind of program, so that one compiled
`interpreter` serves every method, and a fitted model is saved as plain arrays.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array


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


# Plain numbers, since looking up the members of an enumeration would take most of the time of `assemble`.
_CONSTANT, _PARAMETER, _DOT, _SCALE, _MAX, _HOLD = map(
    int, (Op.CONSTANT, Op.PARAMETER, Op.DOT, Op.SCALE, Op.MAX, Op.HOLD)
)


def _reads(row: Sequence[int], operands: Sequence[int]) -> Sequence[int]:
    op, a, b, _ = row
    if op == _DOT:
        return operands[a : a + b]
    return () if op < _DOT else (a, b) if _SCALE < op <= _MAX else (a,)


def assemble(code: Any, constants: Any, operands: Any, outputs: Any, inputs: int, parameters: int) -> Program:
    """Check every index, since compiled code does not, and work out what each output depends on."""
    table = np.array(code, np.int64).reshape(-1, 4)
    rows = table.tolist()
    listed = np.array(operands, np.int64).ravel().tolist()
    numbers = np.array(constants, np.float64).ravel()
    ends = np.array(outputs, np.int64).ravel()
    reads, (op, a, b, c) = [_reads(row, listed) for row in rows], table.T
    outside = (table < 0).any(axis=1) | (op > _HOLD)
    outside |= ((op == _CONSTANT) & (a >= len(numbers))) | ((op == _PARAMETER) & (a >= parameters))
    outside |= (op == _DOT) & ((b > len(listed) - a) | (b > parameters - c))
    outside |= (op == _SCALE) & (b >= len(numbers) - 1)
    for place, (wrong, read) in enumerate(zip(outside.tolist(), reads, strict=True)):
        if wrong or (read and (min(read) < 0 or max(read) >= inputs + place)):
            raise ValueError(f"instruction {place} points outside the program")
    needs, starts = [], [0]
    for output in ends.tolist():
        if not 0 <= output < inputs + len(rows):
            raise ValueError("an output points outside the program")
        needed = {output}
        for place in range(output - inputs, -1, -1):
            if inputs + place in needed:
                needs.append(inputs + place)
                if rows[place][0] != _HOLD:
                    needed.update(reads[place])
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
