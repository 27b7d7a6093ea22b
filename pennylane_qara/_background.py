"""Compiling a kernel while its caller goes on, so that a live stream never waits for Numba.

The slow part runs in a process of its own, which shares no lock with this one and can be killed at
any moment. It leaves the code in Numba's cache on disk, from where a short-lived thread loads it.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Lock, Thread, current_thread

# It takes the path first, so that it finds the same modules.
_CHILD = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
pickle.load(sys.stdin.buffer)()
"""
_SWITCH_INTERVAL = 2e-4
"""The seconds for which the thread may keep others waiting. Python's 5 ms add up within a push."""
_loading = Lock()
"""Two threads would undo each other's changes to the interpreter."""
_preparations: list["Preparation"] = []


class Preparation:
    """Calls ``compile``, which must be picklable, in another process and then in a thread.

    If that process cannot start or cannot write the cache, the thread does all the work.
    """

    def __init__(self, compile: Callable[[], object]) -> None:
        self._compile = compile
        self._process: subprocess.Popen | None = None
        self._thread: Thread | None = None
        _preparations.append(self)
        # In a frozen application, the executable is the application.
        if sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                self._process = _started(compile)

    def is_done(self) -> bool:
        """Whether the work is over. Asking starts the thread, once the process has ended."""
        if self._thread is None:
            if self._process is not None and self._process.poll() is None:
                return False
            self._thread = Thread(target=self._load, name="pennylane-qara", daemon=False)
            with suppress(RuntimeError):  # Python is shutting down, or has no more threads.
                self._thread.start()
        return self._thread.ident is not None and not self._thread.is_alive()

    def _load(self) -> None:
        with _loading, _without_pauses():
            self._compile()

    def stop(self) -> None:
        """End the process, if it is still at work."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def wait_for_thread(self) -> None:
        if self._thread not in (None, current_thread()) and self._thread.is_alive():
            self._thread.join()


def _started(compile: Callable[[], object]) -> subprocess.Popen:
    # A pipe would block if the arguments were large.
    with tempfile.TemporaryFile() as task:
        pickle.dump(sys.path, task)
        pickle.dump(compile, task, protocol=5)  # The first to keep an array read-only.
        task.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD],
            stdin=task,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # The user's Ctrl-C is not meant for it.
        )


@contextmanager
def _without_pauses() -> Iterator[None]:
    """Inside this, a thread that loads Numba holds up the others only briefly.

    Its many new objects would set off a full garbage collection, which stops every thread.
    """
    interval, collecting = sys.getswitchinterval(), gc.isenabled()
    sys.setswitchinterval(min(interval, _SWITCH_INTERVAL))
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # These two make the objects old, without visiting them.
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()
        sys.setswitchinterval(interval)


@atexit.register
def _stop_processes() -> None:
    for preparation in _preparations:
        preparation.stop()


def _wait_for_threads() -> None:
    """A forked process would inherit Numba's locks and half of its modules, but not the thread."""
    for preparation in _preparations:
        preparation.wait_for_thread()


if hasattr(os, "register_at_fork"):
    # The latest hook runs first. Ours must precede that of logging, which takes a lock Numba needs.
    import_module("logging")
    os.register_at_fork(before=_wait_for_threads)
