"""Probes: trial circuits that show how a device rewrites our circuits. None is ever submitted."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from . import backends, jobs
from .layout.patches import Patch
from .tapes import Circuitry
from .target import Target
from .vendors.settings import described

_SPACING = 0.375


def angles(slots: int) -> np.ndarray:
    """The unequal angles of a probe's window, one for each slot. Stored journals depend on them."""
    return np.arange(slots) ** 2 * _SPACING % 3


def circuits(target: Target, shots: int) -> list[QuantumScript]:
    """The circuits that the device's preprocessing makes of one probe. Mitigation makes several."""
    if ("probe", shots) not in target.prepared:
        target.prepared["probe", shots] = _preprocessed(target, angles(target.slots), shots)
    return target.prepared["probe", shots]


def on_any_qubits(target: Target) -> list[QuantumScript]:
    """The preprocessed circuits of a probe whose wires do not change with a chip's error rates.

    If the target's qubits were chosen by those rates, the probe lies on the device's first wires.
    Otherwise it lies on the target's patches.
    """
    plain = backends.first_patches(target.vendor.device, target.widths, target.pack)
    patches = plain if target.qubits else None
    return _preprocessed(target, angles(target.slots), target.shots or 0, patches)


def site(target: Target) -> Any:
    """Have the vendor compile probes on the target's patches, and describe the qubits they use.

    The result is that of ``Vendor.settle``, and is cached in the target.
    """
    if "site" not in target.prepared:
        # One angle has a share in every rotation, so the two circuits differ in all that can vary.
        other, shots = angles(target.slots), target.shots or 0
        other[0] += 1
        probes = circuits(target, shots) + _preprocessed(target, other, shots)
        target.prepared["site"] = target.vendor.settle(target.qubits, probes)
    return target.prepared["site"]


def joined(target: Target) -> Any:
    """A fingerprint of how the device's transforms combine results, or ``None`` if they do not.

    The fingerprint is their output for made-up results. The gates alone would not do, since two
    extrapolations may run the very same circuits.
    """
    layers, pipeline = target.vendor.layers()[1:], qml.CompilePipeline()
    for layer in layers:
        pipeline = layer.transform(pipeline, *layer.targs, **layer.tkwargs)
    wires = target.circuitry(True).wires[:2]
    try:
        with qml.QueuingManager.stop_recording():
            gates = [qml.RY(1.0, wires[0]), qml.CNOT(wires)]
            circuits, join = pipeline([QuantumScript(gates, [qml.probs(wires)], target.shots)])
        # The made-up results fade towards the uniform distribution, as under growing noise, but by
        # no law that two extrapolations would both fit.
        shares = np.exp(-np.sqrt(1 + np.arange(len(circuits))))
        given = [share * np.array([0.7, 0.2, 0.1, 0]) + (1 - share) / 4 for share in shares]
        result = np.asarray(join(tuple(given))[0], float)
    except Exception:  # A transform cannot take this probe, so describe the arguments instead.
        arguments = [value for layer in layers for value in (*layer.targs, *layer.tkwargs.values())]
        return [getattr(value, "__qualname__", None) or described(value) for value in arguments]
    return None if len(given) == 1 and np.array_equal(result, given[0]) else result.round(6) + 0


def _preprocessed(
    target: Target, window: np.ndarray, shots: int, patches: list[Patch] | None = None
) -> list[QuantumScript]:
    """The circuits that the device makes of a tape with the angles ``window`` on every patch."""
    with qml.QueuingManager.stop_recording():
        circuitry = Circuitry(target.vendor, patches, True) if patches else target.circuitry(True)
        tapes = circuitry.tapes(np.tile(window, (target.pack, 1)), shots)
        (made,), _ = jobs.prepared(target.vendor, tapes)
    return list(made.circuits)
