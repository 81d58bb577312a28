"""LAPACK's eigenvalues and eigenvectors of a symmetric matrix, for compiled code that allocates nothing."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# By name and not by address, so that the calling code can be cached.
_SYMBOL = "bngm_dsyev"
binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_lapack", "dsyev"))


@intrinsic
def eigen(_: Any, matrix: Any, values: Any, scratch: Any) -> Any:
    """Fill `values`, and replace the rows of `matrix` by the eigenvectors. Only its lower triangle is read.

    All are doubles with contiguous rows, and `scratch` holds three for each row.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        square, out, work = (
            context.make_array(kind)(context, builder, each) for kind, each in zip(signature.args, args, strict=True)
        )
        byte, integer = ir.IntType(8), ir.IntType(32)
        size, stride, room = (builder.extract_value(each, 0) for each in (square.shape, square.strides, work.shape))
        numbers = [builder.trunc(each, integer) for each in (size, builder.udiv(stride, stride.type(8)), room)]
        # Fortran takes everything by reference, and sees the transpose.
        job, half, rows, leading, length, status = (
            cgutils.alloca_once_value(builder, each) for each in (byte(ord("V")), byte(ord("U")), *numbers, integer(0))
        )
        given = [job, half, rows, square.data, leading, out.data, work.data, length, status]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), given)

    return types.void(matrix, values, scratch), code
