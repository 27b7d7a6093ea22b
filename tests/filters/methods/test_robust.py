import numpy as np
import pennylane as qml
import pytest
from scipy.ndimage import median_filter
from skimage.data import grass, gravel

from pennylane_qara import qara_filter
from tests import oracles
from tests.benchmarks import peers, scenarios
from tests.filters.methods.plain_robust import robust_filter


@pytest.mark.parametrize("missing", [0, 0.25])
@pytest.mark.parametrize("mode", ["reflect", "constant", "wrap"])
@pytest.mark.parametrize(("shape", "size"), [(80, 2), (80, 5), (80, 8), ((9, 9), 3)])
def test_kernels_and_real_circuits_follow_the_definition(shape, size, mode, missing):
    data = oracles.spiky(shape, seed=size, missing=missing)
    compiled, circuits = (
        qara_filter(data, size, mode=mode, tolerance=3, device=device)
        for device in ("qara.qubit", "lightning.qubit")
    )
    np.testing.assert_array_equal(compiled, circuits)
    np.testing.assert_array_equal(compiled, robust_filter(data, size, 3, mode))
    assert (compiled != data).sum() > 5


@pytest.mark.parametrize(
    "options",
    [{}, {"shots": 500, "seed": 0}, {"form": "paper", "bits": 4}],
    ids=["exact", "shots", "paper"],
)
@pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
def test_replaces_the_outliers_and_nothing_else(device, options):
    clean = 100 + np.arange(24)
    noisy = clean + np.isin(clean, [105, 115]) * 900
    result, replaced = qara_filter(
        noisy, 4, device=device, tolerance=20, return_mask=True, **options
    )
    assert np.array_equal(replaced, noisy != clean)
    assert abs(result - clean).max() <= 2


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant", "wrap"])
@pytest.mark.parametrize("size", [3, 4, 5, 8, 16])
@pytest.mark.parametrize("place", [0, -1])
def test_outlier_at_either_end(place, size, mode):
    data = np.full(40, 7)
    data[place] = 200
    assert (qara_filter(data, size, mode=mode) == 7).all()


@pytest.mark.parametrize("length", range(3, 9))
def test_the_default_tolerance_works_on_a_handful_of_samples(length):
    for place in range(length):
        data = np.where(np.arange(length) == place, 900, np.arange(length))
        for shape in (length, (length, 1)):
            assert qara_filter(data.reshape(shape), 3, axes=0).max() < length


def test_the_default_tolerance_finds_most_large_spikes_among_eight_noisy_samples():
    lines = np.random.default_rng(0).normal(size=(1000, 8))
    lines[:, 3] += 60
    assert np.mean(qara_filter(lines, 4, axes=1)[:, 3] < 10) > 0.9


def test_a_good_sample_between_two_outliers_is_not_outvoted():
    data = np.where(np.isin(np.arange(200), [100, 102]), 900, np.arange(200) % 2)
    assert qara_filter(data, 3)[101] == 1


def test_outliers_in_the_corners():
    data = np.full((6, 6), 7)
    data[::5, ::5] = 200
    assert (qara_filter(data, 3) == 7).all()


@pytest.mark.parametrize("size", [3, 4, 5, 8, 16])
def test_keeps_edges_and_ramps(size):
    steps, ramp = np.repeat([0, 100, 0], 20), np.arange(60)
    assert np.array_equal(qara_filter(steps, size, tolerance=2), steps)
    assert np.array_equal(qara_filter(ramp, size), ramp)


def test_tolerance_is_how_far_a_sample_may_stand_out():
    data = np.zeros(40)
    data[[10, 30]] = 10, 12
    assert np.flatnonzero(qara_filter(data, 5, tolerance=10)).tolist() == [10]


def test_an_enormous_outlier_does_not_shelter_a_small_one():
    data = np.linspace(0, 1, 60)
    noisy = data.copy()
    noisy[[30, 32]] = 1e300, 5
    assert abs(qara_filter(noisy, 9) - data).max() < 0.04


def test_choices_come_from_the_devices_readouts():
    class Blind(qml.devices.DefaultQubit):
        """Runs every circuit without its rotation, so all samples look alike."""

        def preprocess_transforms(self, execution_config=None):
            @qml.transform
            def zero_angles(tape):
                zeros = [0 * angle for angle in tape.data]
                return [tape.bind_new_parameters(zeros, range(len(zeros)))], lambda r: r[0]

            return zero_angles + super().preprocess_transforms(execution_config)

    data = oracles.spiky(30)
    assert np.array_equal(qara_filter(data, 5, device=Blind()), data)
    assert not np.array_equal(qara_filter(data, 5, device="default.qubit"), data)


def test_a_quiet_sample_costs_one_circuit():
    device = qml.device("qara.qubit")
    with qml.Tracker(device) as tracker:
        qara_filter(np.arange(50), 5, device=device)
    assert tracker.totals["executions"] == 50


@pytest.mark.parametrize("seed", [0, 1])
def test_quality_benchmark(seed):
    filters = [qara_filter, median_filter, peers.hampel]
    robust, median, hampel = scenarios.scores(
        filters, scenarios.images(), scenarios.signals(), seed
    ).T
    assert (robust - median).mean() >= 9
    assert (robust > median).all()
    assert (robust > hampel).all()


def test_dense_noise_on_rough_texture():
    noisy = scenarios.salt_and_pepper(grass(), np.random.default_rng(0), 0.2)
    robust, median = (scenarios.psnr(grass(), f(noisy, 3)) for f in (qara_filter, median_filter))
    assert robust > median


def test_clean_photographs_stay_nearly_whole():
    for image in [*scenarios.images(), *scenarios.unseen_images(), grass(), gravel()]:
        assert np.mean(qara_filter(image, 3) == image) >= 0.98
