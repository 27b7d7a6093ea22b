"""Collecting the results of jobs that an earlier attempt paid for, and never read."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from pennylane.devices import ExecutionConfig

from ..._warning import warn
from .. import jobs
from ..journal.receipts import Pack, Receipt
from ..request import CALIBRATION, Request
from ..submission import Submission
from ..target import Target
from .calibration import Calibration
from .meter import Meter

Answers = dict[tuple[Pack, int], Any]
"""The device's answers, by the names of a pack's windows and the index of one of the pack's
circuits. Error mitigation runs several circuits for a pack."""


class Collector:
    """Waits for the jobs of a request's receipts, and writes their readouts to the journal.

    A job may hold windows that this request lacks, whose angles we do not know. But reading an
    answer takes only a circuit's measurements, so blank circuits stand in for the real ones.
    """

    def __init__(self, target: Target, request: Request, as_sent: Callable) -> None:
        """Prepare to collect the jobs that hold windows of ``request``.

        ``as_sent`` maps a pack's angles, of shape (windows, slots), to those that the device would
        be sent, with any windows that fill up the pack.
        """
        assert target.account
        assert target.account.records
        self._target, self._request, self._as_sent = target, request, as_sent
        self._records = target.account.records
        self._meter = Meter(target.account, target.limits, request)
        self._circuitry = target.circuitry(request.heralded)
        self._blank = cache(self._prepared)

    def collect(self, receipts: list[Receipt]) -> Answers:
        """Wait for these receipts' jobs, write their readouts, and warn of jobs that are lost.

        Return the answers that make no readout yet, because error mitigation needs further
        circuits.
        """
        answers: Answers = {}
        fates = [self._fetch(receipt, answers) for receipt in receipts]
        results = list(self._finished(receipts, answers))
        self._records.write_collected(results)
        done = {pack for _, pack, _ in results}
        lost = {
            f"{receipt.job} {fate}": receipt
            for receipt, fate in zip(receipts, fates, strict=True)
            if any(key not in answers and key[0] not in done for key in receipt.circuits)
        }
        self._records.receipts.drop(lost.values())
        if lost:
            warn(
                f"On {self._target.vendor.name}, job {', and job '.join(lost)}. The circuits that "
                "have no result are submitted again."
            )
        return answers

    def _fetch(self, receipt: Receipt, answers: Answers) -> str:
        """Wait for a receipt's job, and add its answers to ``answers``.

        Return a phrase for what became of the job, such as "failed". A warning quotes it if some
        answers turn out to be lacking or faulty.
        """
        vendor = self._target.vendor
        circuits = [self._blank(len(pack)).circuits[part] for pack, part in receipt.circuits]
        job = Submission(circuits, ExecutionConfig())
        job.pending, job.recorded, job.instance = {receipt.job}, {receipt.job}, receipt.instance
        fate = jobs.attend(vendor, job, partial(vendor.collect, receipt.job))
        job.pending.clear()
        self._meter.collected(receipt.job, job)
        answers |= {receipt.circuits[index]: answer for index, answer in job.answers.items()}
        return fate if len(job.answers) < len(circuits) else "gave results that cannot be read"

    def _finished(
        self, receipts: list[Receipt], answers: Answers
    ) -> Iterator[tuple[Receipt, Pack, np.ndarray]]:
        """Take each pack whose circuits are all answered out of ``answers``.

        Yield its latest receipt, the names of its windows, and their readouts.
        """
        latest = {pack: receipt for receipt in receipts for pack, _ in receipt.circuits}
        for pack, receipt in latest.items():
            blank = self._blank(len(pack))
            keys = [(pack, part) for part in range(len(blank.circuits))]
            if not all(key in answers for key in keys):
                continue
            try:
                result = jobs.result_of(self._target.vendor, blank, [answers.pop(k) for k in keys])
            except Exception:  # Such an answer would be as faulty at every later attempt.
                continue
            strict = self._request.stage == CALIBRATION
            readouts = self._circuitry.readouts(blank.tape, result, strict)
            if receipt.calibration:
                readouts = Calibration(*np.array(receipt.calibration)).corrected(readouts)
            yield receipt, pack, readouts

    def _prepared(self, windows: int) -> jobs.Prepared:
        """A tape for a pack of ``windows`` windows of zeros, preprocessed like a real one."""
        angles = self._as_sent(np.zeros((windows, self._target.slots)))
        tapes = self._circuitry.tapes(angles, self._request.shots)
        (made,), _ = jobs.prepared(self._target.vendor, tapes)
        return made
