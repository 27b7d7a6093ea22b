import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import QARA, CompactQARA, Herald
from tests import oracles
from tests.circuits import cnots, unitary

INDEX, TAGS = [0, 1], [2, 3]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_flips_the_sign_where_the_index_equals_its_tag(width, graph):
    op = Herald(range(width), range(width, 2 * width))
    assert np.allclose(unitary(op), np.diag(1 - 2 * np.eye(2**width).ravel()))
    qml.assert_equal(qml.adjoint(op, lazy=False), op)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 10, 11])
def test_takes_no_more_cnots_than_stated_or_than_a_multi_controlled_x(width):
    count = cnots(Herald(range(width), range(width, 2 * width)))
    assert count <= 2**width + 2 * width - 2
    assert count <= 2 * width + (cnots(qml.MultiControlledX(range(width))) if width > 1 else 0)


@pytest.mark.parametrize("width", [3, 4])
def test_every_rule_is_valid_and_the_same_matrix(width):
    op = Herald(range(width), range(width, 2 * width))
    qml.ops.functions.assert_valid(op, skip_capture=True)
    for rule in qml.list_decomps(Herald):
        tape = qml.tape.make_qscript(rule)(wires=op.wires, **op.hyperparameters)
        signs = 1 - 2 * np.eye(2**width).ravel()
        assert np.allclose(qml.matrix(tape, wire_order=op.wires), np.diag(signs))


def grover(angles, rounds):
    """P(index, tag), after each round has turned the state towards its diagonal."""
    before = oracles.compact_state(angles) ** 2
    turn = np.arcsin(np.sqrt(np.trace(before)))
    after = (2 * rounds + 1) * turn
    gains = (np.sin(after) / np.sin(turn)) ** 2, (np.cos(after) / np.cos(turn)) ** 2
    return (before * np.where(np.eye(len(angles)), *gains)).ravel()


def amplified(prepare, device, rounds=1, **options):
    @qml.qnode(qml.device(device), **options)
    def circuit(*arguments):
        prepare(*arguments)
        qml.AmplitudeAmplification(prepare(*arguments), Herald(INDEX, TAGS), iters=rounds)
        return qml.probs(INDEX + TAGS)

    return circuit


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize("rounds", [1, 2])
def test_amplifies_both_forms(device, rounds, graph):
    values = np.array([1, 7, 6, 7])
    angles = np.pi * (1 - values) / 8
    for prepare in (
        lambda: CompactQARA(angles, INDEX, TAGS),
        lambda: QARA(values, 1, INDEX, [4, 5, 6], TAGS),
    ):
        assert np.allclose(amplified(prepare, device, rounds)(), grover(angles, rounds))


@pytest.mark.parametrize("device", ["default.qubit", "qara.qubit"])
def test_gradient_through_amplification(device):
    angles = qml.numpy.array([0.1, 2.6, -2.2, 3.0])
    circuit = amplified(lambda x: CompactQARA(x, INDEX, TAGS), device)
    assert np.allclose(qml.jacobian(circuit)(angles), oracles.slope(lambda x: grover(x, 1), angles))


def test_fixed_point_amplification_does_not_overshoot():
    angles = np.array([0.1, 2.6, -2.2, 3.0])

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        CompactQARA(angles, INDEX, TAGS)
        prepare, mark = CompactQARA(angles, INDEX, TAGS), Herald(INDEX, TAGS)
        qml.AmplitudeAmplification(prepare, mark, 7, fixed_point=True, work_wire=4, p_min=0.95)
        return qml.probs(INDEX + TAGS)

    assert np.trace(circuit().reshape(4, 4)) >= 0.95
