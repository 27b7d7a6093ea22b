"""Circuits and devices that several test files use."""

import pennylane as qml

import pennylane_qara as qara

ELEMENTARY = {"CNOT", "RX", "RY", "RZ", "Hadamard", "PauliX", "PhaseShift", "GlobalPhase"}

TEMPLATES = {
    "Rn": lambda w: qara.Rn(0.7, w[:3]),
    "Rn, paper": lambda w: qara.Rn(0.7, w[:3], form="paper"),
    "ArrayLoader": lambda w: qara.ArrayLoader([1, 0, 3, 1], w[:2], w[2:4], w[4:6]),
    "ArrayLoader, paper": lambda w: qara.ArrayLoader([1, 0, 3, 1], w[:2], w[2:4], form="paper"),
    "Redistribute": lambda w: qara.Redistribute(w[:2], w[2:4], w[4:6]),
    "Redistribute, number": lambda w: qara.Redistribute(w[:2], w[2:4], reference=1.5),
    "Redistribute, paper": lambda w: qara.Redistribute(w[:2], w[2:4], w[4:6], form="paper"),
    "QARA": lambda w: qara.QARA([1, 0, 3, 1], 2, w[:2], w[2:4], w[4:6]),
    "QARA, reference register": lambda w: qara.QARA([1, 0, 3, 1], 2, w[:2], w[2:4], None, w[4:6]),
    "QARA, paper": lambda w: qara.QARA([1, 0, 3, 1], 2, w[:2], w[2:4], form="paper"),
    "CompactQARA": lambda w: qara.CompactQARA([0.3, 0.0, -1.2, 2.0], w[:2], w[2:4]),
    "Herald": lambda w: qara.Herald(w[:2], w[2:4]),
}


def decomposed(op, gate_set=ELEMENTARY):
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    assert {gate.name for gate in tape.operations} <= gate_set
    return tape


def cnots(op):
    return sum(gate.name == "CNOT" for gate in decomposed(op).operations)


def unitary(op, gate_set=ELEMENTARY):
    """The matrix of the gates that ``op`` becomes."""
    return qml.matrix(decomposed(op, gate_set), wire_order=op.wires)


class Unreliable(qml.devices.DefaultQubit):
    """A simulator that raises in place of the batches whose numbers are in ``failures``."""

    def __init__(self, failures=(), error=ConnectionError, **options):
        super().__init__(**options)
        self.failures, self.error, self.calls, self.batches = set(failures), error, 0, []

    def execute(self, circuits, execution_config=None):
        self.calls += 1
        if self.calls in self.failures:
            raise self.error("the line dropped")
        self.batches.append(sum(circuit.batch_size or 1 for circuit in circuits))
        return super().execute(circuits, execution_config)
