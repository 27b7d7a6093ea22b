import numpy as np
import pennylane as qml
import pytest
import scipy.stats

import pennylane_qara as qara
from tests import oracles

ANGLES = np.array([0.3, 0.0, -1.2, 2.6])
CIRCUITS = {
    "compact": lambda: qara.CompactQARA(ANGLES, [3, 0], [1, 2]),
    "batched": lambda: qara.CompactQARA([ANGLES, ANGLES[::-1]], [3, 0], [1, 2]),
    "paper": lambda: qara.QARA([3, 3, 0, 2], 1, [3, 0], [4, 5], [1, 2], [6, 7]),
    "no tags": lambda: qara.QARA([3, 3, 0, 2], 1, [3, 0], [1, 2]),
    "composed": lambda: (qml.RY(0.4, 3), qara.CompactQARA(ANGLES, [3, 0], [1, 2])),
}
each_circuit = pytest.mark.parametrize("gates", CIRCUITS.values(), ids=CIRCUITS)


def run(name, gates, measure, shots=None, **options):
    def circuit():
        gates()
        return measure()

    return qml.set_shots(qml.QNode(circuit, qml.device(name, **options)), shots)()


@each_circuit
@pytest.mark.parametrize("device_wires", [None, 8, [7, 6, 5, 4, 3, 2, 1, 0]])
@pytest.mark.parametrize("wires", [[3, 0], [0, 3], [0], [3, 0, 1, 2], [2, 0, 1], None])
def test_probabilities_equal_lightnings(gates, wires, device_wires):
    ours, theirs = (
        run(name, gates, lambda: qml.probs(wires), wires=device_wires)
        for name in ("qara.qubit", "lightning.qubit")
    )
    assert ours.shape == theirs.shape
    assert np.allclose(ours, theirs)


@each_circuit
def test_samples_have_lightnings_distribution_and_follow_the_seed(gates):
    wires = [3, 0, 1, 2]
    samples = run("qara.qubit", gates, lambda: qml.sample(wires=wires), 20_000, seed=1)
    expected = run("lightning.qubit", gates, lambda: qml.probs(wires))
    for shots, chances in zip(
        samples.reshape(-1, 20_000, 4), expected.reshape(-1, 16), strict=True
    ):
        counts, possible = np.bincount(shots @ [8, 4, 2, 1], minlength=16), chances > 1e-12
        assert scipy.stats.chisquare(counts[possible], 20_000 * chances[possible]).pvalue > 1e-3
    for seed in (1, 2):
        again = run("qara.qubit", gates, lambda: qml.sample(wires=wires), 20_000, seed=seed)
        assert np.array_equal(again, samples) == (seed == 1)


def outline(result):
    if isinstance(result, dict):
        return sorted(result), sum(result.values())
    if isinstance(result, tuple | list):
        return [outline(part) for part in result]
    return result.shape, result.dtype


@each_circuit
@pytest.mark.parametrize("shots", [1, 7, (1, (5, 2))])
def test_results_have_lightnings_structure(gates, shots):
    def several():
        return qml.sample(wires=[3]), qml.counts(wires=[3, 0], all_outcomes=True), qml.probs([0])

    for measure in (several, lambda: qml.sample(wires=[3, 0])):
        ours, theirs = (
            run(n, gates, measure, shots, seed=0) for n in ("qara.qubit", "lightning.qubit")
        )
        assert outline(ours) == outline(theirs)


def test_52_qubits_need_no_state_vector():
    values = np.random.default_rng(0).integers(2**16, size=1024)
    expected = oracles.window_distribution(values, 999, 2**16)
    assert np.allclose(
        qara.filter_qnode("qara.qubit", 1024, 16, form="paper")(values, 999), expected
    )
    sampled = qara.filter_qnode("qara.qubit", 1024, 16, form="paper", shots=100)(values, 999)
    assert sampled.sum() == pytest.approx(1)


def test_other_circuits_are_lightnings_down_to_the_samples():
    ours, theirs = (
        run(
            name,
            CIRCUITS["composed"],
            lambda: (qml.sample(wires=[0]), qml.expval(qml.X(1))),
            50,
            seed=3,
        )
        for name in ("qara.qubit", "lightning.qubit")
    )
    assert np.array_equal(ours[0], theirs[0])
    assert ours[1] == theirs[1]


def test_refusals():
    with pytest.raises(ValueError, match="compact"):
        run("qara.qubit", CIRCUITS["composed"], lambda: qml.probs(0), wires=60)
    with pytest.raises(qml.exceptions.WireError):
        run("qara.qubit", CIRCUITS["compact"], lambda: qml.probs(0), wires=2)
    with pytest.raises(qml.exceptions.DeviceError, match="analytic"):
        run("qara.qubit", CIRCUITS["compact"], lambda: qml.sample(wires=0))


@pytest.mark.parametrize("method", ["best", "parameter-shift", "adjoint", "finite-diff"])
def test_gradients(method):
    circuit = qara.filter_qnode("qara.qubit", 4, 4, diff_method=method)
    values = qml.numpy.array([5.0, 0, 15, 10])
    expected = oracles.slope(lambda x: oracles.distribution(x, 5, 4), values)
    assert np.allclose(qml.jacobian(circuit)(values, 5), expected, atol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_gradient_of_a_batch_that_mixes_both_kinds_of_circuit(order):
    def cost(angles, name):
        tapes = [
            qml.tape.QuantumScript(
                [*extra, qara.CompactQARA(angles, [0, 1], [2, 3])], [qml.probs([0, 1])]
            )
            for extra in ([], [qml.RY(angles[0], 0)])
        ]
        first, second = qml.execute(tapes[::order], qml.device(name), diff_method="best")
        return first[0] + 2 * second[1]

    expected = oracles.slope(lambda x: cost(x, "default.qubit"), ANGLES)
    assert np.allclose(qml.grad(cost)(qml.numpy.array(ANGLES), "qara.qubit"), expected)


def test_tracker_counts_each_circuit_once():
    device = qml.device("qara.qubit", seed=0)
    tapes = [
        qml.tape.make_qscript(CIRCUITS[name], shots=10)().copy(measurements=[qml.probs(0)])
        for name in ("batched", "composed")
    ]
    with qml.Tracker(device) as tracker:
        qml.execute(tapes, device)
    assert tracker.totals.items() >= {"batches": 1, "executions": 3, "shots": 30}.items()
    assert tracker.history["resources"][0].depth == 1
