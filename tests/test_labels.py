"""Wires that NumPy labels, on every public template and function that takes wires."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests import oracles
from tests.circuits import TEMPLATES

INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
LABELS = {name: np.arange(1, 9, dtype=name) for name in INTEGERS} | {
    "a list of scalars": list(np.arange(1, 9)),
    "Wires": qml.wires.Wires(np.arange(1, 9)),
    "PennyLane's array": qml.numpy.arange(1, 9, requires_grad=False),
}
each_kind = pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
WITH_WORK_WIRES = {
    "ArrayLoader, work": lambda w: qara.ArrayLoader([1, 0, 3, 1], w[:2], w[2:4], work_wires=w[4:6]),
    "QARA, work": lambda w: qara.QARA([1, 0, 3, 1], 2, w[:2], w[2:4], work_wires=w[4:6]),
    "Herald, single labels": lambda w: qara.Herald(w[0], w[1]),
}


@pytest.mark.parametrize("name", TEMPLATES | WITH_WORK_WIRES)
def test_templates_beside_a_deferred_measurement(name):
    make = (TEMPLATES | WITH_WORK_WIRES)[name]

    @qml.qnode(qml.device("lightning.qubit"), mcm_method="deferred")
    def circuit(labels):
        qml.RY(1.0, 0)
        qml.measure(0, reset=True)
        return qml.probs(make(labels).wires)

    expected = abs(qml.matrix(make(range(1, 9)))[:, 0]) ** 2
    for kind, labels in LABELS.items():
        assert np.allclose(circuit(labels), expected), kind


@each_kind
@pytest.mark.parametrize(
    ("device", "method"),
    [("default.qubit", None), ("lightning.qubit", "deferred"), ("default.qubit", "tree-traversal")],
)
def test_feedback_loop(labels, device, method):
    signal, size = ([5, 6, 15], 4) if method is None else ([5, 15], 2)

    @qml.qnode(qml.device(device), mcm_method=method)
    def means():
        outputs = qara.feedback_loop(signal, size, labels[:size], reference=3, scale=16)
        return [qml.expval(output) for output in outputs]

    chances = oracles.feedback_chances(signal, size, reference=3, scale=16)
    assert np.allclose(means(), (oracles.windows(signal, size) * chances).sum(axis=1))


def test_the_greatest_labels_of_a_narrow_type():
    @qml.qnode(qml.device("default.qubit"))
    def mean():
        return qml.expval(qara.feedback_loop([5, 15], 2, np.uint8([254, 255]), scale=16)[-1])

    assert mean() == pytest.approx(oracles.feedback_chances([5, 15], 2, scale=16)[-1] @ [5, 15])


@pytest.mark.parametrize(
    ("label", "refused"), [(2, True), (3, True), (6, True), (0, False), (7, False)]
)
def test_a_users_own_gate_on_a_numpy_label_is_right_or_refused(label, refused):
    # The four measured bits go on the wires 3 to 6, or from 2 on if a NumPy label hides wire 2.
    @qml.qnode(qml.device("default.qubit"))
    def alarm():
        qml.Identity(np.int64(label))
        qml.cond(qara.feedback_loop([5, 15], 2, [1, 2], scale=16)[-1] == 15, qml.X)(np.int64(label))
        return qml.probs([label])

    if refused:
        with pytest.raises(ValueError, match=rf"overwrite the wires \[{label}\]"):
            alarm()
    else:
        assert np.allclose(alarm(), oracles.feedback_chances([5, 15], 2, scale=16)[-1])


@pytest.mark.parametrize("name", INTEGERS)
def test_a_device_with_such_labels(name):
    labels = np.arange(4, 0, -1, dtype=name)
    device = qml.device("lightning.qubit", wires=labels, seed=0)
    qara.check_device(device, wires=labels)
    qara.check_device("default.qubit", shots=None, wires=labels)
    values, reference, bits, _, expected = oracles.TABLE[0]
    result = qara.filter_qnode(device, 4, bits)(values, reference)
    assert np.allclose(result, expected, atol=1e-6)
    assert np.allclose(qara.soft_filter([1, 1, 9, 1], 4, scale=4, device=device), 1)
    hardware = qara.Hardware(device, couplings=np.stack([labels[:-1], labels[1:]], axis=1))
    for target in (device, hardware):
        assert (qara.qara_filter([1, 1, 9, 1], 4, method="mean", device=target) == 1).all()
