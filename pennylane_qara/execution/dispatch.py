"""Readouts from a ``Hardware``: replayed if known, or else packed, paid for and recorded."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device

from . import backends, costs, plugins, tapes
from .account import Account
from .calibration import Calibration, nudged
from .journal import Result, digest
from .target import Target

_CALIBRATION_STEP = 2
"""A pass's own circuits have the steps 0 and 1."""


def identity(target: Target) -> list[Any]:
    """All about the target that decides its results, for the journal."""
    assert target.account
    hardware, device = target.account.hardware, target.device
    # The preprocessed circuit shows the wires, and any noise or mitigation that wraps the device.
    gates = [
        [(op.name, list(map(str, op.wires)), *map(_rounded, op.data)) for op in tape.operations]
        for tape in costs.probe(target, target.shots or 0)
    ]
    if isinstance(device, str):
        device = backends.make(device, target.num_wires, seed=0)
    options = [hardware.pack, hardware.lookahead, hardware.calibrate, target.shots, target.seed]
    return [plugins.identity(device), gates, target.widths, options]


def _rounded(parameter: Any) -> np.ndarray:
    return np.asarray(parameter, complex).round(9) + 0


class Dispatcher:
    """Runs one pass over one tile. It appends to ``finished``, and replays what is there."""

    def __init__(
        self,
        target: Target,
        account: Account,
        pass_number: int,
        finished: list,
        device_for: Callable[[int, int], Device],
    ) -> None:
        self._target, self._account, self._pass_number = target, account, pass_number
        self._finished, self._device_for = finished, device_for

    def readouts(
        self, angles: np.ndarray, positions: np.ndarray, shots: int, step: int, heralded: bool
    ) -> np.ndarray:
        """For each row of angles, the indices' frequencies, or their calibrated weights."""
        account = self._account
        if not len(angles):
            return np.empty(angles.shape)
        names = [
            digest(self._pass_number, step, position, shots, heralded, row)
            for position, row in zip(positions.tolist(), angles, strict=True)
        ]
        with account.lock, qml.QueuingManager.stop_recording():
            if account.uncalibrated:
                account.calibration = self._calibrated()
            results = self._results(names, angles, positions, shots, step, heralded, self._finished)
        places, readouts = map(np.array, zip(*results, strict=True))
        if heralded and account.calibration:
            return account.calibration.corrected(readouts, places)
        return readouts

    def _calibrated(self) -> Calibration:
        target, account, pack = self._target, self._account, self._target.pack
        shots, numbers = costs.calibration_shots(target), np.arange(2 * pack)
        angles = np.outer(numbers // pack, np.full(target.slots, np.pi))
        names = [digest("calibration", number, shots) for number in numbers.tolist()]
        results = self._results(
            names, angles, numbers, shots, _CALIBRATION_STEP, True, account.calibration_results
        )
        weights = np.array([result.readout for result in results])
        try:
            return Calibration.of(weights[:pack], weights[pack:], shots)
        except RuntimeError:
            # The next attempt must measure again, since the device may have recovered.
            account.forget_calibration()
            if account.journal:
                account.journal.forget(account.call, names)
            raise

    def _results(
        self,
        names: list[str],
        angles: np.ndarray,
        positions: np.ndarray,
        shots: int,
        step: int,
        heralded: bool,
        finished: list,
    ) -> list[Result]:
        target, account = self._target, self._account
        # Equal circuits for one position, which lookahead can ask for, share a result.
        known, row_of = dict(finished), {name: row for row, name in enumerate(names)}
        if account.journal:
            known |= account.journal.read(account.call, row_of.keys() - known.keys())
        rows = [row for name, row in row_of.items() if name not in known]
        account.saved(
            costs.of_request(target, len(row_of), shots)
            + -1 * costs.of_request(target, len(rows), shots)
        )
        size = costs.job_size(target, shots) * target.pack
        for start in range(0, len(rows), size):
            job = rows[start : start + size]
            device = self._device_for(int(positions[job[0]]), step)
            readouts = self._submit(device, angles[job], shots, heralded)
            fresh = {
                names[row]: Result(at % target.pack, readouts[at]) for at, row in enumerate(job)
            }
            finished.extend(fresh.items())
            known |= fresh
            if account.journal:
                account.journal.write(account.call, fresh)
        return [known[name] for name in names]

    def _submit(self, device: Device, angles: np.ndarray, shots: int, heralded: bool) -> np.ndarray:
        """One job, and a readout for each row of angles."""
        target, account, pack = self._target, self._account, self._target.pack
        if heralded and account.hardware.calibrate:
            # A calibration holds for circuits like its own: full ones, with all their gates.
            angles = np.pad(angles, [(0, -len(angles) % pack), (0, 0)])
            angles = nudged(angles) if shots and "data_wires" not in target.widths else angles
        packs = np.split(angles, range(pack, len(angles), pack))
        circuits, postprocess, config = tapes.preprocessed(
            device, [tapes.packed(target, device, rows, shots, heralded) for rows in packs]
        )
        paying = account.admitted(costs.of_job(circuits))
        with backends.lock_of(device), plugins.explaining_failures(device), paying:
            raw = device.execute(circuits, config)
        if any(result is None or (isinstance(result, list) and not result) for result in raw):
            raise plugins.empty_job(device)
        each = [
            part
            for rows, result in zip(packs, postprocess(raw), strict=True)
            for part in (result if len(rows) > 1 else [result])
        ]
        table = plugins.checked_table(each, (len(angles), target.slots, -1), device)
        return tapes.readouts(table, heralded)
