"""Batches that mix circuits, measurements, shots, caches and orders of derivative."""

import pickle

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests import oracles
from tests.mixes import POINT, mixed_cost

ANGLES = np.array([0.3, 0.0, -1.2, 2.6])


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.filterwarnings("ignore:Attempted to compute the gradient of a tape with no trainable")
def test_random_mixes_equal_default_qubit(seed):
    order, cache = 1 + (seed % 4 == 0), ["auto", {}, True][seed % 3]
    ours = mixed_cost(seed, "qara.qubit", max_diff=order, cache=cache)
    theirs = mixed_cost(seed, "default.qubit", cache=False)
    point = qml.numpy.array(POINT)
    for shift in (0, 1e-3, 0):
        assert ours(point + shift) == pytest.approx(theirs(point + shift), abs=1e-9)
    for _ in range(order):
        ours, theirs = qml.jacobian(ours), qml.jacobian(theirs)
        assert np.allclose(ours(point), theirs(point))


@pytest.mark.parametrize("options", [{"max_diff": 2}, {}])
def test_second_derivative_under_error_mitigation(options):
    circuit = qml.noise.mitigate_with_zne(
        qara.filter_qnode("qara.qubit", 4, 4, **options),
        [1, 3],
        qml.noise.fold_global,
        qml.noise.richardson_extrapolate,
    )
    second = qml.grad(qml.grad(lambda r: circuit([5, 0, 15, 10], r)[1]))(qml.numpy.array(2.0))
    near = [oracles.distribution([5, 0, 15, 10], r, 4)[1] for r in (1.999, 2, 2.001)]
    assert second == pytest.approx(np.diff(near, 2)[0] * 1e6, abs=1e-8)
    assert second == pytest.approx(-0.004452, abs=1e-6)


@pytest.mark.parametrize("method", ["best", "adjoint"])
def test_second_derivative_of_an_ordinary_circuit(method):
    @qml.qnode(qml.device("qara.qubit"), diff_method=method, max_diff=2)
    def circuit(x):
        qml.RY(x**2, 0)
        return qml.expval(qml.Z(0))

    expected = -2 * np.sin(0.49) - 4 * 0.49 * np.cos(0.49)
    assert qml.grad(qml.grad(circuit))(qml.numpy.array(0.7)) == pytest.approx(expected)


@pytest.mark.parametrize("measure", [lambda: qml.expval(qml.Z(0)), lambda: qml.probs(0)])
def test_ordinary_circuits_cost_what_they_cost_on_lightning(measure):
    def circuit(x):
        qml.RY(x, 0)
        return measure()

    totals = []
    for name in ("qara.qubit", "lightning.qubit"):
        with qml.Tracker(device := qml.device(name)) as tracker:
            qml.jacobian(qml.QNode(circuit, device))(qml.numpy.array(0.7))
        totals.append(tracker.totals)
    assert totals[0] == totals[1]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("exact", [qml.probs([0]), qml.expval(qml.Z(0))])
def test_gradient_of_one_exact_and_one_sampled_circuit(order, exact):
    def cost(angles, device, shots):
        op = qara.CompactQARA(angles, [0, 1], [2, 3])
        tapes = [
            qml.tape.QuantumScript([op], [exact]),
            qml.tape.QuantumScript([op], [qml.probs([0, 1])], shots=shots),
        ]
        first, second = qml.execute(tapes[::order], device, diff_method="best")[::order]
        return qml.math.sum(first**2) + 4 * second[3]

    device = qml.device("qara.qubit", seed=0)
    with qml.Tracker(device) as tracker:
        gradient = qml.grad(cost)(qml.numpy.array(ANGLES), device, 50_000)
    expected = oracles.slope(lambda x: cost(x, qml.device("default.qubit"), None), ANGLES)
    assert abs(expected).max() > 0.2
    assert gradient == pytest.approx(expected, abs=0.02)
    assert tracker.totals["shots"] == 50_000 * (1 + 2 * 4)


@pytest.mark.parametrize("first", [qml.probs([0]), qml.expval(qml.Z(0))])
def test_a_transformed_device_changes_every_circuit_once(first):
    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.RX(0.2, op.wires[1])})

    def cost(angles, name):
        op = qara.CompactQARA(qml.math.stack([angles, 2 * angles]), [0, 1], [2, 3])
        tapes = [qml.tape.QuantumScript([op], [m]) for m in (first, qml.probs([0, 1]))]
        if name == "qara.qubit":
            results = qml.execute(tapes, qml.add_noise(qml.device(name), model), "best")
        else:
            results = qml.execute(qml.add_noise(tapes, model)[0], qml.device(name), "best")
        return sum(qml.math.sum(result**2) for result in results)

    assert cost(ANGLES, "qara.qubit") == pytest.approx(cost(ANGLES, "default.qubit"))
    expected = oracles.slope(lambda x: cost(x, "default.qubit"), ANGLES)
    assert np.allclose(qml.grad(cost)(qml.numpy.array(ANGLES), "qara.qubit"), expected)


def test_a_device_that_has_run_can_be_pickled_and_reseeded():
    tape = qml.tape.QuantumScript([qml.H(0)], [qml.sample(wires=0)], shots=50)
    device = qml.device("qara.qubit", seed=0)
    device.execute(tape)
    expected = qml.device("lightning.qubit", seed=5).execute(tape)
    for source in (device, pickle.loads(pickle.dumps(device))):
        assert np.array_equal(source.reseeded(5).execute(tape), expected)


def test_a_batch_too_large_for_memory_is_refused():
    op = qara.CompactQARA(np.broadcast_to(0.0, (10**6, 2**10)), range(10), range(10, 20))
    tape = qml.tape.QuantumScript([op], [qml.probs(range(20))])
    with pytest.raises(ValueError, match="each of 1,000,000 windows"):
        qml.device("qara.qubit").execute(tape)
