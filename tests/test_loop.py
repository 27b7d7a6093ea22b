"""feedback_loop against a Markov chain that is built from the paper's definitions."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import CompactQARA, feedback_loop, feedback_probabilities, qara_filter
from tests import oracles
from tests.circuits import ELEMENTARY

SIGNAL = [5, 6, 15, 4]
OPTIONS = [
    {},
    {"scale": 7},
    {"reference": 20.5, "mode": "constant", "cval": 9},
    {"reference": 0, "scale": 40, "mode": "wrap", "origin": -1},
]


def assert_drawn_from(rows, chain):
    """Each output and each pair of outputs is as frequent as the chain says, within 4.5 sigma."""
    rows = [tuple(row) for row in np.asarray(rows).tolist()]
    assert set(rows) <= chain.keys()
    steps = range(len(rows[0]))
    for some in [*([step] for step in steps), *pairwise(steps)]:
        seen, expected = Counter(tuple(row[step] for step in some) for row in rows), Counter()
        for path, chance in chain.items():
            expected[tuple(path[step] for step in some)] += chance * len(rows)
        assert all(abs(seen[key] - n) <= 4.5 * np.sqrt(n) + 1 for key, n in expected.items())


def exact_chain(signal, size, device, method, **options):
    """The probability of each path of values that the oracle allows, from the circuit."""
    paths = list(oracles.feedback_chain(signal, size, **options))

    @qml.qnode(qml.device(device), mcm_method=method)
    def circuit():
        outputs = feedback_loop(signal, size, range(2 * (size.bit_length() - 1)), **options)
        chances = []
        for path in paths:
            followed = outputs[0] == path[0]
            for output, value in zip(outputs[1:], path[1:], strict=True):
                followed = followed & (output == value)
            chances.append(qml.expval(followed))
        return chances

    return dict(zip(paths, map(float, circuit()), strict=True))


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize(("size", "signal"), [(2, SIGNAL), (4, [5, 15])])
def test_the_exact_joint_distribution(size, signal, device, options):
    expected = oracles.feedback_chain(signal, size, **options)
    assert exact_chain(signal, size, device, "deferred", **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    "signal",
    [
        np.array([200, 3, 250], np.uint8),
        np.array([True, False, True]),
        np.array([0.1, -3e38, 3e38], np.float32),
        [1e-200, 5e-200, 2e-200],
        [7, 7, 7],
        [3],
    ],
    ids=str,
)
def test_any_real_signal(signal):
    expected = oracles.feedback_chain(signal, 2, mode="wrap")
    assert exact_chain(signal, 2, "default.qubit", "deferred", mode="wrap") == pytest.approx(
        expected
    )


@pytest.mark.parametrize("options", OPTIONS[:2])
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize(("method", "shots"), [("one-shot", 100), ("tree-traversal", 400)])
def test_shots_follow_the_chain(method, shots, device, options):
    @qml.qnode(qml.device(device, wires=list("abcd"), seed=0), mcm_method=method, shots=shots)
    def circuit():
        return [qml.sample(out) for out in feedback_loop(SIGNAL[:3], 4, list("abcd"), **options)]

    rows = np.reshape(circuit(), (3, shots)).T
    assert_drawn_from(rows, oracles.feedback_chain(SIGNAL[:3], 4, **options))


@pytest.mark.parametrize("options", OPTIONS)
def test_the_filter_follows_the_same_chain(options):
    table = np.tile(SIGNAL, (4000, 1))
    rows = qara_filter(table, 4, axes=1, method="feedback", shots=1, seed=0, **options)
    assert_drawn_from(rows, oracles.feedback_chain(SIGNAL, 4, **options))


@pytest.mark.parametrize(
    ("method", "device"),
    [
        ("deferred", "default.qubit"),
        ("deferred", "lightning.qubit"),
        ("tree-traversal", "default.qubit"),
    ],
)
def test_means_later_gates_and_zeroed_wires(method, device):
    @qml.qnode(qml.device(device), mcm_method=method)
    def circuit(of_outputs):
        outputs = feedback_loop(SIGNAL, 2, [0, 1], scale=20)
        qml.cond(outputs[-1] > 10, qml.X)(2)
        return [qml.expval(output) for output in outputs] if of_outputs else qml.probs([0, 1, 2])

    paths, chances = zip(*oracles.feedback_chain(SIGNAL, 2, scale=20).items(), strict=True)
    means, probabilities = circuit(True), circuit(False)
    alarm = np.dot(chances, np.array(paths)[:, -1] > 10)
    assert np.allclose(means, np.dot(chances, paths))
    assert np.allclose(probabilities, [1 - alarm, alarm, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("scale", [None, 7, 30])
def test_lightnings_exact_tree_traversal_meets_no_branch_that_only_rounding_opens(scale):
    @qml.qnode(qml.device("lightning.qubit"), mcm_method="tree-traversal")
    def circuit(signal, size):
        return qml.expval(feedback_loop(signal, size, range(size), scale=scale)[-1])

    for signal, size in [(SIGNAL, 2), ([3, 3, 9], 2), ([5, 15], 4)]:
        chain = oracles.feedback_chain(signal, size, scale=scale)
        assert np.allclose(circuit(signal, size), sum(path[-1] * p for path, p in chain.items()))


@pytest.mark.parametrize(
    "some", [list, lambda outputs: outputs[1:], lambda outputs: [out > 10 for out in outputs]]
)
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_list_in_one_sample_is_right_or_refused(device, some):
    def circuit(together):
        values = some(feedback_loop(SIGNAL[:3], 2, [0, 1]))
        return qml.sample(values) if together else [qml.sample(value) for value in values]

    def run(method, together):
        seeded = qml.device(device, wires=8, seed=0)
        return qml.QNode(circuit, seeded, mcm_method=method, shots=20)(together)

    for method in ("one-shot", "tree-traversal"):
        assert np.array_equal(run(method, True), np.transpose(run(method, False)))
    with pytest.raises(ValueError, match=r"Return \[qml.sample\(output\) for output in"):
        run("deferred", True)


def test_probs_gives_the_chances_of_two_slots_and_refuses_more():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(size):
        return qml.probs(op=feedback_loop([15, 5], size, range(size), scale=16)[-1])

    assert np.allclose(circuit(2), oracles.feedback_chances([15, 5], 2, scale=16)[-1])
    with pytest.raises(ValueError, match=r"Cannot use \w+\.probs"):
        circuit(4)


def test_a_noise_model_on_ry_reaches_every_step():
    scramble = qml.noise.partial_wires(qml.DepolarizingChannel, 0.75)

    @qml.qnode(qml.device("default.mixed"))
    def circuit():
        return [qml.expval(out) for out in feedback_loop([5, 15], 2, [0, 1], mode="wrap", scale=12)]

    noisy = qml.add_noise(circuit, qml.NoiseModel({qml.noise.op_eq(qml.RY): scramble}))
    assert np.allclose(noisy(), 10)  # The index is then a fair coin.


def test_export_to_openqasm():
    def circuit():
        feedback_loop([5, 15], 2, [0, 1])
        return qml.sample(wires=0)

    text = qml.to_openqasm(qml.tape.make_qscript(circuit, shots=1)())
    assert (text.count("-> mcms["), text.count("if(mcms["), text.count("\nry(")) == (4, 6, 6)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_each_step_has_the_two_qubit_gates_of_one_template(width):
    size, wires = 2**width, range(2 * width)
    one = CompactQARA(np.zeros(size), wires[:width], wires[width:]).decomposition()
    tapes = [qml.tape.make_qscript(feedback_loop)(np.arange(n), size, wires) for n in (1, 11, 21)]
    later = tapes[1].operations[len(tapes[0]) :]
    assert [op for op in later if len(op.wires) > 1] == [op for op in one if len(op.wires) > 1] * 10
    assert len(tapes[2]) - len(tapes[1]) == len(later)
    conditional = [op for op in later if isinstance(op, qml.ops.Conditional)]
    assert {(op.base.name, len(op.meas_val.measurements)) for op in conditional} == {("PauliX", 1)}


def test_two_samples_take_44_cnots_once_deferred():
    (tape,), _ = qml.defer_measurements(qml.tape.make_qscript(feedback_loop)([5, 15], 4, range(4)))
    (tape,), _ = qml.transforms.decompose(tape, gate_set=ELEMENTARY)
    # A step has 4 round its rotations and 8 to measure and reset; the rotations have 4, then 16.
    assert sum(op.name == "CNOT" for op in tape.operations) == 2 * (4 + 8) + 4 + 16


def test_an_empty_signal_has_no_outputs():
    assert feedback_loop([], 4, range(4)) == []


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"size": 3}, ValueError, "size must be a power of two"),
        ({"size": 2**16}, ValueError, "size must be at most 1,024"),
        ({"size": 1}, ValueError, "size must be a power of two, at least 2"),
        ({"signal": [1, np.nan]}, ValueError, "signal must be finite.*missing samples"),
        ({"signal": np.ma.masked_equal([1, 2], 2)}, ValueError, "signal must not be masked"),
        ({"signal": [[1, 2]]}, ValueError, "signal must be one-dimensional"),
        ({"signal": ["1"]}, TypeError, "signal must hold real numbers"),
        ({"signal": [2**60 + 1]}, ValueError, "subtract an offset"),
        ({"signal": [1e308, -1e308]}, ValueError, r"under 2\*\*1000"),
        ({"wires": range(3)}, ValueError, "wires must hold 4 wires"),
        ({"wires": [0, 1, 2, 2]}, ValueError, "wires must be distinct"),
        ({"scale": np.nan}, ValueError, r"^scale must be finite\.$"),
        ({"reference": np.ma.masked}, ValueError, r"^reference must not be masked\.$"),
        ({"scale": 0}, ValueError, "scale must be positive"),
        ({"reference": [1, 2]}, ValueError, "reference must be a single number"),
        ({"mode": "constant", "cval": np.nan}, ValueError, "cval must be finite"),
        ({"mode": "constant", "cval": 0.5}, ValueError, "cval=0.5 does not fit"),
        ({"origin": 2}, ValueError, "origin must be at most 1"),
    ],
)
def test_bad_input_is_refused_before_a_gate_is_queued(changes, error, message):
    arguments = {"signal": SIGNAL, "size": 4} | changes
    with qml.queuing.AnnotatedQueue() as queue, pytest.raises(error, match=message):
        feedback_loop(**{"wires": range(4)} | arguments)
    assert not queue.queue
    if "wires" not in changes:
        with pytest.raises(error, match=message):
            feedback_probabilities(**arguments)
