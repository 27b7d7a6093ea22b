"""What a request for readouts costs on a device, found without submitting anything."""

import numpy as np
from pennylane.tape import QuantumScript

from . import backends, calibration, tapes
from .budget import Cost
from .target import Target

_PROBE_STEP = 0.375


def probe(target: Target, shots: int) -> list[QuantumScript]:
    """What the device's preprocessing makes of one circuit. Mitigation makes several."""
    if ("probe", shots) not in target.prepared:
        device = target.device
        if isinstance(device, str):
            device = backends.make(device, target.num_wires, seed=0)
        angles = np.tile(np.arange(target.slots) ** 2 * _PROBE_STEP % 3, (target.pack, 1))
        tape = tapes.packed(target, device, angles, shots, heralded=True)
        target.prepared["probe", shots] = tapes.preprocessed(device, [tape])[0]
    return target.prepared["probe", shots]


def of_job(circuits: list[QuantumScript]) -> Cost:
    return Cost(len(circuits), sum(tape.shots.total_shots or 0 for tape in circuits), 1)


def job_size(target: Target, shots: int) -> int:
    """How many circuits, packed but not yet preprocessed, go in one job."""
    if target.account is None:
        return target.batch(shots)
    room = min(target.batch_size, target.limits.job_size(shots))
    return max(room // max(len(probe(target, shots)), 1), 1)


def of_request(target: Target, windows: int, shots: int) -> Cost:
    """The cost of running so many windows that do not wait for each other."""
    circuits, each = -(-windows // target.pack), of_job(probe(target, shots))
    jobs = -(-circuits // job_size(target, shots))
    return Cost(circuits * each.circuits, circuits * each.shots, jobs)


def calibration_shots(target: Target) -> int:
    shots = calibration.shots_for(target.shots or 0, target.slots)
    return shots and target.limits.nearest(shots)


def of_calibration(target: Target) -> Cost:
    """What is still to pay for it."""
    if target.account is None or not target.account.uncalibrated:
        return Cost()
    return of_request(target, 2 * target.pack, calibration_shots(target))
