"""Calls a numba function from generated code. All that crn knows of numba's internals is here.

The public way, `numba.cfunc`, would link and optimise the function again in every process.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from crn._errors import ModelError
from crn._forks import compiling
from crn._jit.arrays import Array
from crn._jit.values import INT, INT32, POINTER, Value

_RETURNED_NONE = -2


@cache
def entry_point(function: Any, name: str, kinds: tuple[str, ...]) -> tuple[int, object]:
    """The address of the compiled function, and the object that keeps it alive."""
    with compiling:
        return _compile(function, name, kinds)


def _compile(function: Any, name: str, kinds: tuple[str, ...]) -> tuple[int, object]:
    import numba

    if numba.config.DISABLE_JIT:
        raise ModelError(f"The function '{name}' must be compiled. Unset NUMBA_DISABLE_JIT.")
    types = {"array": numba.float64[::1], "scalar": numba.float64}
    signature = tuple(types[kind] for kind in (*kinds, "array", "array"))
    try:
        dispatcher = function if numba.extending.is_jitted(function) else numba.njit(function)
        try:
            dispatcher.compile(signature)
        except RuntimeError:  # it was jitted for given signatures, and takes no other
            (dispatcher := numba.njit(function.py_func)).compile(signature)
        compiled = dispatcher.overloads[signature]
        if compiled.signature.return_type != numba.none:
            raise TypeError("it returns a value, but must write its answer into `out`")
    except (numba.NumbaError, TypeError) as error:
        raise ModelError(
            f"numba cannot compile the function '{name}' for its {len(kinds)} inputs, followed "
            f"by `out` and `memory`, and with no result: {error}"
        ) from error
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), dispatcher


def raises(function: Value, arguments: Sequence[Value | tuple[Array, Value]]) -> Value:
    """Write a call with numbers, and arrays with their lengths. Gives whether it raised."""
    builder = function.builder
    null, item_size = Value(builder, POINTER, "null"), builder.constant(8, INT)
    words = [builder.scratch(POINTER), builder.scratch(POINTER)]  # for a result and an exception
    for argument in arguments:
        if isinstance(argument, Value):
            words.append(argument)
        else:
            # Owner, parent, size, item size, data, shape and stride: a view that is never freed.
            data, length = argument
            words += [null, null, length, item_size, data.pointer, length, item_size]
    status = builder.call(function, INT32, *words).to_int()
    return (status != 0) & (status != _RETURNED_NONE)
