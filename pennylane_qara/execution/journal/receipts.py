"""The jobs that a service has accepted, and whose results the journal does not have yet."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from .file import Journal

Pack = tuple[str, ...]
"""The journal's names for the windows that share one circuit."""
NO_SAMPLES = "none"
"""What a calibration's rows have in the column ``samples``, since they belong to no input."""


class Receipt(NamedTuple):
    """The journal's note of an accepted job, with all that is needed to read its answers later."""

    job: str
    """The job's id at the service."""
    samples: str
    """The journal's name for the input of the call that submitted the job."""
    time: int
    circuits: list[tuple[Pack, int]]
    """For each circuit of the job, its pack, and its index among the circuits that error mitigation
    made for that pack."""
    calibration: list[list[float]] | None
    """The fields of the ``Calibration`` that corrects the job's weights, as lists of shape (3,
    pack). It is ``None`` if the job's readouts are not to be corrected."""
    instance: str | None
    """The part of the user's cloud account that owns the job, where the id does not show it."""

    @property
    def windows(self) -> set[str]:
        return {name for pack, _ in self.circuits for name in pack}


class Receipts:
    """A journal's receipts for the jobs of one setup.

    ``setup`` is a digest of the setup's name and of the patches' wires, because a job's answers are
    read by wire.
    """

    def __init__(self, journal: Journal, setup: str) -> None:
        self._journal, self._setup = journal, setup

    def add(self, receipt: Receipt) -> None:
        job, samples, time, circuits, calibration, instance = receipt
        content = {"circuits": circuits, "calibration": calibration, "instance": instance}
        self._journal.add_job(job, self._setup, samples, time, json.dumps(content).encode())

    def all(self) -> list[Receipt]:
        """This setup's receipts, the oldest first."""
        rows = self._journal.select("jobs", "setup = ? ORDER BY rowid", self._setup)
        return [_parsed(job, samples, time, content) for job, _, samples, time, content in rows]

    def drop(self, receipts: Iterable[Receipt]) -> None:
        self._journal.drop_jobs([(receipt.job, self._setup) for receipt in receipts])

    def passed_over(self, samples: str) -> set[str]:
        """The ids of the jobs that a call on the input named ``samples`` cannot collect later.

        This setup's jobs for other inputs are left out, since the caller may be a stream that will
        be given those inputs in a later push.
        """
        condition = "setup != ? OR samples IN (?, ?)"
        rows = self._journal.select("jobs", condition, self._setup, samples, NO_SAMPLES)
        return {job for job, *_ in rows}


def _parsed(job: str, samples: str, time: int, content: bytes) -> Receipt:
    fields = json.loads(content)
    circuits = [(tuple(pack), part) for pack, part in fields["circuits"]]
    return Receipt(job, samples, time, circuits, fields["calibration"], fields.get("instance"))
