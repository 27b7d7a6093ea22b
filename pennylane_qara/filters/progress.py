"""A progress bar for long runs."""

import sys
from threading import RLock
from time import monotonic
from types import TracebackType
from typing import Any, Self

_PATIENCE = 2.0
"""A run counts as long after this many seconds."""


class Progress:
    """Counts finished windows, and shows a bar if ``show`` is true.

    If ``show`` is ``None``, only a long run in a terminal or a notebook gets a bar.
    """

    def __init__(self, total: int, show: bool | None) -> None:
        self.total = total
        self.done = 0
        self._bar: Any = None
        self._show = show
        self._due = monotonic() + (0 if show else _PATIENCE) if show or show is None else None

    def advance(self, windows: int) -> None:
        self.done += windows
        if self._bar is not None:
            self._bar.update(windows)
        elif self._due is not None and monotonic() >= self._due:
            self._due = None
            if not (self._show or _is_watched()):
                return
            self._bar = _bar()(total=self.total, initial=self.done, desc="QARA", unit=" windows")

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()


def _bar() -> type:
    """Return the class of tqdm's text bar, which works in a notebook too, and needs no widgets."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # The monitor is a thread that would outlive the bar.

    # The default lock fixes the start method of multiprocessing, and may start a helper process.
    Bar.set_lock(RLock())
    return Bar


def _is_watched() -> bool:
    """Whether the program runs in a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
