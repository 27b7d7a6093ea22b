"""Counting what a device has run, and keeping its shots within ``max_shots``."""

import os
from dataclasses import dataclass
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

from ..._checks import Refused


@dataclass(frozen=True)
class Cost:
    """Work for a device. Costs can be added, and multiplied by an integer.

    The fields are what ``qml.Tracker`` calls ``executions``, ``shots`` and ``batches``.

    >>> import pennylane_qara as qara
    >>> qara.Cost(circuits=3, shots=300, round_trips=1) * 2
    Cost(circuits=6, shots=600, round_trips=2)
    """

    circuits: int = 0
    """A packed circuit counts once."""
    shots: int = 0
    """Over all the circuits; zero with exact probabilities."""
    round_trips: int = 0
    """The jobs: how often the filter sends circuits and waits for their results."""

    def __add__(self, other: "Cost") -> "Cost":
        if not isinstance(other, Cost):
            return NotImplemented
        return Cost(
            self.circuits + other.circuits,
            self.shots + other.shots,
            self.round_trips + other.round_trips,
        )

    def __mul__(self, times: int) -> "Cost":
        if not isinstance(times, int):
            return NotImplemented
        return Cost(self.circuits * times, self.shots * times, self.round_trips * times)

    __rmul__ = __mul__


class Budget:
    """The shots that one ``Hardware`` has spent and may still spend, shared between threads."""

    def __init__(self) -> None:
        self.limit: int | None = None
        self.spent = Cost()
        # A job that is under way, or has failed, may be billed although no result has come.
        self._unanswered = 0
        self.awaited: set[str] = set()
        """The ids of the unanswered jobs that a repeated call may yet collect."""
        self._reserved: WeakKeyDictionary[object, int] = WeakKeyDictionary()
        """The shots that are set aside for each account. If an interrupt cuts ``release`` short,
        the account's next call replaces its entry, and the entry ends with the account."""
        self._lock, self._process = RLock(), os.getpid()

    def reserve(self, account: object, shots: int) -> None:
        """Set aside the most shots that a call can take, so that no other call can use them."""
        with self._lock:
            if self.limit is not None and os.getpid() != self._process:
                raise Refused("max_shots cannot hold across processes; make a Hardware in each.")
            others = sum(held for owner, held in self._reserved.items() if owner is not account)
            if self.limit is not None and shots > (left := max(self._left() - others, 0)):
                held = self._unanswered
                failed = f" Jobs without an answer hold {held:,}." if held else ""
                raise Refused(
                    f"This call could take {shots:,} shots, but {left:,} of "
                    f"max_shots={self.limit:,} are left.{failed} Nothing "
                    "was submitted. Use fewer samples or shots, a larger pack, or raise max_shots."
                )
            self._reserved[account] = shots

    def release(self, account: object) -> None:
        with self._lock:
            self._reserved.pop(account, None)

    def submitting(self, shots: int) -> None:
        """Count the shots of a job that is about to go, or raise if they exceed the limit."""
        with self._lock:
            if self.limit is not None and shots > self._left():
                raise ValueError(
                    f"The next job's {shots:,} shots would exceed max_shots={self.limit:,}."
                )
            self._unanswered += shots

    def settle(self, shots: int, spent: Cost) -> None:
        """Add a job's real cost, ``spent``, and free the ``shots`` that ``submitting`` held."""
        with self._lock:
            self.spent += spent
            self._unanswered -= shots

    def _left(self) -> int:
        return (self.limit or 0) - self.spent.shots - self._unanswered

    def __getstate__(self) -> dict[str, Any]:
        if self.limit is not None:
            raise TypeError(
                "A Hardware with max_shots cannot be pickled, since each copy would spend the "
                "budget again. To go on in another process, give it a journal."
            )
        return {"spent": self.spent, "_unanswered": self._unanswered, "awaited": self.awaited}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Budget()) | state)
