"""Noise reaches the gates inside the templates."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests.circuits import ELEMENTARY, TEMPLATES


def depolarise(op, **_):
    for wire in op.wires:
        qml.DepolarizingChannel(0.05, wire)


AFTER_CNOTS = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): depolarise})
NOISES = {
    "add_noise": lambda circuit: qml.add_noise(circuit, AFTER_CNOTS),
    "insert": lambda circuit: qml.noise.insert(circuit, qml.DepolarizingChannel, 0.05),
}


def gates_of(op):
    """Our templates, and whatever wraps them, expanded by hand."""
    inner = op
    while hasattr(inner, "base"):
        inner = inner.base
    if not type(inner).__module__.startswith("pennylane_qara"):
        return [op]
    return [gate for part in op.decomposition() for gate in gates_of(part)]


def test_depolarised_cnots(graph):
    result = NOISES["add_noise"](qara.filter_qnode("default.mixed", 4, 4))([5, 0, 15, 10], 0)
    assert result == pytest.approx([0.291, 0.331, 0.164, 0.214], abs=5e-4)


@pytest.mark.parametrize("noisy", NOISES.values(), ids=NOISES)
def test_filter_qnode_is_as_noisy_as_its_gates(noisy):
    values, device = np.array([5, 0, 15, 10]), qml.device("default.mixed", wires=4)
    gates = gates_of(qara.CompactQARA(-np.pi * values / 16, [0, 1], [2, 3]))
    (tape,), _ = noisy(qml.tape.QuantumScript(gates, [qml.probs([0, 1])]))
    expected = device.execute(tape)
    assert np.allclose(noisy(qara.filter_qnode(device, 4, 4))(values, 0), expected)
    assert np.allclose(qara.filter_qnode(noisy(device), 4, 4)(values, 0), expected)


@pytest.mark.parametrize("make", TEMPLATES.values(), ids=TEMPLATES)
@pytest.mark.parametrize(
    "wrap",
    [
        lambda op: op,
        qml.adjoint,
        lambda op: qml.pow(op, 2),
        lambda op: qml.ctrl(op, "c"),
        lambda op: qml.ctrl(qml.adjoint(op), ["c", "d"]),
    ],
    ids=["bare", "adjoint", "power", "control", "nested"],
)
def test_every_gate_of_every_template_gets_its_noise(make, wrap):
    op = wrap(make(range(6)))
    model = qml.NoiseModel({qml.noise.wires_in(op.wires): depolarise})
    tape = qml.tape.QuantumScript([op])
    least = sum(len(gate.wires) for gate in gates_of(op))
    assert least > len(op.wires)
    for (noisy,), _ in (
        qml.add_noise(tape, model),
        qml.noise.insert(tape, qml.DepolarizingChannel, 0.05),
    ):
        assert sum(gate.name == "DepolarizingChannel" for gate in noisy.operations) == least


def test_noise_after_a_whole_template():
    @qml.qnode(qml.device("default.mixed"))
    def circuit():
        qara.Rn(0.0, [0, 1])
        return qml.probs(0)

    model = qml.NoiseModel({qml.noise.op_eq(qara.Rn): depolarise})
    assert np.allclose(qml.add_noise(circuit, model, level="top")(), [1 - 0.1 / 3, 0.1 / 3])


@pytest.mark.parametrize(
    ("op", "cnots"),
    [(qara.Redistribute([0], [1], reference=1), 2), (qml.CNOT([0, 1]) @ qml.CNOT([1, 2]), 2)],
    ids=["CRY", "product"],
)
def test_decomposing_first_lets_noise_reach_hidden_cnots(op, cnots):
    def channels(tape):
        (noisy,), _ = qml.add_noise(tape, AFTER_CNOTS)
        return sum(gate.name == "DepolarizingChannel" for gate in noisy.operations)

    tape = qml.tape.QuantumScript([op])
    (gates,), _ = qml.transforms.decompose(tape, gate_set=ELEMENTARY)
    assert (channels(tape), channels(gates)) == (0, 2 * cnots)


def test_pennylanes_own_names_are_left_alone():
    assert qml.templates.QFT is qml.QFT
    assert not any(hasattr(qml.templates, name) for name in ("CNOT", "C(QFT)", "Prod", ""))


@pytest.mark.parametrize(("name", "expanded"), [("Herald", True), ("Marker", False)])
def test_a_users_namesake_is_expanded_too_as_the_manual_says(name, expanded):
    class Own(qml.operation.Operation):
        def decomposition(self):
            return [qml.CNOT(self.wires)]

    own = Own(wires=[0, 1])
    own.name = name
    (noisy,), _ = qml.noise.insert(qml.tape.QuantumScript([own]), qml.DepolarizingChannel, 0.05)
    assert noisy.operations[0].name == ("CNOT" if expanded else name)
