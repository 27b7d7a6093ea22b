"""Loops that run as plain Python until they have had enough work to repay compiling them.

The paper's methods are such loops. Numba is loaded only when the first of them is compiled.
"""

import os
from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache, partial
from pkgutil import resolve_name
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from ._background import Preparation

PATIENCE = 2**18
"""The steps, each a slot or a shot, that Python takes in about a second."""
_SHORT = 1 / 4
"""A call is short if it takes under this share of those steps."""
_CALL = 32
"""What a call costs besides, in steps."""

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
_lock = Lock()


class Kernel:
    """A function that may be compiled, with all those that it calls."""

    def __init__(self, function: Callable) -> None:
        # Random bits overflow on purpose.
        self.interpreted = np.errstate(all="ignore")(function)
        self._function, self._compiled = function, None
        self._steps: Counter[Hashable] = Counter()
        self._ready: set[Hashable] = set()
        self._preparations: dict[tuple[int, Hashable], Preparation] = {}

    def __reduce__(self) -> tuple:
        return resolve_name, (f"{self._function.__module__}:{self._function.__name__}",)

    def for_work(self, steps: int, types: Hashable, arguments: tuple = ()) -> Callable:
        """The form to call for so many steps. Each kind of argument ``types`` compiles anew.

        A short call that shows its ``arguments`` never waits: they are compiled for meanwhile.
        """
        if self._steps[types] <= PATIENCE:
            self._steps[types] += steps + _CALL
            if self._steps[types] <= PATIENCE:
                return self.interpreted
        if types not in self._ready:
            if arguments and steps < _SHORT * PATIENCE and not self._is_prepared(types, arguments):
                return self.interpreted
            self._ready.add(types)
        return self._compiled or self._dispatcher()

    def compile_for(self, arguments: tuple) -> None:
        """Compile for such arguments, or load that from the cache, and run nothing."""
        dispatcher = self._dispatcher()
        dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))

    def _dispatcher(self) -> Any:
        with _lock:
            self._compiled = self._compiled or _compile(self._function)
        return self._compiled

    def _is_prepared(self, types: Hashable, arguments: tuple) -> bool:
        key = os.getpid(), types  # A forked process cannot wait for its parent's.
        if key not in self._preparations:
            self._preparations[key] = Preparation(partial(self.compile_for, arguments))
        return self._preparations[key].is_done()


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


def _compile(function: Callable) -> Any:
    """The function for Numba, which caches it on disk if there is anywhere to write."""
    import numba
    from numba.extending import overload

    _register_either()
    while _unregistered:
        plain, compiled, options = _unregistered.pop()
        overload(plain, jit_options=options, strict=False)(lambda *_, form=compiled: form)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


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
