"""Trial circuits, which show what a device makes of ours. They are never submitted."""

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
    """A window of unequal angles. Stored journals depend on these."""
    return np.arange(slots) ** 2 * _SPACING % 3


def circuits(target: Target, shots: int) -> list[QuantumScript]:
    """What the device's preprocessing makes of one circuit. Error mitigation makes several."""
    if ("probe", shots) not in target.prepared:
        target.prepared["probe", shots] = _preprocessed(target, angles(target.slots), shots)
    return target.prepared["probe", shots]


def on_any_qubits(target: Target) -> list[QuantumScript]:
    """The same, but whichever qubits of the chip are the best today."""
    plain = backends.first_patches(target.vendor.device, target.widths, target.pack)
    patches = plain if target.qubits else None
    return _preprocessed(target, angles(target.slots), target.shots or 0, patches)


def site(target: Target) -> Any:
    """Get the device ready, and say which qubits its circuits will run on."""
    if "site" not in target.prepared:
        # One angle has a share in every rotation, so the two circuits differ in all that can vary.
        other, shots = angles(target.slots), target.shots or 0
        other[0] += 1
        probes = circuits(target, shots) + _preprocessed(target, other, shots)
        target.prepared["site"] = target.vendor.settle(target.qubits, probes)
    return target.prepared["site"]


def joined(target: Target) -> Any:
    """What the device's transforms make of made-up results, unless they pass them on unchanged.

    The gates do not show that: two extrapolations may run the very same circuits.
    """
    layers, pipeline = target.vendor.layers()[1:], qml.CompilePipeline()
    for layer in layers:
        pipeline = layer.transform(pipeline, *layer.targs, **layer.tkwargs)
    wires = target.circuitry(True).wires[:2]
    try:
        with qml.QueuingManager.stop_recording():
            gates = [qml.RY(1.0, wires[0]), qml.CNOT(wires)]
            circuits, join = pipeline([QuantumScript(gates, [qml.probs(wires)], target.shots)])
        # They fade towards the uniform distribution, as under growing noise, but by no law that
        # two extrapolations would both fit.
        shares = np.exp(-np.sqrt(1 + np.arange(len(circuits))))
        given = [share * np.array([0.7, 0.2, 0.1, 0]) + (1 - share) / 4 for share in shares]
        result = np.asarray(join(tuple(given))[0], float)
    except Exception:  # The trial lacks what a transform needs, so its arguments must tell.
        arguments = [value for layer in layers for value in (*layer.targs, *layer.tkwargs.values())]
        return [getattr(value, "__qualname__", None) or described(value) for value in arguments]
    return None if len(given) == 1 and np.array_equal(result, given[0]) else result.round(6) + 0


def _preprocessed(
    target: Target, window: np.ndarray, shots: int, patches: list[Patch] | None = None
) -> list[QuantumScript]:
    with qml.QueuingManager.stop_recording():
        circuitry = Circuitry(target.vendor, patches, True) if patches else target.circuitry(True)
        tapes = circuitry.tapes(np.tile(window, (target.pack, 1)), shots)
        (made,), _ = jobs.prepared(target.vendor, tapes)
    return list(made.circuits)
