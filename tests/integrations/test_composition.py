"""QARA with the rest of PennyLane."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import qiskit
import torch
from qiskit.quantum_info import Statevector

import pennylane_qara as qara
from tests import oracles
from tests.circuits import ELEMENTARY
from tests.soft_oracle import soft

VALUES, EXPECTED = [5.0, 0, 15, 10], oracles.TABLE[0][-1]
each_form = pytest.mark.parametrize("form", ["compact", "paper"])

JACOBIANS = {
    "autograd": lambda f, x: qml.jacobian(f)(qml.numpy.array(x)),
    "jax": lambda f, x: jax.jacobian(f)(jnp.array(x)),
    "jax.jit": lambda f, x: jax.jit(jax.jacobian(f))(jnp.array(x)),
    "torch": lambda f, x: torch.autograd.functional.jacobian(
        f, torch.tensor(x, dtype=torch.float64)
    ),
}
each_interface = pytest.mark.parametrize("jacobian", JACOBIANS.values(), ids=JACOBIANS)
each_gradient = pytest.mark.parametrize(
    ("device", "method"),
    [
        ("default.qubit", "backprop"),
        ("default.qubit", "adjoint"),
        ("lightning.qubit", "parameter-shift"),
        ("lightning.qubit", "adjoint"),
        ("qara.qubit", "best"),
    ],
)


@each_interface
@each_gradient
@pytest.mark.parametrize("angle", [0.0, 0.8])
def test_gradient_of_rn(jacobian, device, method, angle):
    @qml.qnode(qml.device(device, wires=3), diff_method=method)
    def circuit(x):
        qara.Rn(x[0], range(3))
        return qml.expval(qml.X(1))

    def expectation(x):
        state = oracles.rotation(x[0], 3)[:, 0]
        return state @ qml.matrix(qml.X(1), range(3)) @ state

    assert np.allclose(jacobian(circuit, [angle]), oracles.slope(expectation, angle))


@each_interface
@each_gradient
@pytest.mark.parametrize("angles", [[0.0] * 4, [0.3, 0.0, -1.2, 2.0]])
def test_gradient_of_compact_qara(jacobian, device, method, angles):
    observable = qml.X(1) @ qml.Z(3)

    @qml.qnode(qml.device(device, wires=4), diff_method=method)
    def circuit(x):
        qara.CompactQARA(x, [0, 1], [2, 3])
        return qml.expval(observable)

    def expectation(x):
        state = oracles.compact_state(x).ravel()
        return state @ qml.matrix(observable, range(4)) @ state

    assert np.allclose(jacobian(circuit, angles), oracles.slope(expectation, angles))


@each_interface
@each_gradient
@pytest.mark.parametrize("point", [[5.0, 0, 15, 10, 5], [3.0] * 5])
def test_gradient_through_filter_qnode(jacobian, device, method, point):
    circuit = qara.filter_qnode(device, 4, 4, diff_method=method)
    expected = oracles.slope(lambda x: oracles.distribution(x[:4], x[4], 4), point)
    assert np.allclose(jacobian(lambda x: circuit(x[:4], x[4]), point), expected, atol=1e-7)


@each_interface
@pytest.mark.parametrize("tags", [True, False])
def test_gradient_of_the_closed_form_beside_unsigned_values(jacobian, tags):
    values = np.array([3, 3, 15, 4], np.uint8)
    expected = oracles.slope(lambda x: oracles.distribution(values, x[0], 4, tags), 2)
    assert np.allclose(
        jacobian(lambda x: qara.probabilities(values, x[0], 4, unique=tags), [2.0]), expected
    )


@pytest.mark.parametrize("device", ["default.qubit", "qara.qubit"])
def test_a_torch_layer_learns_a_reference(device):
    @qml.qnode(qml.device(device))
    def circuit(inputs, reference):
        qara.CompactQARA(qara.rotation_angles(inputs, reference, 1), [0, 1], [2, 3])
        return qml.probs([0, 1])

    windows = np.random.default_rng(0).random((16, 4))
    wanted = torch.tensor(np.array([oracles.distribution(window, 0.7, 0) for window in windows]))
    layer = qml.qnn.TorchLayer(circuit, {"reference": ()}, {"reference": torch.tensor(0.3)})
    optimiser = torch.optim.Adam(layer.parameters(), lr=0.03)
    for _ in range(120):
        optimiser.zero_grad()
        ((layer(torch.tensor(windows)) - wanted) ** 2).sum().backward()
        optimiser.step()
    assert layer.reference.item() == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("device", ["lightning.qubit", "qara.qubit"])
def test_catalyst_compiles_the_compact_circuit(device):
    compiled = qml.qjit(qara.filter_qnode(device, 4, 4))
    for values in (VALUES, [3.0, 3, 15, 4]):
        assert np.allclose(compiled(jnp.array(values), 2.0), oracles.distribution(values, 2, 4))


@pytest.mark.parametrize("method", ["best", "adjoint"])
def test_catalyst_with_a_scale_and_spare_indices(method):
    compiled = qml.qjit(qara.filter_qnode("lightning.qubit", 3, scale=11, diff_method=method))
    expected = oracles.window_distribution(VALUES[:3], 2, 11)
    assert np.allclose(compiled(jnp.array(VALUES[:3]), 2.0), expected)


@pytest.mark.parametrize("capture", [False, True])
def test_catalyst_refuses_a_circuit_too_wide_for_memory(capture):
    @qml.qnode(qml.device("qara.qubit", wires=52))
    def circuit():
        qml.H(0)
        return qml.probs(wires=[0])

    with pytest.raises(ValueError, match=r"52 wires.*qml.qjit cannot use the closed form"):
        qml.qjit(circuit, capture=capture)()


def test_catalyst_compiles_amplification_and_a_traced_reference():
    def circuit(reference):
        prepare = qara.QARA([1, 7, 6, 7], 1, [0, 1], [4, 5, 6], [2, 3])
        qml.apply(prepare)
        qml.AmplitudeAmplification(prepare, qara.Herald([0, 1], [2, 3]))
        qara.Redistribute([0, 1], [4, 5, 6], reference=reference)
        return qml.probs([0, 1])

    compiled = qml.qjit(qml.QNode(circuit, qml.device("qara.qubit", wires=7)))
    assert np.allclose(compiled(2.5), qml.QNode(circuit, qml.device("default.qubit"))(2.5))


@pytest.mark.parametrize("device", ["lightning.qubit", "qara.qubit"])
def test_catalyst_compiles_the_soft_filter(device):
    compiled = qml.qjit(lambda x, scale: qara.soft_filter(x, 3, scale=scale, device=device))
    assert np.allclose(compiled(jnp.array(VALUES), 9.0), soft(VALUES, 3, 9))


@each_interface
@each_gradient
def test_gradient_of_redistribute(jacobian, device, method):
    @qml.qnode(qml.device(device, wires=3), diff_method=method)
    def circuit(x):
        qml.X(1)
        qara.Redistribute([0], [1, 2], reference=x[0])
        return qml.expval(qml.Z(0))  # cos(π(r - 2) / 4)

    assert np.allclose(jacobian(circuit, [1.0]), np.pi / 4 * np.sin(np.pi / 4))


@pytest.mark.parametrize(("interface", "width"), [("jax.jit", 7), ("torch", 7), ("torch", 13)])
def test_gradient_of_a_wide_rn(interface, width):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qara.Rn(x[0], range(width))
        return qml.probs(range(width))

    assert np.allclose(JACOBIANS[interface](lambda x: circuit(x)[0], [0.7]), -np.sin(0.7) / 2)


def compiled_with_capture(circuit):
    # On this path Catalyst decomposes no template by itself, not even PennyLane's own.
    return qml.qjit(qml.transforms.decompose(circuit, gate_set=ELEMENTARY), capture=True)


def test_catalyst_with_program_capture():
    compiled = compiled_with_capture(qara.filter_qnode("lightning.qubit", 4, 4))
    assert np.allclose(compiled(jnp.array(VALUES), 0.0), EXPECTED, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_a_captured_filter_qnode_runs(capture):
    circuit = qara.filter_qnode("default.qubit", 4, 4)
    assert np.allclose(circuit(jnp.array(VALUES), 0.0), EXPECTED, atol=1e-6)


def test_specs_and_estimator():
    circuit, values = qara.filter_qnode("lightning.qubit", 8), np.arange(8)
    assert "CompactQARA: 1" in str(qml.specs(circuit, level="top")(values, 0))
    assert "CNOT: 15" in str(qml.specs(circuit, level="device")(values, 0))
    estimate = qml.estimator.estimate(circuit)(values, 0)
    assert (estimate.algo_wires, estimate.gate_counts["CNOT"]) == (6, 15)


@each_form
def test_qiskit_loads_the_exported_qasm(form):
    qasm = qml.to_openqasm(qara.filter_qnode("default.qubit", 4, 4, form=form))([5, 0, 15, 10], 0)
    loaded = qiskit.QuantumCircuit.from_qasm_str(qasm).remove_final_measurements(inplace=False)
    # Qiskit lists the least significant qubit first.
    assert np.allclose(Statevector(loaded).probabilities([1, 0]), EXPECTED, atol=1e-6)


def test_redistribute_with_a_reference_in_superposition():
    values, amplitudes = [1, 0, 3, 2], np.sqrt([0.1, 0.2, 0.3, 0.4])

    @qml.qnode(qml.device("lightning.qubit", wires=6))
    def circuit():
        qml.StatePrep(amplitudes, [4, 5])
        qml.QFT([0, 1])
        qml.QROM([[0, 1], [0, 0], [1, 1], [1, 0]], [0, 1], [2, 3], work_wires=None)
        qara.Redistribute([0, 1], [2, 3], [4, 5])
        return qml.probs([4, 5, 0, 1])

    expected = [a**2 * oracles.distribution(values, r, 2) for r, a in enumerate(amplitudes)]
    assert np.allclose(circuit(), np.ravel(expected))
