"""The jobs that a service has accepted, and whose results the journal does not have yet."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from .file import Journal

Pack = tuple[str, ...]
"""The names of the windows that share a circuit."""
NO_SAMPLES = "none"
"""What a calibration has in place of the name of a call's samples."""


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
    instance: str | None
    """The part of the user's account that owns the job, if the id does not say and it is known."""

    @property
    def windows(self) -> set[str]:
        return {name for pack, _ in self.circuits for name in pack}


class Receipts:
    """Those of one setup. Its name must cover the wires, by which the answers are read."""

    def __init__(self, journal: Journal, setup: str) -> None:
        self._journal, self._setup = journal, setup

    def add(self, receipt: Receipt) -> None:
        job, samples, time, circuits, calibration, instance = receipt
        content = {"circuits": circuits, "calibration": calibration, "instance": instance}
        self._journal.add_job(job, self._setup, samples, time, json.dumps(content).encode())

    def all(self) -> list[Receipt]:
        """The oldest first."""
        rows = self._journal.select("jobs", "setup = ? ORDER BY rowid", self._setup)
        return [_parsed(job, samples, time, content) for job, _, samples, time, content in rows]

    def drop(self, receipts: Iterable[Receipt]) -> None:
        self._journal.drop_jobs([(receipt.job, self._setup) for receipt in receipts])

    def passed_over(self, samples: str) -> set[str]:
        """The ids of the jobs that a call on these samples has no later chance to collect.

        Those are all but this setup's jobs for other samples, which a stream may yet come to.
        """
        condition = "setup != ? OR samples IN (?, ?)"
        rows = self._journal.select("jobs", condition, self._setup, samples, NO_SAMPLES)
        return {job for job, *_ in rows}


def _parsed(job: str, samples: str, time: int, content: bytes) -> Receipt:
    fields = json.loads(content)
    circuits = [(tuple(pack), part) for pack, part in fields["circuits"]]
    return Receipt(job, samples, time, circuits, fields["calibration"], fields.get("instance"))
