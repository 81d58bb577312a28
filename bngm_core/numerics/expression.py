"""Formulas as trees, so that a function that was written for numbers can also write itself into a program."""

from typing import Any

import numpy as np
from scipy.special import expit

from bngm_core.numerics.program import Builder, Op

_FUNCTIONS = {np.exp: Op.EXP, np.log: Op.LOG, np.sqrt: Op.SQRT, expit: Op.SIGMOID, np.minimum: Op.MIN}


class Expression:
    """A number may stand to the right of an operator. Only what a result needs is written, and each part once."""

    def __init__(self, op: Op | None = None, *operands: Any, register: int | None = None) -> None:
        self._op, self._operands, self._register = op, operands, register

    def write(self, builder: Builder) -> int:
        """Gives the register of its value."""
        if self._register is None:
            assert self._op is not None
            if self._op == Op.SCALE:
                self._register = builder.scale(self._operands[0].write(builder), *self._operands[1:])
            else:
                registers = [
                    each.write(builder) if isinstance(each, Expression) else builder.constant(each)
                    for each in self._operands
                ]
                self._register = builder.apply(self._op, *registers)
        return self._register

    def __add__(self, other: Any) -> "Expression":
        return Expression(Op.ADD, self, other) if isinstance(other, Expression) else self._scaled(1.0, other)

    def __sub__(self, other: Any) -> "Expression":
        return Expression(Op.SUBTRACT, self, other) if isinstance(other, Expression) else self._scaled(1.0, -other)

    def __mul__(self, other: Any) -> "Expression":
        return Expression(Op.MULTIPLY, self, other) if isinstance(other, Expression) else self._scaled(other, 0.0)

    def __truediv__(self, other: Any) -> "Expression":
        return Expression(Op.DIVIDE, self, other)

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> "Expression":
        return Expression(_FUNCTIONS[function], *operands)

    def _scaled(self, factor: float, shift: float) -> "Expression":
        if self._op == Op.SCALE:
            operand, first_factor, first_shift = self._operands
            return Expression(Op.SCALE, operand, first_factor * factor, first_shift * factor + shift)
        return Expression(Op.SCALE, self, factor, shift)
