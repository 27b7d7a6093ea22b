"""One call's or one stream's dealings with a ``Hardware``."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from threading import Lock
from typing import Any

from .budget import Cost
from .calibration import Calibration
from .hardware import Hardware, budget_of
from .journal import Journal


class Account:
    """What it has learnt about the device, and what it may spend there."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.journal = hardware.journal and Journal(hardware.journal)
        self.call = ""
        """The name under which the journal keeps the results of the call that is under way."""
        self.calibration: Calibration | None = None
        self.calibration_results: list = []
        self.lock = Lock()
        self._worst = 0
        self._reserved: int | None = None

    @property
    def uncalibrated(self) -> bool:
        return self.hardware.calibrate and self.calibration is None

    def forget_calibration(self) -> None:
        self.calibration, self.calibration_results = None, []

    @contextmanager
    def calling(self, call: str, worst: Cost) -> Iterator[None]:
        """Run a call inside this. The budget admits it or refuses it at its first job.

        Known results are replayed before that job, so only the unfinished rest has to fit.
        """
        self.call, self._worst, self._reserved = call, worst.shots, None
        try:
            yield
        finally:
            budget_of(self.hardware).release(self._reserved or 0)

    def saved(self, replayed: Cost) -> None:
        """Take circuits whose results were known off the call's worst case."""
        self._worst -= replayed.shots

    def admitted(self, job: Cost) -> AbstractContextManager[None]:
        """What to run a job inside, unless it is the first of a call that the budget refuses."""
        budget = budget_of(self.hardware)
        if self._reserved is None:
            budget.reserve(worst := max(self._worst, job.shots))
            self._reserved = worst
        return budget.paying(job)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=Lock())
