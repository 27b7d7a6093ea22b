import copy
import pickle

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import filter_qnode
from tests import oracles
from tests.circuits import ELEMENTARY


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize(("values", "reference", "bits", "tags", "expected"), oracles.TABLE)
def test_table(values, reference, bits, tags, expected, device):
    for form in ("paper", "compact") if tags else ("paper",):
        circuit = filter_qnode(device, len(values), bits, form=form, unique=tags)
        assert isinstance(circuit, qml.QNode)
        assert circuit(np.array(values, np.uint8), reference) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("form", ["compact", "paper"])
def test_shots_on_a_wider_device_with_its_own_labels(form):
    device = qml.device("lightning.qubit", wires=list("abcdefghijklm"), seed=0)
    with qml.Tracker(device) as tracker:
        result = filter_qnode(device, 4, 4, form=form, shots=20_000)([5, 0, 15, 10], 0)
    assert result == pytest.approx(oracles.TABLE[0][-1], abs=0.015)
    assert tracker.totals["shots"] == 20_000


def test_batch_of_windows_and_references():
    values, references = [[5, 0, 15, 10], [3, 3, 15, 4]], [0, 2]
    expected = [oracles.distribution(v, r, 4) for v, r in zip(values, references, strict=True)]
    assert np.allclose(filter_qnode("lightning.qubit", 4, 4)(values, references), expected)


def expected_for(values, reference, scale):
    reference, scale = (np.broadcast_to(x, values.shape[:-1]) for x in (reference, scale))
    rows = np.ndindex(values.shape[:-1])
    return np.reshape(
        [oracles.window_distribution(values[row], reference[row], scale[row]) for row in rows],
        values.shape,
    )


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize("size", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("batch", [(), (1,), (3,), (2, 3), (2, 1, 2)])
def test_any_size_scale_and_batch_axes(device, size, batch):
    rng = np.random.default_rng(size)
    values, reference = rng.random((*batch, size)), rng.random(batch[-1:])
    scale = 1 + rng.random(batch)
    result = filter_qnode(device, size, scale=scale)(values, reference=reference)
    assert result.shape == values.shape
    assert np.allclose(result, expected_for(values, reference, scale))


def test_the_reference_alone_may_bring_the_batch_axes():
    values, references = np.array([5.0, 0, 15]), np.arange(6.0).reshape(2, 3)
    expected = expected_for(np.broadcast_to(values, (2, 3, 3)), references, 16)
    assert np.allclose(filter_qnode("qara.qubit", 3, 4)(values, references), expected)


def test_shots_on_spare_indices_are_discarded():
    device, values = qml.device("qara.qubit", seed=0), np.arange(20.0).reshape(2, 2, 5)
    many, one = filter_qnode(device, 5, scale=9, shots=(40_000, 1))(values, 7)
    assert many == pytest.approx(expected_for(values, 7, 9), abs=0.015)
    assert {tuple(sorted(row)) for row in one.reshape(-1, 5)} == {(0, 0, 0, 0, 1), (0.2,) * 5}


@pytest.mark.parametrize(
    ("device", "method"),
    [
        ("default.qubit", "best"),
        ("default.qubit", "finite-diff"),
        ("lightning.qubit", "best"),
        ("lightning.qubit", "adjoint"),
        ("qara.qubit", "best"),
        ("qara.qubit", "parameter-shift"),
    ],
)
def test_gradient_of_a_batch_in_its_scale(device, method):
    values = np.random.default_rng(0).random((2, 1, 3))

    def result(scale):
        return filter_qnode(device, 3, scale=scale, diff_method=method)(values, 0.5)

    expected = oracles.slope(lambda scale: expected_for(values, 0.5, scale[0]), 0.7)[..., 0]
    assert np.allclose(qml.jacobian(result)(qml.numpy.array(0.7)), expected, atol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        copy.copy,
        copy.deepcopy,
        qml.transforms.merge_rotations,
        lambda circuit: circuit.update(diff_method=None),
        lambda circuit: qml.set_shots(circuit, None),
        lambda circuit: qml.noise.mitigate_with_zne(
            circuit, [1, 3], qml.noise.fold_global, qml.noise.richardson_extrapolate
        ),
    ],
)
def test_a_changed_qnode_keeps_its_size_and_batch_axes(change):
    values = np.random.default_rng(0).random((2, 2, 3))
    result = change(filter_qnode("qara.qubit", 3, scale=0.8))(values, 0.5)
    assert np.allclose(result, expected_for(values, 0.5, 0.8))


@pytest.mark.parametrize(
    "move",
    [
        lambda circuit: qml.map_wires(circuit, {0: 3, 3: 0, 1: 2, 2: 1}),
        lambda circuit: qml.transforms.transpile(
            qml.transforms.decompose(circuit, gate_set=ELEMENTARY), [(0, 1), (1, 2), (2, 3)]
        ),
    ],
)
def test_a_transform_may_move_the_index_to_other_wires(move):
    result = move(filter_qnode("default.qubit", 3, 4))([5, 0, 15], 2)
    assert np.allclose(result, oracles.window_distribution([5, 0, 15], 2, 16))


def measuring(measurement):
    return qml.transform(lambda tape: ([tape.copy(measurements=[measurement])], lambda r: r[0]))


@pytest.mark.parametrize(
    "transform",
    [
        qml.gradients.classical_fisher,
        measuring(qml.probs([2, 3])),
        measuring(qml.probs([1, 0])),
        measuring(qml.state()),
        measuring(qml.density_matrix([0, 1])),
        measuring(qml.expval(qml.Z(0) @ qml.Z(1))),
    ],
)
@pytest.mark.parametrize("shape", [(3,), (2, 2, 4)])
def test_another_measurement_is_never_taken_for_the_index(transform, shape):
    circuit = transform(filter_qnode("default.qubit", shape[-1], 4))
    with pytest.raises(ValueError, match="A transform has changed what this QNode returns"):
        circuit(np.ones(shape), qml.numpy.array(2.0))


@pytest.mark.parametrize("method", ["best", "adjoint"])
def test_a_full_index_takes_another_measurement(method):
    circuit = filter_qnode("lightning.qubit", 4, 4, diff_method=method)
    fisher = qml.gradients.classical_fisher(circuit)([5, 0, 15, 10], qml.numpy.array(2.0))
    # Under each tag, the index is a coin that turns by pi / 16 for each unit of the reference.
    assert np.allclose(fisher, (np.pi / 16) ** 2)


@pytest.mark.filterwarnings("ignore:Snapshots are not supported")
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("method", ["best", "adjoint"])
@pytest.mark.parametrize("shape", [(4,), (5,), (2, 2, 3)])
def test_snapshots(shape, method, device):
    values = np.random.default_rng(0).random(shape)
    circuit = qml.snapshots(filter_qnode(device, shape[-1], scale=2, diff_method=method))
    assert np.allclose(circuit(values, 0.5)["execution_results"], expected_for(values, 0.5, 2))


def test_a_gradient_transform_is_right_or_refused():
    reference = qml.numpy.array(2.0)
    slopes = qml.gradients.param_shift(filter_qnode("default.qubit", 2, 4))([5, 0], reference)
    expected = oracles.slope(lambda r: oracles.distribution([5, 0], r[0], 4), 2)[:, 0]
    assert np.allclose(slopes, expected)
    with pytest.raises(ValueError, match="pass it as diff_method"):
        qml.gradients.param_shift(filter_qnode("default.qubit", 3, 4))([5, 0, 1], reference)


@pytest.mark.parametrize(
    ("device", "count"),
    [("qara.qubit", 251), ("qara.qubit", 1001), ("default.qubit", 1001), ("default.mixed", 1001)],
)
def test_a_cache_sees_a_change_in_the_middle_of_a_long_batch(device, count):
    circuit = filter_qnode(device, 4, 4, cache={})
    values = np.tile([5.0, 0, 15, 10], (count, 1))
    with qml.Tracker(circuit.device) as tracker:
        circuit(values, 0), circuit(values.copy(), 0)
    assert tracker.totals["batches"] == 1
    values[100] = [3, 3, 15, 4]
    assert np.allclose(circuit(values, 0)[100], oracles.distribution(values[100], 0, 4))


@pytest.mark.parametrize("device", ["qara.qubit", "default.qubit"])
def test_a_cache_keeps_no_result_of_an_earlier_derivative(device):
    circuit = filter_qnode(device, 4, 4, cache={})
    expected = oracles.slope(lambda r: oracles.distribution([5, 0, 15, 10], r[0], 4), 2)[:, 0]
    for _ in range(3):
        assert np.allclose(qml.jacobian(circuit)([5, 0, 15, 10], qml.numpy.array(2.0)), expected)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize(
    "options",
    [
        {"size": 4, "form": "paper"},
        {"size": 3, "cache": {}, "max_diff": 2},
        {"size": 3, "diff_method": "adjoint"},
        {"size": 3, "diff_method": "adjoint", "device_vjp": True},
    ],
)
def test_pickles_after_it_has_run(device, options):
    given = device if "device_vjp" in options else qml.device(device, wires=12)
    circuit = filter_qnode(given, bits=4, **copy.deepcopy(options))
    values = [5, 0, 15, 10][: options["size"]]
    circuit(values, 2)
    if "form" not in options:
        qml.jacobian(circuit)(values, qml.numpy.array(2.0))
    loaded = pickle.loads(pickle.dumps(circuit))
    assert np.allclose(loaded(values, 1), oracles.window_distribution(values, 1, 16))
    assert loaded.diff_method == circuit.diff_method
    assert loaded.execute_kwargs["max_diff"] == options.get("max_diff", 1)


def test_a_transform_is_applied_after_loading():
    circuit = filter_qnode("default.qubit", 3, 4)
    with pytest.raises(pickle.PicklingError):
        pickle.dumps(qml.transforms.merge_rotations(circuit))
    loaded = qml.transforms.merge_rotations(pickle.loads(pickle.dumps(circuit)))
    assert np.allclose(loaded([5, 0, 15], 2), oracles.window_distribution([5, 0, 15], 2, 16))


def test_a_pickle_keeps_the_shots_and_the_seed():
    circuit = qml.set_shots(filter_qnode(qml.device("qara.qubit", seed=1), 4, 4), 100)
    loaded = pickle.loads(pickle.dumps(circuit))
    assert loaded.shots.total_shots == 100
    assert np.array_equal(loaded([5, 0, 15, 10], 0), circuit([5, 0, 15, 10], 0))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: filter_qnode("default.qubit", 6, form="paper"), ValueError, "power of two"),
        (lambda: filter_qnode("default.qubit", 0), ValueError, "size must be at least 1"),
        (lambda: filter_qnode("default.qubit", 4, scale=0), ValueError, "scale must be positive"),
        (lambda: filter_qnode("default.qubit", 4, scale="1"), TypeError, "scale must hold real"),
        (
            lambda: filter_qnode("default.qubit", 4, scale=1, form="paper"),
            ValueError,
            "scale needs",
        ),
        (lambda: filter_qnode("default.qubit", 4.0), TypeError, "size must be an integer"),
        (lambda: filter_qnode("default.qubit", 4, shots=0), ValueError, "shots"),
        (lambda: filter_qnode("default.qubit", 4, unique=False), ValueError, "form='paper'"),
        (lambda: filter_qnode("no.such", 4), ValueError, "'no.such' is not installed.*qara.qubit"),
        (lambda: filter_qnode(3, 4), TypeError, "device must be"),
        (lambda: filter_qnode(qml.device("default.qubit", wires=3), 4), ValueError, "wires=4"),
        (lambda: filter_qnode("lightning.qubit", 64, 24, form="paper"), ValueError, "compact"),
        (lambda: filter_qnode("default.mixed", 8, form="paper"), ValueError, "compact"),
        (lambda: filter_qnode(qml.device("lightning.qubit", wires=60), 4), ValueError, "60 wires"),
        (lambda: filter_qnode("default.qubit", 4)([1, 2], 0), ValueError, "values must hold size"),
        (lambda: filter_qnode("qara.qubit", 2, form="paper")([1, 256], 0), ValueError, "8 bits"),
        (lambda: filter_qnode("qara.qubit", 2, form="paper")([[1, 2]], 0), ValueError, "batch"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
