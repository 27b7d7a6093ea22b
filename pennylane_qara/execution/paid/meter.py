"""Counting a batch's jobs in the account, from their submission to their answers."""

from collections.abc import Collection, Sequence
from typing import Any

from ..jobs import Label
from ..submission import Submission
from ..vendors.default import Limits
from .account import Account
from .budget import Cost
from .costs import shots_of
from .hardware import budget_of


class Meter:
    """A job is charged before it goes. Only what was answered or never accepted is settled."""

    def __init__(self, account: Account, limits: Limits) -> None:
        self._account, self._limits, self._budget = account, limits, budget_of(account.hardware)
        self.known: dict[Label, Any] = {}

    def submitting(self, job: Submission, labels: Sequence[Label]) -> None:
        self._budget.submitting(self._charge(job, job.places))

    def ended(self, job: Submission, answered: Collection[int]) -> None:
        shots = sum(job.shots.get(place, self._charge(job, [place])) for place in answered)
        spent = Cost(len(answered), shots, 1 if answered else 0)
        self._budget.settle(self._charge(job, {*answered, *job.unsent}), spent)
        self._budget.awaited |= job.pending
        self._account.spent += spent

    def collected(self, job_id: str, job: Submission) -> None:
        """Settle a job of an earlier call. It is free if another ``Hardware`` submitted it."""
        try:
            self._budget.awaited.remove(job_id)
        except KeyError:
            return
        self.ended(job, job.answers)

    def _charge(self, job: Submission, places: Collection[int]) -> int:
        return sum(shots_of(job.circuits[place], self._limits) for place in places)
