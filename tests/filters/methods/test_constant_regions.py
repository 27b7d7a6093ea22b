"""A constant region does not change the verdicts on the data round it."""

import numpy as np
import pytest
from skimage.data import astronaut

from pennylane_qara import StreamingFilter, qara_filter
from tests.benchmarks import scenarios
from tests.benchmarks.properties import flips_round_a_constant
from tests.streams import streamed

GROUNDS = {
    "counts": lambda rng, shape: rng.poisson(80, shape),
    "few counts": lambda rng, shape: rng.poisson(5, shape),
    "noise": lambda rng, shape: rng.normal(1000, 5, shape),
}


def with_spikes(ground, shape):
    rng = np.random.default_rng(0)
    clean = GROUNDS[ground](rng, shape)
    return clean + np.where(rng.random(shape) < 0.005, 15 * clean.std(), 0).astype(clean.dtype)


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("width", [3, 8, 17, 40])
@pytest.mark.parametrize("size", [3, 5])
def test_a_band_at_every_offset_from_the_cells(size, width, ground):
    image = with_spikes(ground, (64, 128))
    for start in range(32, 48):
        value = (-1, int(image.mean()), 65535)[start % 3]
        assert flips_round_a_constant(image, size, np.s_[start : start + width], value) < 0.0003


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("length", [20, 50, 100, 300])
def test_a_stuck_sensor_at_every_offset_from_the_cells(length, ground):
    signal = with_spikes(ground, 1500)
    for start in range(512, 576):
        value = (-1, int(signal.mean()), 65535)[start % 3]
        assert flips_round_a_constant(signal, 8, np.s_[start : start + length], value) < 0.001


@pytest.mark.parametrize("start", range(112, 128))
def test_the_gap_between_a_detectors_modules(start):
    image = np.random.default_rng(0).poisson(80, (256, 128))
    image[start : start + 17] = -1
    assert np.mean(qara_filter(image, 3) != image) < 0.0002


@pytest.mark.parametrize("radius", [12, 25, 60])
def test_noise_in_a_round_mask_stays(radius):
    image = np.random.default_rng(0).normal(100, 5, (128, 128))
    inside = np.hypot(*(np.indices(image.shape) - 61)) < radius
    image[~inside] = 0
    assert np.mean((qara_filter(image, 3) != image)[inside]) < 0.01


def test_a_few_readings_between_two_constant_regions_stay():
    signal = np.random.default_rng(0).normal(54, 0.4, 600)
    signal[200:300] = signal[307:400] = -9999
    np.testing.assert_array_equal(qara_filter(signal, 16)[300:307], signal[300:307])


def test_dense_pepper_leaves_a_saturated_patch_among_edges():
    clean = scenarios.grey(astronaut())[384:, 256:448]
    noisy = scenarios.salt_and_pepper(clean, np.random.default_rng(0), 0.5)
    assert np.mean(qara_filter(noisy, 5)[clean > 240] == 0) < 0.02


def test_a_stream_with_constant_stretches_equals_the_array_filter():
    rng = np.random.default_rng(0)
    signal = with_spikes("counts", 3000)
    signal[(rng.random(60) < 0.6).repeat(50)] = 7
    signal[::97] = 500
    result = streamed(StreamingFilter(8, method="robust"), signal.tolist())
    np.testing.assert_array_equal(result, qara_filter(signal, 8))
