"""One call's or one stream's dealings with a ``Hardware``."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any, Protocol

import numpy as np

from ..._checks import Refused
from ..._warning import warn
from ..journal.records import Records
from ..request import Request, Sheet
from .budget import Cost
from .calibration import Calibration
from .hardware import Hardware, budget_of


class Outlook(Protocol):
    """What a filter knows of the cost of its unfinished tiles."""

    def begin(self, shape: tuple[int, int], trust: np.ndarray | None) -> None: ...

    def finish(self, number: int, trust: np.ndarray | None) -> None: ...

    def after(self, request: Request) -> Cost: ...


class Account:
    """What it has learnt about the device, and what it may spend there."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware, self.journal = hardware, hardware.journal
        self.records: Records | None = None
        self.calibration: Calibration | None = None
        self.readings: Sheet | None = None
        """Those of the calibration's circuits."""
        self.spent = Cost()
        """This call's or stream's part of ``hardware.spent``."""
        self.lock = RLock()
        self.outlook: Outlook | None = None
        self.doubted: Counter[int] = Counter()
        """For each pass, how many windows are waiting for it and may need its circuits."""
        self._admitted = self._told_of_shots = False

    @property
    def uncalibrated(self) -> bool:
        return self.hardware.calibrate and self.calibration is None

    def restart(self) -> None:
        """Begin a new signal."""
        self.calibration = self.readings = None
        self.doubted = Counter()
        if self.records:
            self.records.restart()

    @contextmanager
    def calling(self, outlook: Outlook) -> Iterator[None]:
        """Run a call inside this. The budget admits it or refuses it before its first job.

        Known results are replayed before that job, so only the unfinished rest has to fit.
        """
        self.outlook, self._admitted, doubted = outlook, False, self.doubted
        try:
            yield
        except Refused:
            self.doubted = doubted  # A stream takes back what it replayed.
            raise
        finally:
            self.outlook = None
            budget_of(self.hardware).release(self)

    def admit(self, request: Request, cost: Cost, known: bool) -> None:
        """Set aside the cost of a call's first request to the device, and of all after it."""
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
