"""Finding out whether a device returns its bits in the right order, from the right wires."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from pennylane.devices import Device

from .. import _checks
from .._nesting import self_contained
from . import backends, jobs, patterns, untested, vendors
from .layout.patches import Patch
from .tapes import Circuitry
from .target import MAX_SHOTS
from .vendors.default import Vendor

_LEAST_SHOTS = 2 * patterns.SHOTS_A_SLOT
_GROUP = 4
"""How many wires ``check_device`` checks in one circuit. They hold a window of 4 slots, the
smallest that has two tag wires to mix up."""
_USUAL_WIRES = 8
"""The most wires that ``check_device`` checks by default, which a window of 16 takes."""


@self_contained
def check_device(
    device: str | Device,
    *,
    shots: int | None = 1000,
    wires: int | Iterable[Hashable] | None = None,
) -> None:
    """Run a few small circuits with known results, and raise if the device mixes up bits or wires.

    Use it on a plugin that this package has not been tested with. A device, or a name, that passes
    no longer gets the warning about that. The circuits are those with which :class:`Hardware`
    calibrates, two for every four wires, and a paid device bills them.

    Args:
        device: a PennyLane device, or its name.
        shots: for each circuit, at least 128, or ``None`` for exact probabilities.
        wires: the labels of the wires to check, or how many of the device's first. By default
            they are its first eight, or four if it is a name or has no fixed wires.

    Raises:
        RuntimeError: if the device mixes up bits or wires, or is too noisy to tell.
        TypeError: if an argument has the wrong type.
        ValueError: if the device lacks these wires, or does not take these shots.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> qara.check_device(qml.device("lightning.qubit", wires=[3, 2, 1, 0]))
    >>> qara.check_device("null.qubit", shots=None)
    Traceback (most recent call last):
    RuntimeError: Device null.qubit fails the calibration circuits on the wires [0, 1, 2, 3]: ...
    """
    if shots is not None:
        shots = _checks.integer("shots", shots, _LEAST_SHOTS, MAX_SHOTS)
    labels = _labels(device, wires)
    made = backends.checked(device, len(labels), has_shots=shots is not None, on_trust=False)
    if isinstance(device, str) and labels != list(range(len(labels))):
        made = backends.make(device, labels)
    vendor = vendors.of(made)
    if shots := shots or vendor.default_shots():
        vendor.limits(has_shots=True).check(shots, vendor.name)

    untested.set_quiet(device, vendor, False)
    width = _GROUP if len(labels) >= _GROUP else 2
    for start in range(0, len(labels), width):
        # The last group may overlap the one before.
        _check_group(vendor, labels[: start + width][-width:], shots or 0)
    untested.set_quiet(device, vendor, True)


def _labels(device: Any, wires: Any) -> list[Hashable]:
    """The labels of the wires to check, from the arguments of ``check_device``."""
    present = list(getattr(device, "wires", None) or ())
    if wires is None:
        wires = max(min(len(present), _USUAL_WIRES), 2) if present else _GROUP
    if isinstance(wires, str) or not isinstance(wires, Iterable):
        count = _checks.integer("wires", wires, 2)
        return present[:count] if len(present) >= count else list(range(count))
    labels = [label.item() if isinstance(label, np.generic) else label for label in wires]
    if len(set(labels)) < max(len(labels), 2):
        raise ValueError(f"wires must be two or more different labels, not {labels}.")
    if present and (unknown := [label for label in labels if label not in present]):
        raise ValueError(f"wires names {unknown}, which the device lacks.")
    return labels


def _check_group(vendor: Vendor, wires: list[Hashable], shots: int) -> None:
    """Run the two calibration circuits for one window on these wires, and raise if they fail."""
    half = len(wires) // 2
    circuitry = Circuitry(vendor, [Patch(tuple(wires[:half]), tuple(wires[half:]))], heralded=True)
    tapes = circuitry.tapes(patterns.nudged(patterns.angles(2**half, pack=1)), shots)
    finished: dict[int, Any] = {}
    jobs.run(vendor, vendor.limits(bool(shots)), tapes, finished)
    read = np.vstack([circuitry.readouts(t, finished[n], strict=True) for n, t in enumerate(tapes)])
    truth = patterns.weights(2**half, pack=1)[:, 0]
    patterns.judge(truth, read, shots, vendor.name, f" on the wires {wires}")
