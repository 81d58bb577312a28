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
from numba.extending import intrinsic, models, overload, register_model

from bngm_core.runtime.compiled import inner

WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


class _Lanes(types.Type):
    def __init__(self, dtype: Any, vector: Any, suffix: str) -> None:
        super().__init__(name=f"Lanes({dtype})")
        self.dtype, self.vector, self.suffix = dtype, vector, suffix


_lanes = _Lanes(types.float32, _FLOATS, f"v{WIDTH}f32")
_doubles = _Lanes(types.float64, ir.VectorType(ir.DoubleType(), WIDTH // 2), f"v{WIDTH // 2}f64")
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


def fused_multiply_add(builder: Any, lanes: _Lanes, *terms: Any) -> Any:
    """Write the instruction for a·b + c."""
    kind = ir.FunctionType(lanes.vector, [lanes.vector] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.{lanes.suffix}"), terms)


def _widen(context: Any, builder: Any, value: Any, kind: Any, to: _Lanes = _lanes) -> Any:
    return value if kind == to else broadcast(builder, context.cast(builder, value, kind, to.dtype), to)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    if isinstance(index, types.BaseTuple):
        pointer = cgutils.get_item_pointer(context, builder, kind, array, cgutils.unpack_tuple(builder, args[1]))
    else:
        pointer = builder.gep(array.data, [args[1]])
    return builder.bitcast(pointer, LANES_OF[kind.dtype].vector.as_pointer())


def _index_type(array: Any, index: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim) if isinstance(index, types.BaseTuple) else types.intp


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a tuple of indices, or at a flat offset of a contiguous array. Bounds are not checked."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return LANES_OF[array.dtype](array, _index_type(array, index)), code


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)

    return types.void(array, _index_type(array, index), LANES_OF[array.dtype]), code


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
        return fused_multiply_add(builder, addend, *(_widen(context, builder, *each, addend) for each in terms))

    return addend(left, right, addend), code


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(number), lambda context, builder, signature, args: _widen(context, builder, args[0], number)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded, size = args[0], WIDTH
        while size > 1:
            size //= 2
            mask = ir.VectorType(ir.IntType(32), size)
            low, high = (ir.Constant(mask, list(range(start, start + size))) for start in (0, size))
            folded = builder.fadd(*(builder.shuffle_vector(folded, folded, half) for half in (low, high)))
        return builder.extract_element(folded, ir.IntType(32)(0))

    return types.float32(_lanes), code


@intrinsic
def nearest(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f32"), args)

    return _lanes(_lanes), code


@intrinsic
def clip(_: Any, value: Any, limit: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = _widen(context, builder, args[1], limit)
        low = builder.fneg(high)
        capped = builder.select(builder.fcmp_ordered("<", args[0], high), args[0], high)
        return builder.select(builder.fcmp_ordered(">", capped, low), capped, low)

    return _lanes(_lanes, limit), code


@intrinsic
def power_of_two(_: Any, whole: Any) -> Any:
    """2^n for whole n, written straight into the exponent bits."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.add(builder.fptosi(args[0], _INTEGERS), ir.Constant(_INTEGERS, [127] * WIDTH))
        return builder.bitcast(builder.shl(biased, ir.Constant(_INTEGERS, [23] * WIDTH)), _FLOATS)

    return _lanes(_lanes), code


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pair = (_widen(context, builder, *each) for each in zip(args, signature.args, strict=True))
            return getattr(builder, instruction)(*pair, flags=["contract"])

        return _lanes(left, right), code

    for symbol in symbols:
        overload(symbol)(
            lambda left, right: (lambda left, right: apply(left, right)) if _lanes in (left, right) else None
        )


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
