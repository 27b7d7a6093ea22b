"""Loops that run as plain Python until they have had enough work to repay compiling them.

The paper's methods are such loops. Numba is loaded only when the first of them is compiled.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache
from threading import RLock
from typing import Any, TypeVar

import numpy as np

# Work is counted in the slots and the shots that a loop goes through.
PATIENCE = 2**18
"""A kernel is worth compiling once it has had more work than this: about a second in Python."""
SHORT = 2**16
"""A stream's call of a kernel never waits for the compiler if it has no more work than this."""
_CALL = 32
"""Each call of a kernel counts as this much work, on top of its slots and shots."""

# Which calls may wait for the compiler. These are plain integers because kernels receive them.
IF_WORTHWHILE, IF_LONG_AND_WORTHWHILE, ALWAYS = range(3)

# Fused multiply-add is the only liberty taken: reordering sums would make a result depend on where
# a chunk begins.
_OPTIONS: Any = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_Function = TypeVar("_Function", bound=Callable)
_unregistered: list[tuple[Callable, Callable, Any]] = []
_lock = RLock()


class Kernel:
    """A loop that runs as plain Python at first, and that Numba compiles once it is worth it."""

    def __init__(self, function: Callable) -> None:
        # Random bits overflow on purpose.
        self.interpreted = np.errstate(all="ignore")(function)
        self._function = function
        self._work: Counter[Hashable] = Counter()
        self._compiled: dict[Hashable, Callable] = {}

    def form_for(self, arguments: tuple, types: Hashable, work: int, compiling: int) -> Callable:
        """Return the compiled loop if it exists or is worth compiling now, or else the plain one.

        ``types`` is a key for the types of the ``arguments``, since each set of types is compiled
        apart. ``work`` is this call's. ``compiling`` says which calls may wait for the compiler:
        ``IF_WORTHWHILE``, ``IF_LONG_AND_WORTHWHILE`` or ``ALWAYS``.
        """
        if types not in self._compiled:
            self._work[types] += work + _CALL
            may_wait = compiling == IF_WORTHWHILE or work > SHORT
            if compiling != ALWAYS and not (may_wait and self._work[types] > PATIENCE):
                return self.interpreted
            with _lock:
                if types not in self._compiled:  # Another thread may have been first.
                    self._compiled[types] = _compile(self._function, arguments) or self.interpreted
        return self._compiled[types]


def inner(function: _Function, compiled: Callable | None = None, **options: Any) -> _Function:
    """Let kernels call ``function``. If ``compiled`` is given, compiled kernels call it instead."""
    _unregistered.append((function, compiled or function, _OPTIONS | options))
    return function


def inlined(function: _Function) -> _Function:
    """Let kernels call ``function`` from their innermost loops, where it is compiled in line.

    ``function`` must not allocate an array, because Numba compiles it without reference counting.
    """
    return inner(function, forceinline=True, _nrt=False)


def unsigned(index: int) -> int:
    """Mark an index as never negative, so that compiled code need not count from the end."""
    return index


inner(unsigned, compiled=lambda index: np.uintp(index), forceinline=True, _nrt=False)


def either(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Select one of two values without a branch, for a condition that cannot be predicted."""
    return if_true if condition else if_false


def _compile(function: Callable, arguments: tuple) -> Callable | None:
    """Compile ``function`` for such arguments. Return ``None`` if Numba is switched off."""
    import numba
    from numba.extending import overload

    if vars(numba.config)["DISABLE_JIT"]:
        return None
    _register_either()
    while _unregistered:
        plain, compiled, options = _unregistered[-1]
        overload(plain, jit_options=options, strict=False)(lambda *_, form=compiled: form)
        _unregistered.pop()

    def made(cached: bool, afresh: bool = False) -> Callable:
        dispatcher = numba.njit(cache=cached, **_OPTIONS)(function)
        if afresh:
            dispatcher.recompile()  # This empties the function's cache on disk.
        dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return dispatcher

    # A damaged cache may raise anything, and so may one that cannot be written.
    for afresh in (False, True):
        with suppress(Exception):
            return made(cached=True, afresh=afresh)
    return made(cached=False)


@cache
def _register_either() -> None:
    """Teach Numba to compile ``either`` as a select instruction."""
    from numba import types
    from numba.extending import lower_builtin, type_callable

    type_callable(either)(lambda _: lambda condition, if_true, if_false: if_true)

    @lower_builtin(either, types.Boolean, types.Any, types.Any)
    def select(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result
