"""One call's or one stream's dealings with a ``Hardware``."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any, Protocol

import numpy as np

from ..._checks import Refused
from ..._warning import warn
from ..journal.records import Records, Setup
from ..request import Request, Sheet
from .budget import Cost
from .calibration import Calibration
from .hardware import Hardware, budget_of, unwritten_of


class Outlook(Protocol):
    """An upper bound on what a call's unfinished tiles can cost, from ``filters/outlook.py``."""

    def begin(self, shape: tuple[int, int], trust: np.ndarray | None) -> None:
        """Note that this thread begins a pass over a tile of shape (lines, samples in a line).

        ``trust`` is the tile's trust from the previous pass, or ``None`` if there is no such pass.
        """

    def finish(self, number: int, trust: np.ndarray | None) -> None:
        """Note that this thread's tile has finished pass ``number``, which gave this trust."""

    def after(self, request: Request) -> Cost:
        """The most that the call can cost after this request."""


class Account:
    """The state of one call or stream on a ``Hardware``: its calibration, journal and spending."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware, self.journal = hardware, hardware.journal
        self.records: Records | None = None
        self.calibration: Calibration | None = None
        self.readings: Sheet | None = None
        """The readouts of the calibration's circuits, as far as they have come."""
        self.spent = Cost()
        """This call's or stream's part of ``hardware.spent``."""
        self.lock = RLock()
        self.outlook: Outlook | None = None
        self.doubted: Counter[int] = Counter()
        """By the number of a pass, how many doubted samples wait for it and may need its
        circuits."""
        self._admitted = self._told_of_shots = False

    @property
    def uncalibrated(self) -> bool:
        return self.hardware.calibrate and self.calibration is None

    def open_journal(self, setup: Callable[[], Setup]) -> Records | None:
        """The ``Records`` of the account's journal, or ``None`` if it has no journal.

        They are made on first use, and only then is ``setup`` called.
        """
        if self.journal and self.records is None:
            self.records = Records(self.journal, unwritten_of(self.hardware), setup())
        return self.records

    def restart(self) -> None:
        """Forget the calibration and the counts of doubted samples, as a stream is reset."""
        self.calibration = self.readings = None
        self.doubted = Counter()
        if self.records:
            self.records.restart()

    @contextmanager
    def calling(self, outlook: Outlook) -> Iterator[None]:
        """A context for one call or push, which releases the call's reserved shots at its end.

        The budget admits or refuses the call in ``admit``, before its first job. Known results are
        replayed before that job, so only the unfinished rest has to fit.
        """
        self.outlook, self._admitted, doubted = outlook, False, self.doubted
        try:
            yield
        except Refused:
            self.doubted = doubted  # A refused stream goes back to before its replayed windows.
            raise
        finally:
            self.outlook = None
            budget_of(self.hardware).release(self)

    def admit(self, request: Request, cost: Cost, known: bool) -> None:
        """Reserve the shots for the rest of the call, or raise. A call does this only once.

        ``request`` is the first that must be paid for, and ``cost`` is its cost with any
        calibration. ``known`` is false if the device may add shots that we cannot see.
        """
        if self._admitted:
            return
        if self.records:
            self.records.warn_of_unread_jobs()
        if not known:
            self._without_known_shots()
        shots = cost.shots + (self.outlook.after(request).shots if self.outlook else 0)
        budget_of(self.hardware).reserve(self, shots)
        self._admitted = True

    def _without_known_shots(self) -> None:
        cause = "this device may give a circuit shots of its own choosing"
        if self.hardware.max_shots is not None:
            raise Refused(
                f"max_shots cannot be kept, because {cause}. Nothing was submitted; pass shots to "
                "the filter."
            )
        if not self._told_of_shots:
            warn(f"hardware.spent counts no shots, but {cause}. Pass shots to be sure.")
            self._told_of_shots = True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=RLock())
