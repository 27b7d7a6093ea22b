"""What a request for readouts costs on a device, found without submitting anything."""

from .. import probes
from ..target import Target
from . import calibration
from .budget import Cost, cost_of


def are_known(target: Target) -> bool:
    """Whether we know a circuit's shots. A plugin that we have not met may have hidden ones."""
    return bool(target.shots) or target.vendor.shots_known


def batch_size(target: Target, shots: int) -> int:
    """How many circuits, packed but not yet preprocessed, go to the device at once."""
    if target.account is None:
        return target.batch(shots)
    room = min(target.batch_size, target.limits.job_size(shots))
    return max(room // max(len(probes.circuits(target, shots)), 1), 1)


def of_request(target: Target, windows: int, shots: int) -> Cost:
    """The cost of running so many windows that do not wait for each other."""
    circuits, each = -(-windows // target.pack), cost_of(probes.circuits(target, shots))
    size, room = batch_size(target, shots), target.limits.job_size(shots)
    batches, rest = divmod(circuits, size)
    jobs = batches * -(-size * each.circuits // room) + -(-rest * each.circuits // room)
    return Cost(circuits * each.circuits, circuits * each.shots, jobs)


def calibration_shots(target: Target) -> int:
    shots = calibration.shots_for(target.shots or 0, target.slots)
    return shots and target.limits.nearest(shots)


def of_calibration(target: Target) -> Cost:
    """What is still to pay for it."""
    if (account := target.account) is None or not account.uncalibrated:
        return Cost()
    windows = 2 * target.pack if account.readings is None else account.readings.missing.sum()
    return of_request(target, int(windows), calibration_shots(target))
