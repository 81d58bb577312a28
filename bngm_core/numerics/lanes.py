"""Sixteen single-precision numbers, or eight doubles, as one value in compiled code.

LLVM maps the type onto the widest vector registers that the processor has. Left to itself it uses half-width
vectors here, with scalar tails that cost as much as the short loops do.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bngm_core.runtime.compiled import inner

WIDTH, DOUBLES = 16, 8


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


class _Lanes(types.Type):
    def __init__(self, dtype: Any, vector: Any, suffix: str) -> None:
        super().__init__(name=f"Lanes({dtype})")
        self.dtype, self.vector, self.suffix = dtype, vector, suffix


_lanes = _Lanes(types.float32, ir.VectorType(ir.FloatType(), WIDTH), f"v{WIDTH}f32")
_doubles = _Lanes(types.float64, ir.VectorType(ir.DoubleType(), DOUBLES), f"v{DOUBLES}f64")
LANES_OF = {each.dtype: each for each in (_lanes, _doubles)}


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def broadcast(builder: Any, number: Any, lanes: _Lanes) -> Any:
    """Write the instructions that put one number in every lane."""
    empty = ir.Constant(lanes.vector, ir.Undefined)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), lanes.vector.count), None))


def instruction(builder: Any, name: str, lanes: _Lanes, *operands: Any) -> Any:
    """Write a call of one of LLVM's own functions, such as "fmuladd" for a·b + c."""
    kind = ir.FunctionType(lanes.vector, [lanes.vector] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{lanes.suffix}"), operands)


def _widen(context: Any, builder: Any, value: Any, kind: Any, to: _Lanes) -> Any:
    return value if kind == to else broadcast(builder, context.cast(builder, value, kind, to.dtype), to)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    if isinstance(index, types.BaseTuple):
        pointer = cgutils.get_item_pointer(context, builder, kind, array, cgutils.unpack_tuple(builder, args[1]))
    else:
        pointer = builder.gep(array.data, [args[1]])
    return builder.bitcast(pointer, vector.as_pointer())


def _index_type(array: Any, index: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim) if isinstance(index, types.BaseTuple) else types.intp


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a tuple of indices, or at a flat offset of a contiguous array. Bounds are not checked."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, signature.return_type.vector), align=4)

    return LANES_OF[array.dtype](array, _index_type(array, index)), code


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`. The numbers are converted to the array's precision."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, numbers = ir.VectorType(LANES_OF[array.dtype].vector.element, value.vector.count), args[2]
        if array.dtype != value.dtype:
            numbers = builder.fptrunc(numbers, vector) if value == _doubles else builder.fpext(numbers, vector)
        builder.store(numbers, _pointer(context, builder, signature, args, vector), align=4)

    return types.void(array, _index_type(array, index), value), code


@intrinsic
def zero_lanes(_: Any, array: Any) -> Any:
    """Lanes of zeros, in the precision of an array."""
    kind = LANES_OF[array.dtype]
    return kind(array), lambda *_: ir.Constant(kind.vector, None)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left·right + addend, as one instruction where the processor has it. Either factor may be a number."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = zip(args, signature.args, strict=True)
        return instruction(builder, "fmuladd", addend, *(_widen(context, builder, *each, addend) for each in terms))

    return addend(left, right, addend), code


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(number), lambda context, builder, signature, args: _widen(context, builder, args[0], number, _lanes)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded, size = args[0], value.vector.count
        while size > 1:
            size //= 2
            mask = ir.VectorType(ir.IntType(32), size)
            low, high = (ir.Constant(mask, list(range(start, start + size))) for start in (0, size))
            folded = builder.fadd(*(builder.shuffle_vector(folded, folded, half) for half in (low, high)))
        return builder.extract_element(folded, ir.IntType(32)(0))

    return value.dtype(value), code


@intrinsic
def nearest(_: Any, value: Any) -> Any:
    return value(value), lambda context, builder, signature, args: instruction(builder, "rint", value, *args)


@intrinsic
def square_root(_: Any, value: Any) -> Any:
    return value(value), lambda context, builder, signature, args: instruction(builder, "sqrt", value, *args)


@intrinsic
def clip(_: Any, value: Any, limit: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = _widen(context, builder, args[1], limit, value)
        low = builder.fneg(high)
        capped = builder.select(builder.fcmp_ordered("<", args[0], high), args[0], high)
        return builder.select(builder.fcmp_ordered(">", capped, low), capped, low)

    return value(value, limit), code


def _bits(lanes: _Lanes) -> tuple[Any, Any, Any]:
    """The integer vector of the same size, the bias of the exponent, and the number of bits below the exponent."""
    layout, integers = np.finfo(lanes.dtype.name), ir.VectorType(ir.IntType(lanes.dtype.bitwidth), lanes.vector.count)
    return integers, *(integers([int(each)] * integers.count) for each in (layout.maxexp - 1, layout.nmant))


@intrinsic
def power_of_two(_: Any, whole: Any) -> Any:
    """2^n for whole n, written straight into the exponent bits."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers, bias, shift = _bits(whole)
        return builder.bitcast(builder.shl(builder.add(builder.fptosi(args[0], integers), bias), shift), whole.vector)

    return whole(whole), code


@intrinsic
def binary_exponent(_: Any, value: Any) -> Any:
    """floor(log₂ x) for positive x, read straight from the exponent bits."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers, bias, shift = _bits(value)
        return builder.sitofp(builder.sub(builder.lshr(builder.bitcast(args[0], integers), shift), bias), value.vector)

    return value(value), code


def _define(symbols: tuple[Any, ...], name: str) -> None:
    """Give the lanes an arithmetic operator, whose other operand may be a number."""

    def result(left: Any, right: Any) -> Any:
        return next((each for each in (left, right) if isinstance(each, _Lanes)), None)

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(args, signature.args, strict=True)
        pair = (_widen(context, builder, *each, signature.return_type) for each in operands)
        return getattr(builder, name)(*pair, flags=["contract"])

    for symbol in symbols:
        type_callable(symbol)(lambda context: result)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(symbol, *kinds)(code)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")


def _polynomial(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    fitted = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(map(float, fitted.convert(kind=np.polynomial.Polynomial).coef))


_SIN = _polynomial(lambda square: np.sin(2 * np.pi * square**0.5) / square**0.5, 5, 0, 0.25)
_COS = _polynomial(lambda square: np.cos(2 * np.pi * square**0.5), 5, 0, 0.25)
_EXP = _polynomial(np.exp2, 5, -0.5, 0.5)
_LOG2_E = math.log2(math.e)


@inner
def _quintic(x: Any, c: Any) -> Any:
    return ((((x * c[5] + c[4]) * x + c[3]) * x + c[2]) * x + c[1]) * x + c[0]


@inner
def sin_cos(turns: Any) -> Any:
    """Sine and cosine of an angle in whole turns, to 3e-6."""
    rest = turns - nearest(turns)
    square = rest * rest
    return rest * _quintic(square, _SIN), _quintic(square, _COS)


@inner
def exp(x: Any) -> Any:
    """e^x to a relative 2e-6, held at e^±20 so that sums of squares stay finite."""
    scaled = clip(x, 20.0) * _LOG2_E
    whole = nearest(scaled)
    return _quintic(scaled - whole, _EXP) * power_of_two(whole)


@inner
def dot(a: Any, a_start: int, b: Any, b_start: int, count: int) -> Any:
    """The dot product of two stretches whose length is a multiple of the width."""
    sums = splat(0.0)
    for k in range(0, count, WIDTH):
        sums += load(a, a_start + k) * load(b, b_start + k)
    return total(sums)


@inner
def add_multiple(out: Any, out_start: int, a: Any, factor: float, b: Any, b_start: int, count: int) -> None:
    """out[out_start:] = a + factor * b[b_start:]"""
    for k in range(0, count, WIDTH):
        store(out, out_start + k, load(a, k) + load(b, b_start + k) * factor)
