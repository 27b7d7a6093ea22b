"""What a request for readouts costs on a device, found without submitting anything."""

from pennylane.tape import QuantumScript

from .. import patterns, probes
from ..target import Target
from ..vendors.default import Limits
from .budget import Cost


def are_known(target: Target) -> bool:
    """Whether we know how many shots the target's device will run for a circuit.

    If the target has no shots, an unfamiliar plugin may add some of its own without saying so.
    """
    return bool(target.shots) or target.vendor.shots_known


def shots_of(circuit: QuantumScript, limits: Limits) -> int:
    """The shots that the device will really run for ``circuit``, which may be rounded up."""
    return limits.rounded(circuit.shots.total_shots) if circuit.shots else 0


def batch_size(target: Target, shots: int) -> int:
    """How many tapes, each with a pack of windows, go to the device in one batch."""
    if target.account is None:
        return target.batch(shots)
    room = min(target.batch_size, target.limits.job_size(shots))
    return max(room // max(len(probes.circuits(target, shots)), 1), 1)


def of_request(target: Target, windows: int, shots: int) -> Cost:
    """The cost of a request for ``windows`` windows, at ``shots`` shots a circuit."""
    circuits, probe = -(-windows // target.pack), probes.circuits(target, shots)
    each = Cost(len(probe), sum(shots_of(circuit, target.limits) for circuit in probe))
    size, room = batch_size(target, shots), target.limits.job_size(shots)
    batches, rest = divmod(circuits, size)
    jobs = batches * -(-size * each.circuits // room) + -(-rest * each.circuits // room)
    return Cost(circuits * each.circuits, circuits * each.shots, jobs)


def calibration_shots(target: Target) -> int:
    """The shots of each calibration circuit, or 0 with exact probabilities.

    They are the target's shots, raised to what ``patterns.judge`` needs, unless the device forbids
    so many or would then treat the circuits differently from the filter's own.
    """
    if not target.shots:
        return 0
    wanted = max(target.shots, patterns.SHOTS_A_SLOT * target.slots)
    return target.limits.nearest(min(wanted, target.vendor.most_shots_alike(target.shots)))


def of_calibration(target: Target) -> Cost:
    """The cost of the calibration circuits that the target's account has yet to run."""
    if (account := target.account) is None or not account.uncalibrated:
        return Cost()
    windows = 2 * target.pack if account.readings is None else account.readings.pending.sum()
    return of_request(target, int(windows), calibration_shots(target))
