"""Called inside a QNode, no public function leaves a gate in it."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests.soft_oracle import soft

SIGNAL = np.array([0.1, 0.2, 3, 0.15])
WINDOWS = np.stack([SIGNAL, SIGNAL[::-1]])
DEVICES = ["qara.qubit", "default.qubit", "default.mixed", "lightning.qubit"]


def hardware(device):
    return qara.Hardware(device, pack=2)


def through(stream):
    return np.concatenate([stream.push(SIGNAL[:1]), *stream.process(SIGNAL[1:])])


CALLS = {
    "soft_filter": lambda d: qara.soft_filter(SIGNAL, 4, scale=2.0, device=d),
    "soft_filter, trained": lambda d: qara.soft_filter(
        SIGNAL, 2, scale=qml.numpy.array(2.0), device=d, diff_method="parameter-shift"
    ),
    "filter_qnode": lambda d: qara.filter_qnode(d, 4, 2)(SIGNAL, 0),
    "filter_qnode, batch": lambda d: qara.filter_qnode(d, 4, 2)(WINDOWS, 0),
    "filter_qnode, spare": lambda d: qara.filter_qnode(d, 3, 2)(WINDOWS[None, :, :3], 0),
    "filter_qnode, paper": lambda d: qara.filter_qnode(d, 2, 2, form="paper")([1, 3], 0),
    "filter_qnode, shots": lambda d: (
        qara.filter_qnode(d, 4, 2, shots=5)(WINDOWS, 0).sum(axis=1).round(6)
    ),
    "qara_filter": lambda d: qara.qara_filter(SIGNAL, 4, device=d),
    "qara_filter, paper": lambda d: qara.qara_filter(
        SIGNAL, 2, method="feedback", device=d, form="paper", bits=2
    ),
    "qara_filter, shots": lambda d: qara.qara_filter(SIGNAL, 4, device=d, shots=99, seed=0),
    "Hardware": lambda d: qara.qara_filter(SIGNAL, 2, device=hardware(d)),
    "estimate_cost": lambda d: qara.estimate_cost(SIGNAL, 2, device=d, shots=9).shots,
    "Cost": lambda d: qara.estimate_cost(SIGNAL, 2, device=hardware(d), shots=9).shots,
    "StreamingFilter": lambda d: through(qara.StreamingFilter(2, device=d)),
    "StreamingFilter, Hardware": lambda d: through(qara.StreamingFilter(2, device=hardware(d))),
}


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_nothing_is_queued(call, device):
    with qml.queuing.AnnotatedQueue() as queue:
        inside = call(device)
    assert queue.queue == []
    assert np.allclose(inside, call(device))


def test_naming_a_journals_entries_queues_nothing(tmp_path):
    with qml.queuing.AnnotatedQueue() as queue:
        device = qara.Hardware("lightning.qubit", journal=tmp_path / "runs")
        qara.qara_filter(SIGNAL, 2, device=device)
        through(qara.StreamingFilter(2, device=device))
    assert queue.queue == []


@pytest.mark.parametrize("device", DEVICES)
def test_a_filter_prepares_the_angles_of_an_outer_circuit(device):
    @qml.qnode(qml.device("default.qubit"))
    def outer(signal):
        qml.AngleEmbedding(qara.soft_filter(signal, 4, scale=2.0, device=device), range(4))
        return qml.expval(qml.Z(0))

    def expected(signal):
        return np.cos(soft(signal, 4, 2.0)[0])

    assert outer(SIGNAL) == pytest.approx(expected(SIGNAL))
    assert len(qml.workflow.construct_tape(outer)(SIGNAL).operations) == 1
    slope = (expected(SIGNAL * (1 + 1e-6)) - expected(SIGNAL * (1 - 1e-6))) / 2e-6
    assert qml.grad(outer)(qml.numpy.array(SIGNAL)) @ SIGNAL == pytest.approx(slope, abs=1e-6)


def test_the_adjoint_methods_projectors_stay_inside():
    with qml.queuing.AnnotatedQueue() as queue:
        qara.filter_qnode("lightning.qubit", 4, 2, diff_method="adjoint")(WINDOWS, 0)
    assert queue.queue == []


def test_an_error_leaves_the_outer_circuit_recording():
    with qml.queuing.AnnotatedQueue() as queue:
        with pytest.raises(ValueError, match="scale"):
            qara.soft_filter(SIGNAL, 4, scale=-1)
        qml.X(0)
    assert queue.queue == [qml.X(0)]


def test_the_window_has_two_names():
    circuit = qara.filter_qnode("qara.qubit", 4, 2)
    expected = qara.probabilities(SIGNAL, 1, 2)
    assert np.allclose(circuit(values=SIGNAL, reference=1), expected)
    assert np.allclose(circuit(inputs=SIGNAL, reference=1), expected)
    for arguments, cause in [
        ({}, "values is missing"),
        ({"inputs": SIGNAL}, "reference is missing"),
        ({"values": SIGNAL, "inputs": SIGNAL, "reference": 1}, "only one"),
        ({"values": SIGNAL, "reference": 1, "width": 2}, "width"),
    ]:
        with pytest.raises(TypeError, match=cause):
            circuit(**arguments)
