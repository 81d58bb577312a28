"""The product of small matrices inside compiled code, written as LLVM instructions.

The Kalman filter takes millions of products of a few to a few dozen rows, for which a call to BLAS costs more than the
arithmetic. So does numba's own way of passing arrays. See `matrices` for how the arrays must be padded.

As in Goto & van de Geijn (2008, ACM Transactions on Mathematical Software 34, 12), a few rows of the result are summed
at once in vector registers, so that each load of the right factor serves all of those rows.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bngm_core.numerics.lanes import LANES_OF, broadcast, fused_multiply_add

BYTES = 64  # of one vector, and of a line of the processor's cache
ROWS_AT_ONCE = 6
_INDEX, _ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


def _write_rows(builder: Any, lanes: Any, first: Any, height: int) -> None:
    """Write the loops that give `height` rows of the result, from the row `first` on. Strides are in bytes."""
    a, b, out, a_down, a_across, b_down, out_down, _, depth, width, scale, keep = builder.function.args

    def at(start: Any, kind: Any, *steps: tuple[Any, Any]) -> Any:
        for count, stride in steps:
            start = builder.gep(start, [builder.mul(count, stride)])
        return builder.bitcast(start, kind.as_pointer())

    rows = [builder.add(first, _INDEX(k)) for k in range(height)]
    zero = ir.Constant(lanes.vector, None)
    with cgutils.for_range_slice(builder, _INDEX(0), width, _INDEX(BYTES)) as (column, _):
        sums = [cgutils.alloca_once_value(builder, zero) for _ in rows]
        with cgutils.for_range(builder, depth) as inner:
            right = builder.load(at(builder.gep(b, [column]), lanes.vector, (inner.index, b_down)), align=4)
            for row, total in zip(rows, sums, strict=True):
                left = builder.load(at(a, lanes.vector.element, (row, a_down), (inner.index, a_across)))
                term = broadcast(builder, left, lanes), right, builder.load(total)
                builder.store(fused_multiply_add(builder, lanes, *term), total)
        for row, total in zip(rows, sums, strict=True):
            place = at(builder.gep(out, [column]), lanes.vector, (row, out_down))
            kept = builder.select(keep, builder.load(place, align=4), zero)
            term = broadcast(builder, scale, lanes), builder.load(total), kept
            builder.store(fused_multiply_add(builder, lanes, *term), place, align=4)


def _function(module: Any, lanes: Any) -> Any:
    """The one LLVM function of each precision, written the first time that a module needs it."""
    kind = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 3 + [_INDEX] * 7 + [lanes.vector.element, ir.IntType(1)])
    function = cgutils.get_or_insert_function(module, kind, f"bngm_matrix_product_{lanes.suffix}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        for attribute in ("noinline", "optsize"):  # unrolled, its short loops would be slower
            function.attributes.add(attribute)
        builder = ir.IRBuilder(function.append_basic_block())
        rows = function.args[7]
        with cgutils.for_range_slice(builder, _INDEX(0), rows, _INDEX(ROWS_AT_ONCE)) as (first, _):
            left = builder.sub(rows, first)
            for height in range(1, ROWS_AT_ONCE + 1):
                with builder.if_then(
                    builder.icmp_signed(">=" if height == ROWS_AT_ONCE else "==", left, _INDEX(height))
                ):
                    _write_rows(builder, lanes, first, height)
        builder.ret_void()
    return function


def _call(context: Any, builder: Any, signature: Any, args: Any) -> None:
    a, b, out = (
        context.make_array(kind)(context, builder, each)
        for kind, each in zip(signature.args[:3], args[:3], strict=True)
    )
    lanes, keep = LANES_OF[signature.args[2].dtype], len(args) > 3
    scale = args[3] if keep else lanes.vector.element(1)
    rows, columns = cgutils.unpack_tuple(builder, out.shape)
    given = [builder.bitcast(each.data, _ADDRESS) for each in (a, b, out)] + cgutils.unpack_tuple(builder, a.strides)
    given += [builder.extract_value(each.strides, 0) for each in (b, out)]
    given += [rows, builder.extract_value(b.shape, 0), builder.mul(columns, _INDEX(BYTES // lanes.vector.count))]
    builder.call(_function(builder.module, lanes), [*given, scale, ir.IntType(1)(keep)])


@intrinsic
def product(_: Any, a: Any, b: Any, out: Any) -> Any:
    """out = a·b, all of one precision. Only `a` may be a transposed view."""
    return (types.void(a, b, out), _call) if a.dtype == b.dtype == out.dtype else None


@intrinsic
def add_product(_: Any, a: Any, b: Any, out: Any, scale: Any) -> Any:
    """out += scale·a·b, all of one precision. Only `a` may be a transposed view."""
    return (types.void(a, b, out, out.dtype), _call) if a.dtype == b.dtype == out.dtype else None
