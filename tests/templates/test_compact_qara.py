import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import CompactQARA
from tests import oracles
from tests.circuits import cnots


def compact(angles, width):
    return CompactQARA(angles, range(width), range(width, 2 * width))


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_state_of_each_window_in_a_batch(width, device, graph):
    angles = np.random.default_rng(width).uniform(-7, 7, (3, 2**width))

    @qml.qnode(qml.device(device, wires=2 * width))
    def circuit():
        compact(angles, width)
        return qml.state()

    assert np.allclose(circuit(), [oracles.compact_state(row).ravel() for row in angles])


@pytest.mark.parametrize("width", range(1, 7))
def test_cost(width, graph):
    assert cnots(compact(np.arange(2**width), width)) == 2**width + 3 * width - 2


@pytest.mark.parametrize("method", ["backprop", "parameter-shift", "adjoint"])
@pytest.mark.parametrize("angles", [[0.3, 0.0, -1.2, 2.0], [0.0] * 4, [0.5] * 4])
def test_gradient(angles, method):
    @qml.qnode(qml.device("default.qubit"), diff_method=method)
    def circuit(angles):
        compact(angles, 2)
        return qml.expval(qml.Y(0) @ qml.Y(2) + qml.X(1) @ qml.Z(3))

    observable = qml.matrix(qml.Y(0) @ qml.Y(2) + qml.X(1) @ qml.Z(3), wire_order=range(4)).real

    def expectation(angles):
        state = oracles.compact_state(angles).ravel()
        return state @ observable @ state

    gradient = qml.grad(circuit)(qml.numpy.array(angles))
    assert abs(gradient).max() > 0.01
    assert np.allclose(gradient, oracles.slope(expectation, angles))


@pytest.mark.parametrize("device", ["default.qubit", "qara.qubit"])
def test_feedback_by_mid_circuit_measurement(device):
    first, second = np.array([5, 12]), np.array([12, 3])

    @qml.qnode(qml.device(device), mcm_method="tree-traversal")
    def circuit():
        compact(np.pi * (4 - first) / 16, 1)
        chosen, _ = qml.measure(0, reset=True), qml.measure(1, reset=True)
        for j, reference in enumerate(first):
            qml.cond(chosen == j, compact)(np.pi * (reference - second) / 16, 1)
        return qml.probs(0)

    chain = [oracles.distribution(second, reference, 4) for reference in first]
    assert np.allclose(circuit(), oracles.distribution(first, 4, 4) @ chain)
