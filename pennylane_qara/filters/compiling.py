"""Loops that run as plain Python until they have had enough work to repay compiling them.

Numba is loaded only when it is first needed. If it fails, the loops stay in plain Python.
"""

import os
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from .._warning import warn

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
_locks: dict[int, Lock] = {}
"""The lock that a thread holds while it uses Numba, by the id of this process or of an ancestor."""
_warned = Lock()
"""The first failure of Numba takes this for good, so that no other gives a warning."""

# The sources are read now, because an upgrade may replace them before a kernel is compiled.
_SOURCES = sorted(Path(__file__).parents[1].rglob("[!.]*.py"))
_SOURCES_DIGEST = sha256(b"\0".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:16]


class Kernel:
    """A loop that runs as plain Python at first, and that Numba compiles once it is worth it."""

    def __init__(self, function: Callable) -> None:
        # Random bits overflow on purpose.
        self.interpreted = np.errstate(all="ignore")(function)
        # Numba notices a change only in a function's own file, and not in those of the functions
        # that it calls. It names its cache files after the function, so they get the digest too.
        function.__qualname__ += f"_{_SOURCES_DIGEST}"
        self._function = function
        self._work: Counter[Hashable] = Counter()
        self._compiled: dict[Hashable, Callable] = {}

    def loop_for(self, arguments: tuple, types: Hashable, work: int, compiling: int) -> Callable:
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
            sheltered(partial(self._compile_once, arguments, types))
        return self._compiled.setdefault(types, self.interpreted)

    def _compile_once(self, arguments: tuple, types: Hashable) -> None:
        if types not in self._compiled:  # Another thread may have been first.
            self._compiled[types] = _compile(self._function, arguments) or self.interpreted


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


def sheltered(task: Callable[[], Any]) -> Any:
    """Return the result of ``task``, which loads or uses Numba, or ``None`` if it fails.

    A Ctrl-C inside Numba can leave it half imported, or be swallowed by a callback from LLVM. So
    the task gets a thread of its own, where Python raises no interrupt. A Ctrl-C ends only the
    wait, and the task still finishes. The first failure in a process gives a warning.
    """
    pool = ThreadPoolExecutor(1)
    try:
        wait: Callable[[], Any] = pool.submit(_attempt, task).result
    except RuntimeError:  # A pool starts no thread once the main thread has ended.
        wait = partial(_attempt, task)
    outcome = wait()
    pool.shutdown()
    failed = isinstance(outcome, Exception)
    if failed and _warned.acquire(blocking=False):
        warn(f"The filters go on without Numba, slowly but with the same outputs: {outcome!r}")
    return None if failed else outcome


def _attempt(task: Callable[[], Any]) -> Any:
    """Run ``task`` while no other is running, and return its result or its exception."""
    own = _locks.setdefault(os.getpid(), Lock())
    # A fork copies Numba's own locks too, without the thread that would release them.
    if any(lock.locked() for lock in _locks.values() if lock is not own):
        return RuntimeError("This process was forked while another thread was using Numba.")
    try:
        with own:
            return task()
    except Exception as error:
        return error


def _compile(function: Callable, arguments: tuple) -> Callable | None:
    """Compile ``function`` for such arguments. Return ``None`` if Numba is switched off."""
    import numba
    from numba.extending import overload

    if vars(numba.config)["DISABLE_JIT"]:
        return None
    _register_either()
    while _unregistered:
        plain, compiled, options = _unregistered.pop()
        overload(plain, jit_options=options, strict=False)(lambda *_, body=compiled: body)

    def made(cached: bool, afresh: bool = False) -> Callable:
        dispatcher = numba.njit(cache=cached, **_OPTIONS)(function)
        if afresh:
            dispatcher.recompile()  # This empties the function's cache on disk.
        dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return dispatcher

    # A damaged cache may raise anything, and so may one that cannot be written. If the sources
    # could not be read, as in a zip file, nothing would show that a cache is out of date.
    for afresh in (False, True):
        with suppress(Exception):
            return made(cached=bool(_SOURCES), afresh=afresh)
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
