"""How the package uses Numba. Importing this loads Numba, so import it late."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload, register_jitable

# Fused multiply-add is the only liberty taken: reordering sums would make a result depend on where
# a chunk begins.
_OPTIONS: Any = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable) -> Any:
    """Compile ``function``, and cache it on disk if there is anywhere to write."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable, **options: Any) -> Any:
    """A function that is compiled only as part of the kernels that call it, which is sooner."""
    return register_jitable(**_OPTIONS | options)(function)


def inlined(function: Callable) -> Any:
    """The same for inner loops. It cannot allocate, and counts no references to its arrays."""
    return inner(function, forceinline=True, _nrt=False)


def summing(function: Callable) -> Any:
    """The same with sums in any order, for loops whose extent does not depend on the chunks."""
    return inner(function, fastmath={"contract", "reassoc"}, _nrt=False)


def method_or_kernel(function: Callable) -> Any:
    """In compiled code, ``function``; in Python, its first argument's method of the same name."""

    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, function.__name__)(*arguments)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return call


def floats(names: str, **others: np.dtype) -> np.dtype:
    """A record with a float64 for each of these words, whose fields kernels read as attributes."""
    return np.dtype([(name, float) for name in names.split()] + list(others.items()))


def _select(context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return if_true(condition, if_true, if_false), generate


either: Any = intrinsic(_select)
"""A conditional without a branch, for conditions that are a coin's toss."""


def _trailing_zeros(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.uint64), generate


lowest_bit: Any = intrinsic(_trailing_zeros)
"""The number of a uint64's lowest set bit."""


@inlined
def stored(value: float) -> float:
    """``value``, to be written over an array's entry that it may equal.

    LLVM would write only the entries that change, which AMD's processors do many times slower.
    """
    return value + 0.0
