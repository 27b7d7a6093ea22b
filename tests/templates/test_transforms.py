"""The templates under PennyLane's optimisers, its metric tensor and its time evolution."""

import pickle

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from pennylane_qara import Rn
from tests import oracles
from tests.circuits import ELEMENTARY, TEMPLATES


def left_by(transform, *operations, **options):
    (tape,), _ = transform(qml.tape.QuantumScript(operations), **options)
    return tape.operations


@pytest.mark.parametrize("name", [name for name in TEMPLATES if name != "CompactQARA"])
def test_a_template_cancels_with_its_adjoint(name):
    op, inverse = TEMPLATES[name](range(6)), qml.adjoint(TEMPLATES[name](range(6)))
    assert left_by(qml.transforms.cancel_inverses, op, inverse) == []
    assert left_by(qml.transforms.cancel_inverses, inverse, op) == []


def test_compact_qara_cancels_gate_by_gate():
    op = TEMPLATES["CompactQARA"](range(6))
    assert left_by(qml.compile, op, qml.adjoint(op), basis_set=ELEMENTARY, num_passes=20) == []


def test_two_heralds_cancel_on_the_same_registers_only():
    same, crossed = qara.Herald([0, 1], [2, 3]), qara.Herald([0, 1], [3, 2])
    assert left_by(qml.transforms.cancel_inverses, same, qara.Herald([0, 1], [2, 3])) == []
    assert left_by(qml.transforms.cancel_inverses, same, crossed) == [same, crossed]


def test_loaders_of_different_values_stay():
    first, second = (qara.ArrayLoader(values, [0], [1, 2]) for values in ([1, 2], [3, 2]))
    for pair in ([first, second], [first, qml.adjoint(second)]):
        assert left_by(qml.transforms.cancel_inverses, *pair) == pair


@pytest.mark.parametrize("first", [0.25, 1, np.int64(1), np.array([1, 2]), np.array([0.5, 1.5])])
def test_successive_rotations_merge(first):
    (merged,) = left_by(qml.transforms.merge_rotations, Rn(first, [0, 1]), Rn(0.5, [0, 1], "paper"))
    expected = [oracles.rotation(angle + 0.5, 2) for angle in np.ravel(first)]
    assert np.allclose(qml.matrix(merged), expected)


def test_opposite_rotations_vanish_and_other_wires_stay():
    op = Rn(0.5, [0, 1])
    assert left_by(qml.transforms.merge_rotations, op, qml.adjoint(op, lazy=False)) == []
    assert left_by(qml.transforms.merge_rotations, op, qml.adjoint(op)) == []
    for other in (Rn(0.5, [1, 0]), Rn(0.5, [0, 1, 2]), qml.RY(0.5, 0)):
        assert left_by(qml.transforms.merge_rotations, op, other) == [op, other]


def test_the_gradient_passes_through_a_merge():
    @qml.transforms.merge_rotations
    @qml.qnode(qml.device("default.qubit"))
    def circuit(angles):
        Rn(angles[0], [0, 1])
        Rn(angles[1], [0, 1])
        return qml.probs([0, 1])

    slopes = qml.jacobian(circuit)(qml.numpy.array([0.3, 0.4]))
    assert np.allclose(slopes[0], -np.sin(0.7) / 2)


def metrics(gate, method=qml.metric_tensor):
    """The metric tensor of a circuit round ``gate``, and the same from its state's slopes."""

    def gates(angles):
        for wire in range(4):
            qml.RX(0.4 + wire, wire)
        qml.RY(angles[0], 0)
        gate(angles[1])
        qml.RZ(angles[2], 2)

    @qml.qnode(qml.device("default.qubit", wires=5))
    def circuit(angles):
        gates(angles)
        return qml.expval(qml.Z(1))

    def state(angles):
        return qml.matrix(gates, wire_order=range(4))(angles)[:, 0]

    point = np.array([1.1, 0.7, 0.2])
    slopes = oracles.slope(state, point)
    overlaps = slopes.conj().T @ state(point)
    exact = (slopes.conj().T @ slopes - np.outer(overlaps, overlaps.conj())).real
    return method(circuit)(qml.numpy.array(point)), exact


@pytest.mark.parametrize(
    "gate",
    [
        lambda phi: Rn(phi, [0, 1, 2]),
        lambda phi: qml.ctrl(Rn(phi, [1, 2]), 0),
        lambda phi: qml.ctrl(Rn(phi, [2, 1], "paper"), 0, control_values=[0]),
        lambda phi: qml.ctrl(qml.adjoint(Rn(phi, [1, 2])), 0),
        lambda phi: qml.adjoint(qml.ctrl(Rn(phi, [1, 2]), 0)),
        lambda phi: qara.CompactQARA(phi * np.array([1, 0.5]), [2], [0]),
        lambda phi: qara.Redistribute([1, 2], [0], reference=phi),
        lambda phi: qml.ctrl(qara.Redistribute([1], [2], reference=phi), 0),
        lambda phi: qml.ctrl(qara.CompactQARA(phi * np.array([1, 0.5]), [1], [2]), 0),
    ],
)
def test_metric_tensor(gate, graph):
    assert np.allclose(*metrics(gate), atol=1e-6)


def test_metric_tensor_under_several_controls_with_the_graph_on():
    with qml.decomposition.toggle_graph_ctx(True):
        assert np.allclose(*metrics(lambda phi: qml.ctrl(Rn(phi, [1, 2]), [0, 3])), atol=1e-6)


@pytest.mark.parametrize("wires", [[0], [0, 1], ["b", 7, "a"]])
@pytest.mark.parametrize("scaled", [lambda g: g, lambda g: -g, lambda g: 2 * g * 0.5])
def test_evolving_the_generator_with_a_trainable_time(wires, scaled):
    generator = scaled(Rn(0.1, wires).generator())

    @qml.qnode(qml.device("default.qubit", wires=["spare", *wires]))
    def circuit(time):
        qml.evolve(generator, time)
        return qml.probs(wires)

    def expected(time):
        return oracles.rotation(-time[0], len(wires))[:, 0] ** 2

    time = qml.numpy.array(0.7)
    assert np.allclose(circuit(time), expected([0.7]))
    assert np.allclose(qml.jacobian(circuit)(time), oracles.slope(expected, 0.7)[:, 0])


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "default.mixed"])
@pytest.mark.parametrize("shots", [None, 20_000])
def test_the_generator_is_an_observable(device, shots):
    generator = pickle.loads(pickle.dumps(Rn(0.1, [0, 1]).generator()))

    @qml.qnode(qml.device(device, wires=2, seed=0), shots=shots)
    def circuit():
        qml.RX(np.pi / 2, 1)
        return qml.expval(generator)

    state = np.array([1, -1j, 0, 0]) / np.sqrt(2)
    expected = state.conj() @ (-0.5j * oracles.rotation(np.pi, 2)) @ state
    assert circuit() == pytest.approx(expected.real, abs=0.02 if shots else 1e-9)
