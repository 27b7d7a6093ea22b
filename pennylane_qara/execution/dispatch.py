"""The one way from angles to readouts.

With an ``Account`` the readouts are replayed if known, and otherwise calibrated, counted and
recorded. A bare device is the same way without one.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from . import calibration, costs, jobs, probes
from .account import Account
from .request import CALIBRATION, Request, Sheet
from .target import Target
from .vendors.default import Vendor

VendorFor = Callable[[int, int], Vendor]
"""The device for a job, from its first position and its step."""


def answer(target: Target, request: Request, sheet: Sheet, vendor_for: VendorFor) -> None:
    """Fill in what the sheet lacks. After a failure it has all that the device did finish."""
    account = target.account
    with account.lock if account else nullcontext():
        if account and not _ready_to_pay(target, account, request, sheet, vendor_for):
            return
        _send(target, request, sheet, vendor_for)


def _ready_to_pay(
    target: Target, account: Account, request: Request, sheet: Sheet, vendor_for: VendorFor
) -> bool:
    """Replay what is known. If anything is left, have the budget admit it, and calibrate."""
    if records := account.records:
        records.recall(request, sheet)
    if not sheet.missing.any():
        return False
    check = _calibration_request(target, request) if account.uncalibrated else None
    if check is not None and account.readings is None:
        account.readings = Sheet.empty(check.angles.shape)
        if records:
            records.recall_calibration(check, account.readings)
    if records:
        records.warn_before_paying(request, sheet)
    account.admit(
        request,
        costs.of_request(target, int(sheet.missing.sum()), request.shots)
        + costs.of_calibration(target),
        known=costs.are_known(target),
    )
    probes.site(target)
    if check is not None:
        _calibrate(target, account, check, vendor_for)
    return True


def _calibration_request(target: Target, following: Request) -> Request:
    weights = calibration.patterns(target.slots, target.pack).reshape(-1, target.slots)
    shots, numbers = costs.calibration_shots(target), np.arange(len(weights))
    angles = np.pi * (1 - weights)
    return Request(angles, numbers, shots, True, following.pass_number, CALIBRATION)


def _calibrate(target: Target, account: Account, check: Request, vendor_for: VendorFor) -> None:
    assert account.readings
    _send(target, check, account.readings, vendor_for)
    readings = account.readings.readouts.reshape(2, target.pack, target.slots)
    try:
        account.calibration = calibration.Calibration.of(readings, check.shots, target.vendor.name)
    except RuntimeError:
        # The next attempt must measure again, since the device may have recovered.
        account.readings = None
        if account.records:
            account.records.forget(check)
        raise


def _send(target: Target, request: Request, sheet: Sheet, vendor_for: VendorFor) -> None:
    """Run the missing rows, a batch at a time."""
    (missing,) = sheet.missing.nonzero()
    size = costs.batch_size(target, request.shots) * target.pack
    account, circuitry = target.account, target.circuitry(request.heralded)
    records = account and account.records
    rare = calibration.RARE if request.step == CALIBRATION else 0.0
    for start in range(0, len(missing), size):
        rows = missing[start : start + size]
        tapes = circuitry.tapes(_as_sent(target, request, rows), request.shots)
        vendor = vendor_for(request.positions.item(rows[0]), request.step)
        if records:
            records.make_room(request, rows)
        finished: dict[int, Any] = {}
        try:
            jobs.run(vendor, target.limits, tapes, finished, account, circuitry.plain)
        finally:
            for number, result in finished.items():
                readouts = circuitry.readouts(tapes[number], result, rare)
                own = rows[number * target.pack :][: len(readouts)]
                if account and account.calibration and request.heralded:
                    readouts = account.calibration.corrected(readouts)
                sheet.fill(own, readouts[: len(own)])
            if records:
                records.write(request, sheet, rows[~sheet.missing[rows]])


def _as_sent(target: Target, request: Request, rows: np.ndarray) -> np.ndarray:
    """The angles of these rows, and of any windows that only fill up the last pack."""
    angles = request.angles.take(rows, axis=0)
    if target.account is None:
        return angles
    # A calibration holds for circuits like its own: full ones, with all their gates.
    calibrated = request.heralded and target.account.hardware.calibrate
    if calibrated or target.vendor.full_packs:
        angles = np.pad(angles, [(0, -len(angles) % target.pack), (0, 0)])
    nudges = calibrated and request.shots and "data_wires" not in target.widths
    return calibration.nudged(angles) if nudges else angles
