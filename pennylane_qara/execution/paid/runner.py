"""The way to readouts under a ``Hardware``: replayed if known, or else calibrated and paid for."""

from functools import partial

import numpy as np

from .. import patterns, probes
from ..request import CALIBRATION, Request, Sheet
from ..runner import Runner
from ..target import Target
from . import calibration, costs
from .meter import Meter


class PaidRunner(Runner):
    """A ``Runner`` that keeps to its target's account."""

    def __init__(self, target: Target, pass_number: int, finished: list) -> None:
        super().__init__(target, pass_number, finished)
        assert target.account
        self._account, self._records = target.account, target.account.records

    def _answer(self, request: Request, sheet: Sheet) -> None:
        with self._account.lock:
            if self._records:
                self._records.recall(request, sheet)
            if sheet.missing.any():
                self._get_ready(request, sheet)
                self._pay(request, sheet)

    def _get_ready(self, request: Request, sheet: Sheet) -> None:
        """Have the budget admit what the sheet lacks, and calibrate if that is due."""
        target, account, records = self._target, self._account, self._records
        check = self._calibration_request() if account.uncalibrated else None
        if check is not None and account.readings is None:
            account.readings = Sheet.empty(check.angles.shape)
            if records:
                records.recall_calibration(check, account.readings)
        if records:
            records.warn_before_paying(request, sheet)
        if not sheet.missing.any():  # Another process has just finished it.
            return
        cost = costs.of_request(target, int(sheet.missing.sum()), request.shots)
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
        """Run the missing rows, and write each batch to the journal."""
        target, records = self._target, self._records
        keep = partial(self._keep, request, sheet)
        for rows in sheet.batches(costs.batch_size(target, request.shots) * target.pack):
            if records:
                records.make_room(request, rows)
            try:
                self._send(
                    request,
                    rows,
                    self._as_sent(request, rows),
                    keep,
                    Meter(self._account, target.limits),
                )
            finally:
                if records:
                    records.write(request, sheet, rows[~sheet.missing[rows]])

    def _keep(self, request: Request, sheet: Sheet, rows: np.ndarray, readouts: np.ndarray) -> None:
        if self._account.calibration and request.heralded:
            readouts = self._account.calibration.corrected(readouts)
        sheet.fill(rows, readouts)

    def _as_sent(self, request: Request, rows: np.ndarray) -> np.ndarray:
        """The angles of these rows, and of any windows that only fill up the last pack."""
        target, angles = self._target, request.angles.take(rows, axis=0)
        # A calibration holds for circuits like its own: full ones, with all their gates. An
        # untested plugin may even mix up the wires of one kind of circuit only.
        corrected = request.heralded and self._account.hardware.calibrate
        if corrected or target.vendor.full_packs or not target.vendor.tested:
            angles = np.pad(angles, [(0, -len(angles) % target.pack), (0, 0)])
        nudges = corrected and request.shots and "data_wires" not in target.widths
        return patterns.nudged(angles) if nudges else angles


class NotRecorded(Exception):
    """The journal lacks a circuit that a ``Replayer`` was asked for."""


class Replayer(PaidRunner):
    """Answers one step at a time, from what calls that were cut otherwise left in the journal.

    Which circuits a lookahead runs depends on where its tile begins. Those on the true chain of
    references do not, so they may all be known although the others are not.
    """

    def __init__(self, target: Target, pass_number: int) -> None:
        super().__init__(target, pass_number, [])
        self.lookahead = 1

    def _answer(self, request: Request, sheet: Sheet) -> None:
        if self._records:
            with self._account.lock:
                self._records.recall(request, sheet, cut_otherwise=True)
        if sheet.missing.any():
            raise NotRecorded
