"""Rewriting a circuit in the few gates that every plugin takes, and on coupled wires."""

from collections.abc import Hashable, Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops.functions import bind_new_parameters
from pennylane.tape import QuantumScript

from .layout.patches import along, graph_of
from .vendors.default import Vendor

_COMMON = frozenset({"RX", "RY", "RZ", "Hadamard", "PauliX", "CNOT"})


def lowered(vendor: Vendor, tape: QuantumScript) -> QuantumScript:
    """Rewrite ``tape`` in the gates of ``_COMMON``, on coupled wires if the plugin names any."""
    gates = common_gates(tape.operations)
    if vendor.couplings is not None:
        gates = along(graph_of(vendor.couplings), gates)
    return vendor.adapted(_with_wires_in_order(vendor, tape.copy(operations=gates)))


def is_plain(tape: QuantumScript) -> bool:
    """Whether every gate of ``tape`` is in ``_COMMON``, and so needs no decomposition."""
    return _COMMON.issuperset([gate.name for gate in tape.operations])


def common_gates(operations: Iterable[Operator]) -> list[Operator]:
    """Decompose operations into the gates of ``_COMMON``, with Python floats as angles.

    ``Identity`` and ``GlobalPhase`` decompose into nothing. An operation without a decomposition,
    such as a noise channel, stays as it is.
    """
    gates = []
    for operation in operations:
        if operation.name in _COMMON:
            angles = [angle if np.ndim(angle) else float(angle) for angle in operation.data]
            gates.append(bind_new_parameters(operation, angles) if angles else operation)
        elif operation.has_decomposition:
            gates += common_gates(operation.decomposition())
        else:
            gates.append(operation)
    return gates


def without_adjoints(tape: QuantumScript) -> QuantumScript:
    """Replace each ``Adjoint`` in ``tape`` by a plain gate.

    Error mitigation's folding adds adjoints after the device has decomposed what it cannot run.
    """
    gates = [
        gate.base.adjoint() if isinstance(gate, qml.ops.Adjoint) and gate.base.has_adjoint else gate
        for gate in tape.operations
    ]
    return tape.copy(operations=gates)


def in_order(vendor: Vendor, wires: Iterable[Hashable]) -> list:
    """Sort wires into the device's order, or by number if the device has no fixed wires."""
    if vendor.device.wires is not None:
        return sorted(wires, key=vendor.device.wires.index)
    labels: list = list(wires)
    return sorted(labels) if all(isinstance(label, int) for label in labels) else labels


def _with_wires_in_order(vendor: Vendor, tape: QuantumScript) -> QuantumScript:
    """Reorder or pad the gates of ``tape``, so that they first meet the wires in device order.

    Some plugins number the wires in the device's order, and others as the gates meet them. If the
    two orders agree, probabilities over all wires have only one meaning.
    """
    gates, opening = list(tape.operations), []
    for wire in in_order(vendor, tape.wires):
        first = next((at for at, gate in enumerate(gates) if wire in gate.wires), None)
        alone = first is not None and len(gates[first].wires) == 1
        opening.append(gates.pop(first) if first is not None and alone else qml.RZ(0.0, [wire]))
    return tape.copy(operations=opening + gates)
