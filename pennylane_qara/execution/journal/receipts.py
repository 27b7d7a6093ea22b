"""The jobs that a service has accepted, and whose results the journal does not have yet."""

import json
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .file import Journal

Pack = tuple[str, ...]
"""The names of the windows that share a circuit."""


class Receipt(NamedTuple):
    """All that it takes to turn a job's answers into rows of the journal."""

    job: str
    """Its id at the service."""
    samples: str
    time: int
    circuits: list[tuple[Pack, int]]
    """For each answer, its windows and which of their circuits it is. Mitigation makes several."""
    calibration: list[list[float]] | None
    """The one that its weights are to be corrected by."""

    @property
    def windows(self) -> set[str]:
        return {name for pack, _ in self.circuits for name in pack}


class Receipts:
    """Those of one setup. Its name must cover the wires, by which the answers are read."""

    def __init__(self, journal: Journal, setup: str) -> None:
        self._journal, self._setup = journal, setup

    def add(self, receipt: Receipt) -> None:
        job, samples, time, circuits, calibration = receipt
        content = json.dumps({"circuits": circuits, "calibration": calibration}).encode()
        self._journal.add_job(job, self._setup, samples, time, content)

    def all(self) -> list[Receipt]:
        """The oldest first."""
        rows = self._journal.select("jobs", "setup = ? ORDER BY rowid", self._setup)
        return [_parsed(job, samples, time, content) for job, _, samples, time, content in rows]

    def drop(self, receipts: Iterable[Receipt]) -> None:
        self._journal.drop_jobs(self._setup, [receipt.job for receipt in receipts])

    def redeem(self, windows: Collection[str]) -> None:
        """Drop those that are for no windows but these, whose results have been written."""
        self.drop(receipt for receipt in self.all() if receipt.windows.issubset(windows))

    def of_other_setups(self, samples: str) -> bool:
        """Whether these samples have jobs that this setup cannot collect."""
        return bool(
            self._journal.select("jobs", "samples = ? AND setup != ?", samples, self._setup)
        )


def _parsed(job: str, samples: str, time: int, content: bytes) -> Receipt:
    fields = json.loads(content)
    circuits = [(tuple(pack), part) for pack, part in fields["circuits"]]
    return Receipt(job, samples, time, circuits, fields["calibration"])
