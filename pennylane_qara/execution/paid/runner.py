"""Getting readouts under a ``Hardware``: from the journal, or else calibrated and paid for."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from .. import patterns, probes
from ..journal.turns import turn_at
from ..request import CALIBRATION, Request, Sheet
from ..runner import Runner
from ..target import Target
from . import calibration, costs
from .collecting import Answers, Collector
from .meter import Meter


class PaidRunner(Runner):
    """A ``Runner`` that uses the journal, the budget and the calibration of a ``Hardware``."""

    def __init__(self, target: Target, pass_number: int, finished: list) -> None:
        super().__init__(target, pass_number, finished)
        assert target.account
        self._account, self._records = target.account, target.account.records
        self._spare: Answers = {}
        """Collected answers that make no readout until error mitigation's other circuits run."""

    def _answer(self, request: Request, sheet: Sheet) -> None:
        records = self._records
        with self._account.lock:
            if records:  # What the journal has is free, and so does not wait for a turn.
                records.recall(request, sheet)
            if not sheet.pending.any():
                return
            with turn_at(records.journal.path) if records else nullcontext():
                if records:
                    self._replay(request, sheet, records.recall)
                if sheet.pending.any():
                    self._get_ready(request, sheet)
                    self._pay(request, sheet)

    def _replay(self, request: Request, sheet: Sheet, recall: Callable) -> None:
        """Fill ``sheet`` from the journal, and collect any earlier jobs for the windows it lacks.

        ``recall`` is the method of ``Records`` that looks up this kind of request.
        """
        assert self._records
        recall(request, sheet)
        if sheet.pending.any() and (receipts := self._records.owed(request, sheet)):
            collector = Collector(self._target, request, partial(self._as_sent, request))
            self._spare |= collector.collect(receipts)
            recall(request, sheet)

    def _get_ready(self, request: Request, sheet: Sheet) -> None:
        """Reserve the shots for the windows that ``sheet`` lacks, and calibrate if that is due."""
        target, account, records = self._target, self._account, self._records
        check = self._calibration_request() if account.uncalibrated else None
        if check is not None:
            account.readings = account.readings or Sheet.empty(check.angles.shape)
            if records:
                self._replay(check, account.readings, records.recall_calibration)
        if records:
            records.warn_before_paying(request, sheet)
        if not sheet.pending.any():  # An older release, which takes no turns, just ran the windows.
            return
        cost = costs.of_request(target, int(sheet.pending.sum()), request.shots)
        account.admit(request, cost + costs.of_calibration(target), costs.are_known(target))
        probes.site(target)
        if check is not None:
            self._calibrate(check)

    def _calibration_request(self) -> Request:
        angles = patterns.angles(self.slots, self._target.pack)
        shots, numbers = costs.calibration_shots(self._target), np.arange(len(angles))
        return Request(angles, numbers, shots, True, self._pass_number, CALIBRATION)

    def _calibrate(self, check: Request) -> None:
        account, name = self._account, self._target.vendor.name
        assert account.readings
        self._pay(check, account.readings)
        readings = account.readings.readouts.reshape(2, self._target.pack, self.slots)
        try:
            account.calibration = calibration.Calibration.of(readings, check.shots, name)
        except RuntimeError:
            # The next attempt must measure again, since the device may have recovered.
            account.readings = None
            if self._records:
                self._records.forget(check)
            raise

    def _pay(self, request: Request, sheet: Sheet) -> None:
        """Run the windows that ``sheet`` lacks, and write each batch's readouts to the journal."""
        target, records = self._target, self._records
        keep = partial(self._keep, request, sheet)
        for rows in sheet.batches(costs.batch_size(target, request.shots) * target.pack):
            angles = self._as_sent(request, request.angles.take(rows, axis=0))
            if records:
                records.make_room(request, rows)
            try:
                self._send(request, rows, angles, keep, self._meter(request, rows))
            finally:
                # With nothing to save, an interrupt must not wait for the journal's lock.
                if records and len(answered := rows[~sheet.pending[rows]]):
                    records.write(request, sheet, answered)

    def _meter(self, request: Request, rows: np.ndarray) -> Meter:
        """Make the ``Meter`` that charges and notes the jobs for the request's windows ``rows``.

        It also gets the answers that were collected for some of their circuits, which are then
        not submitted again.
        """
        target = self._target
        names = self._records.names(request, rows) if self._records else []
        packs = [tuple(names[at : at + target.pack]) for at in range(0, len(names), target.pack)]
        meter = Meter(self._account, target.limits, request, packs)
        for pack, part in [key for key in self._spare if key[0] in packs]:
            meter.known[packs.index(pack), part] = self._spare.pop((pack, part))
        return meter

    def _keep(self, request: Request, sheet: Sheet, rows: np.ndarray, readouts: np.ndarray) -> None:
        if self._account.calibration and request.heralded:
            readouts = self._account.calibration.corrected(readouts)
        sheet.fill(rows, readouts)

    def _as_sent(self, request: Request, angles: np.ndarray) -> np.ndarray:
        """The angles to send for a batch whose own ``angles`` have shape (windows, slots).

        Where the device or its calibration needs it, windows of zeros fill up the last pack, and
        ``patterns.nudged`` keeps a compiler from dropping gates.
        """
        target = self._target
        # A calibration holds only for circuits like its own: full packs, with all their gates. An
        # untested plugin may even mix up the wires of one kind of circuit only.
        corrected = request.heralded and self._account.hardware.calibrate
        if corrected or target.vendor.full_packs or not target.vendor.tested:
            angles = np.pad(angles, [(0, -len(angles) % target.pack), (0, 0)])
        nudges = corrected and request.shots and "data_wires" not in target.widths
        return patterns.nudged(angles) if nudges else angles


class NotRecorded(Exception):
    """The journal lacks a circuit that a ``Replayer`` was asked for."""


class Replayer(PaidRunner):
    """A source for the feedback filter that runs nothing, and reads each step from the journal.

    Under lookahead, which circuits are run for possible references depends on where a tile begins.
    This source asks only for the circuit of the reference that each step really gets, which does
    not. So an earlier call that cut the samples into other tiles may have left all that is needed.
    If the journal lacks a circuit, this raises ``NotRecorded``.
    """

    def __init__(self, target: Target, pass_number: int) -> None:
        super().__init__(target, pass_number, [])
        self.lookahead = 1

    def _answer(self, request: Request, sheet: Sheet) -> None:
        if self._records:
            with self._account.lock:
                self._records.recall(request, sheet, cut_otherwise=True)
        if sheet.pending.any():
            raise NotRecorded
