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
"""The work that Python does in about a second. A kernel is worth compiling once it has had more."""
SHORT = 2**16
"""A stream's call of up to so much work never waits for the compiler."""
_CALL = 32
"""The work that calling a kernel is worth by itself."""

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
    """A function that may be compiled, with all those that it calls."""

    def __init__(self, function: Callable) -> None:
        # Random bits overflow on purpose.
        self.interpreted = np.errstate(all="ignore")(function)
        self._function = function
        self._work: Counter[Hashable] = Counter()
        self._compiled: dict[Hashable, Callable] = {}

    def form_for(self, arguments: tuple, types: Hashable, work: int, compiling: int) -> Callable:
        """The compiled function if it exists or ``compiling`` lets it be made, or the plain one.

        ``types`` stands for the types of the ``arguments``, each set of which is compiled apart.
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
    """A function that kernels may call. In compiled ones, ``compiled`` may stand in for it."""
    _unregistered.append((function, compiled or function, _OPTIONS | options))
    return function


def inlined(function: _Function) -> _Function:
    """The same for inner loops. It cannot allocate, and counts no references to its arrays."""
    return inner(function, forceinline=True, _nrt=False)


def unsigned(index: int) -> int:
    """An index that is never negative, so that compiled code need not allow for that."""
    return index


inner(unsigned, compiled=lambda index: np.uintp(index), forceinline=True, _nrt=False)


def either(condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional that compiles without a branch, for conditions that are a coin's toss."""
    return if_true if condition else if_false


def _compile(function: Callable, arguments: tuple) -> Callable | None:
    """The function compiled for such arguments, or ``None`` if the user has switched Numba off."""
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
    from numba import types
    from numba.extending import lower_builtin, type_callable

    type_callable(either)(lambda _: lambda condition, if_true, if_false: if_true)

    @lower_builtin(either, types.Boolean, types.Any, types.Any)
    def select(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result
