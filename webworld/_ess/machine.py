"""What the solver needs from numba and LLVM beyond plain loops."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from webworld._jit import cached

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

# Without reference counts, passing an array costs nothing. Nothing here may allocate.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
entry = cached(no_cfunc_wrapper=True, **_OPTIONS)
step = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


@intrinsic
def short_loops(_context: Any) -> Any:
    """Keep LLVM from unrolling the calling function's loops, most of which turn a few times."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.none(), generate


@intrinsic
def pointer(_context: Any, array: Any, offset: Any, dtype: Any) -> Any:
    """The address of `array[offset]`. Unlike a slice, it costs nothing to make or to index."""
    result = numba.types.CPointer(dtype.instance_type)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(builder.gep(data, [arguments[1]]), context.get_value_type(result))

    return result(array, numba.intp, dtype), generate


@intrinsic
def add_row(_context: Any, y: Any, to: Any, x: Any, at: Any, n: Any, a: Any, cap: Any) -> Any:
    """`y[to:to + n] += a * minimum(x[at:at + n], cap)`, where n is a multiple of `LANES`.

    `cap` may be None.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, first, source, start, length, factor, most = arguments

        with cgutils.for_range_slice(builder, length.type(0), length, length.type(LANES)) as (k, _):
            row = builder.load(_address(builder, source, start, k), align=8)
            if cap != numba.none:
                row = builder.select(
                    builder.fcmp_ordered("<", row, _spread(builder, most)),
                    row,
                    _spread(builder, most),
                )
            scaled = builder.fmul(row, _spread(builder, factor), flags=["contract"])
            place = _address(builder, target, first, k)
            total = builder.fadd(builder.load(place, align=8), scaled, flags=["contract"])
            builder.store(total, place, align=8)
        return context.get_dummy_value()

    return numba.none(y, numba.intp, x, numba.intp, numba.intp, numba.float64, cap), generate


@intrinsic
def fill_row(_context: Any, y: Any, to: Any, n: Any, value: Any) -> Any:
    """`y[to:to + n] = value`, where n is a multiple of `LANES`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, first, length, number = arguments
        with cgutils.for_range_slice(builder, length.type(0), length, length.type(LANES)) as (k, _):
            builder.store(_spread(builder, number), _address(builder, target, first, k), align=8)
        return context.get_dummy_value()

    return numba.none(y, numba.intp, numba.intp, numba.float64), generate


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(builder: Any, base: Any, offset: Any, k: Any) -> Any:
    return builder.bitcast(builder.gep(base, [builder.add(offset, k)]), _VECTOR.as_pointer())


@step
def padded(n: int) -> int:
    return (n + LANES - 1) & -LANES
