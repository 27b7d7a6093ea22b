"""Counting a batch's jobs from their submission to their answers, and noting their ids."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..jobs import Key
from ..journal.file import JournalError
from ..journal.receipts import Pack, Receipt
from ..request import Request
from ..submission import Submission
from ..vendors.default import Limits
from .account import Account
from .budget import Cost
from .costs import shots_of
from .hardware import budget_of


class Meter:
    """Charges a batch's jobs to the budget, and gives the journal their receipts.

    A job is charged before it goes. The charge is settled only for the circuits that were answered
    or surely never accepted, since the others may still be billed.
    """

    def __init__(
        self, account: Account, limits: Limits, request: Request, packs: Sequence[Pack] = ()
    ) -> None:
        """``packs`` has the journal's names for each tape's windows, if there is a journal."""
        self._account, self._limits, self._budget = account, limits, budget_of(account.hardware)
        self._request, self._packs = request, packs
        self.known: dict[Key, Any] = {}

    def submitting(self, job: Submission, keys: Sequence[Key]) -> None:
        self._budget.submitting(self._charge(job, job.indices))
        job.on_acceptance = partial(self._note, job, keys) if self._packs else None

    def ended(self, job: Submission, answered: Collection[int]) -> None:
        shots = sum(job.shots.get(index, self._charge(job, [index])) for index in answered)
        spent = Cost(len(answered), shots, 1 if answered else 0)
        self._budget.settle(self._charge(job, {*answered, *job.unsent}), spent)
        self._budget.awaited |= job.pending
        self._account.spent += spent

    def collected(self, job_id: str, job: Submission) -> None:
        """Record the cost of a collected job, if this ``Hardware`` object submitted it."""
        if job_id in self._budget.awaited:
            self._budget.awaited.remove(job_id)
            self.ended(job, job.answers)

    def _charge(self, job: Submission, indices: Collection[int]) -> int:
        return sum(shots_of(job.circuits[index], self._limits) for index in indices)

    def _note(
        self, job: Submission, keys: Sequence[Key], job_id: str, indices: Sequence[int]
    ) -> None:
        """Give the journal a receipt for a job that the service has just accepted as ``job_id``.

        ``keys`` names all the circuits of ``job``, and ``indices`` picks those that have this id.
        """
        records, calibration = self._account.records, self._account.calibration
        assert records
        circuits = [(self._packs[number], part) for number, part in (keys[at] for at in indices)]
        correction = (
            np.array(calibration).tolist() if calibration and self._request.heralded else None
        )
        receipt = Receipt(job_id, *records.stamp(self._request), circuits, correction, job.instance)
        # Raising here would abandon the job. A lasting fault is raised when readouts are written.
        with suppress(JournalError):
            records.receipts.add(receipt)
            job.recorded.add(job_id)
