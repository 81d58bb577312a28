"""The product of small matrices inside compiled code, written as LLVM instructions.

The Kalman filter takes millions of products of a few to a few dozen rows, for which a call to BLAS costs more than the
arithmetic. So does numba's own way of passing arrays. See `matrices` for how the arrays must be padded.

As in Goto & van de Geijn (2008, ACM Transactions on Mathematical Software 34, 12), a small block of the result is
summed at once in vector registers, so that each number that is loaded serves a whole row or column of that block.
"""

from functools import partial
from itertools import product as pairs
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bngm_core.numerics.lanes import LANES_OF, broadcast, instruction

BYTES = 64  # of one vector, and of a line of the processor's cache
ROWS_AT_ONCE = 6
_INDEX, _ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


def _write_block(builder: Any, lanes: Any, row: Any, column: Any, height: int, width: int) -> None:
    """Write the loop that gives `height` rows by `width` vectors of the result. Strides are in bytes."""
    a, b, out, a_down, a_across, b_down, b_across, out_down, out_across, _, depth, _, scale = builder.function.args

    def at(start: Any, kind: Any, *steps: tuple[Any, Any]) -> Any:
        for count, stride in steps:
            start = builder.gep(start, [builder.mul(count, stride)])
        return builder.bitcast(start, kind.as_pointer())

    rows, columns = ([builder.add(first, _INDEX(k)) for k in range(n)] for first, n in ((row, height), (column, width)))
    cells = list(pairs(range(height), range(width)))
    sums = {cell: cgutils.alloca_once_value(builder, lanes.vector(None)) for cell in cells}
    with cgutils.for_range(builder, depth) as loop:
        right = [builder.load(at(b, lanes.vector, (j, b_across), (loop.index, b_down)), align=4) for j in columns]
        left = [builder.load(at(a, lanes.vector.element, (i, a_down), (loop.index, a_across))) for i in rows]
        for i, j in cells:
            term = broadcast(builder, left[i], lanes), right[j], builder.load(sums[i, j])
            builder.store(instruction(builder, "fmuladd", lanes, *term), sums[i, j])
    places = {(i, j): at(out, lanes.vector, (rows[i], out_down), (columns[j], out_across)) for i, j in cells}
    with builder.if_then(builder.fcmp_ordered("!=", scale, scale.type(0))):
        for cell in cells:
            term = broadcast(builder, scale, lanes), builder.load(sums[cell]), builder.load(places[cell], align=4)
            builder.store(instruction(builder, "fmuladd", lanes, *term), sums[cell])
    for cell in cells:
        builder.store(builder.load(sums[cell]), places[cell], align=4)


def _in_pieces(builder: Any, count: Any, most: int, write: Any) -> None:
    """Write a loop over `count` items, `most` at a time, with `write(first, size)` for each size that a piece has."""
    with cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(most)) as (first, _):
        left = builder.sub(count, first)
        for size in range(1, most + 1):
            with builder.if_then(builder.icmp_signed(">=" if size == most else "==", left, _INDEX(size))):
                write(first, size)


def _function(context: Any, module: Any, lanes: Any) -> Any:
    """The one LLVM function of each precision, written the first time that a module needs it."""
    kind = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 3 + [_INDEX] * 9 + [lanes.vector.element])
    function = cgutils.get_or_insert_function(module, kind, f"bngm_matrix_product_{lanes.suffix}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        rows, _, vectors = function.args[9:12]

        def write_strip(column: Any, width: int) -> None:
            write = partial(_write_block, builder, lanes, column=column, width=width)
            _in_pieces(builder, rows, ROWS_AT_ONCE, lambda row, height: write(row=row, height=height))

        # Only AVX-512 has the registers for a block that is two vectors wide.
        _in_pieces(builder, vectors, 2 if "+avx512f" in context.codegen().magic_tuple()[2] else 1, write_strip)
        builder.ret_void()
    return function


def _call(context: Any, builder: Any, signature: Any, args: Any) -> None:
    a, b, out = (
        context.make_array(kind)(context, builder, each)
        for kind, each in zip(signature.args[:3], args[:3], strict=True)
    )
    lanes, stacked = LANES_OF[signature.args[2].dtype], signature.args[2].ndim == 3
    rows, vectors = cgutils.unpack_tuple(builder, out.shape)[:2]
    if not stacked:
        vectors = builder.udiv(builder.add(vectors, _INDEX(lanes.vector.count - 1)), _INDEX(lanes.vector.count))
    given = [builder.bitcast(each.data, _ADDRESS) for each in (a, b, out)] + cgutils.unpack_tuple(builder, a.strides)
    for each in (b, out):
        down, across = cgutils.unpack_tuple(builder, each.strides)[:2]
        given += [down, across if stacked else _INDEX(BYTES)]
    given += [rows, builder.extract_value(b.shape, 0), vectors, args[3] if len(args) > 3 else lanes.vector.element(0)]
    builder.call(_function(context, builder.module, lanes), given)


@intrinsic
def product(_: Any, a: Any, b: Any, out: Any) -> Any:
    """out = a·b, all of one precision. Only `a` may be a transposed view.

    `b` and `out` may instead be (row, column, lane), for as many products side by side as there are lanes. Their rows
    and columns may then be transposed.
    """
    return (types.void(a, b, out), _call) if a.dtype == b.dtype == out.dtype else None


@intrinsic
def add_product(_: Any, a: Any, b: Any, out: Any, scale: Any) -> Any:
    """out += scale·a·b, but that a scale of zero gives the plain `product`."""
    return (types.void(a, b, out, out.dtype), _call) if a.dtype == b.dtype == out.dtype else None
