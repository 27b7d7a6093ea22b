"""How the package uses Numba. Importing this loads Numba, so import it late."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic, overload

# Fused multiply-add is the only liberty taken: reordering sums would make a result depend on where
# a chunk begins.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable, **options: Any) -> Any:
    """Compile ``function``, and cache it on disk if there is anywhere to write."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS, **options)(function)


def inlined(function: Callable) -> Any:
    """A kernel for inner loops. A real call would count references to each array it is given."""
    return kernel(function, forceinline=True)


def method_or_kernel(function: Callable) -> Any:
    """In compiled code, ``function``; in Python, its first argument's method of the same name."""

    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, function.__name__)(*arguments)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return call


def _select(context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return if_true(condition, if_true, if_false), generate


either: Any = intrinsic(_select)
"""A conditional without a branch, for conditions that are a coin's toss."""
