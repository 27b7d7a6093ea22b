import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.ndimage

from pennylane_qara import qara_filter, soft_filter
from tests import oracles
from tests.soft_oracle import soft, spiky_sine

SIGNAL = np.array([0.3, 0.1, 2.5, 0.2, 0.6, 0.4, -0.1])


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant", "wrap"])
@pytest.mark.parametrize(
    ("shape", "size", "options"),
    [
        ((20,), 1, {}),
        ((20,), 8, {"origin": -2, "rounds": 1}),
        ((3,), 9, {"rounds": 4}),
        ((6, 7), 3, {"cval": 95}),
        ((6, 7), (2, 5), {"origin": (0, 1)}),
        ((2, 6, 3), 4, {"axes": (1,)}),
    ],
)
def test_equals_the_formula_on_scipys_windows(shape, size, options, mode):
    data = oracles.spiky(shape)
    result = soft_filter(data, size, scale=60, mode=mode, **options)
    assert np.allclose(result, soft(data, size, 60, mode=mode, **options))


@pytest.mark.parametrize(
    "device", ["default.qubit", "default.mixed", "lightning.qubit", "qara.qubit"]
)
@pytest.mark.parametrize("size", [1, 3, 5])
def test_the_device_runs_a_circuit_for_each_sample_and_round(device, size):
    device = qml.device(device, wires=6)
    with qml.Tracker(device) as tracker:
        result = soft_filter(SIGNAL, size, scale=1.2, device=device)
    assert np.allclose(result, soft(SIGNAL, size, 1.2))
    assert tracker.totals["executions"] == 2 * len(SIGNAL)


def test_a_devices_noise_shows_in_the_result():
    device = qml.noise.insert(qml.device("default.mixed", wires=4), qml.DepolarizingChannel, 0.75)
    # Fully depolarised, every sample has the same weight.
    result = soft_filter(SIGNAL, 3, scale=1.2, device=device)
    assert np.allclose(result, scipy.ndimage.uniform_filter(SIGNAL, 3))


@pytest.mark.parametrize(
    "device", ["default.qubit", "default.mixed", "lightning.qubit", "qara.qubit"]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_reference_stays_where_every_weight_is_zero(device, dtype):
    data = np.array([0, 9, 1, 30], dtype)

    def total(data, scale):
        return soft_filter(data, 4, scale=scale, mode="wrap", device=device).sum()

    assert total(data, 0.5) == pytest.approx(40)
    in_data, in_scale = qml.grad(total)(qml.numpy.array(data), qml.numpy.array(0.5))
    assert np.allclose([*in_data, in_scale], [1, 1, 1, 1, 0])


@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("qara.qubit", {}),
        ("qara.qubit", {"diff_method": "best"}),
        ("qara.qubit", {"diff_method": "parameter-shift"}),
        ("default.qubit", {}),
        ("lightning.qubit", {}),
        ("lightning.qubit", {"diff_method": "adjoint"}),
    ],
)
def test_gradient_in_the_data_and_the_scale(device, options):
    point, factors = np.append(SIGNAL[:4], 2.2), np.array([1, -2, 3, 0.5])

    def cost(x):
        return qml.math.sum(factors * soft_filter(x[:4], 3, scale=x[4], device=device, **options))

    expected = oracles.slope(lambda x: factors @ soft(x[:4], 3, x[4]), point)
    assert abs(expected[4]) > 0.01
    assert np.allclose(qml.grad(cost)(qml.numpy.array(point)), expected)


@pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
def test_shots(device):
    def run(shots):
        return soft_filter(SIGNAL, 3, scale=1.2, device=qml.device(device, seed=0), shots=shots)

    assert 0 < abs(run(20_000) - soft(SIGNAL, 3, 1.2)).max() < 0.02
    # One shot leaves most tags unseen.
    assert np.all((SIGNAL.min() - 1e-9 <= run(1)) & (run(1) <= SIGNAL.max() + 1e-9))


@pytest.mark.parametrize("shots", [None, 100])
@pytest.mark.parametrize(
    "device", ["default.qubit", "default.mixed", "lightning.qubit", "qara.qubit"]
)
def test_numpys_global_generator_is_left_alone(device, shots):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    soft_filter(SIGNAL[:3], 2, scale=3, device=device, shots=shots)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_only_a_seeded_device_object_repeats_a_run():
    def run(device):
        return soft_filter(oracles.spiky(200), 3, scale=200, device=device, shots=50)

    assert np.array_equal(*(run(qml.device("qara.qubit", seed=0)) for _ in range(2)))
    assert not np.array_equal(run("qara.qubit"), run("qara.qubit"))


def test_qara_filter_takes_outliers_of_very_different_heights():
    signal = np.ones(40)
    signal[[10, 30]] = 5, 500
    assert soft_filter(signal, 5, scale=3)[[10, 30]] == pytest.approx([1, 504 / 5])
    assert (qara_filter(signal, 5) == 1).all()


def test_a_scale_for_each_channel():
    data, scale = oracles.spiky((9, 2)), np.array([20.0, 200.0])
    assert np.allclose(soft_filter(data, 3, scale=scale, axes=0), soft(data, (3, 1), scale))


@pytest.mark.parametrize(
    ("given", "wanted"),
    [("f2", "f2"), ("f4", "f4"), ("f8", "f8"), (">f4", "f4"), ("u1", "f8"), ("i8", "f8")],
)
@pytest.mark.parametrize("device", ["qara.qubit", "default.qubit"])
def test_keeps_the_float_type(given, wanted, device):
    data = oracles.spiky(9).astype(given)
    result = soft_filter(data, 3, scale=np.float64(70), device=device)
    assert (type(result), result.dtype.name) == (np.ndarray, np.dtype(wanted).name)
    assert np.allclose(result, soft(data, 3, 70), rtol=20 * np.finfo(wanted).eps)


def test_empty_input():
    assert soft_filter(np.zeros((0, 3)), 3, scale=1).shape == (0, 3)


def test_a_learned_scale_beats_the_median_on_another_signal():
    def error(scale, seed):
        clean, noisy = spiky_sine(2000, seed)
        return qml.math.mean((soft_filter(noisy, 9, scale=scale) - clean) ** 2) ** 0.5

    log_scale, optimiser = qml.numpy.array(np.log(3.0)), qml.AdamOptimizer(0.05)
    for _ in range(40):
        log_scale = optimiser.step(lambda s: error(qml.numpy.exp(s), seed=0), log_scale)
    clean, noisy = spiky_sine(2000, seed=1)
    median = np.mean((scipy.ndimage.median_filter(noisy, 9) - clean) ** 2) ** 0.5
    assert error(np.exp(log_scale), seed=1) < 0.9 * median < error(3.0, seed=1)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"input": [1, np.nan]}, ValueError, "input must be finite"),
        ({"input": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "input must not be masked"),
        ({"input": [1j, 2]}, TypeError, "input must hold real"),
        ({"input": 1.0}, ValueError, "not a single number"),
        ({"scale": 0}, ValueError, "scale must be positive"),
        ({"scale": None}, TypeError, "scale must hold real"),
        ({"scale": [1, 2]}, ValueError, "does not broadcast"),
        ({"cval": [1, 2]}, ValueError, "cval must be one number"),
        ({"size": 0}, ValueError, "size must be at least 1"),
        ({"rounds": 0}, ValueError, "rounds must be at least 1"),
        ({"shots": 0}, ValueError, "shots must be at least 1"),
        ({"mode": "edge"}, ValueError, "mode must be one of"),
        ({"axes": 1}, ValueError, "axes must be at most 0"),
        ({"device": qml.device("default.qubit", wires=2)}, ValueError, "wires=4"),
        ({"device": "default.mixed", "size": 2**10}, ValueError, "do not fit"),
        ({"device": "default.qubit", "size": 2**10, "input": np.ones(10**6)}, ValueError, "fewer"),
        ({"sclae": 1}, TypeError, "sclae"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        soft_filter(**{"input": SIGNAL, "size": 3, "scale": 1} | change)
