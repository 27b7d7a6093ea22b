"""The default leaves no gross error, whatever protects peaks, slopes and texture beside it."""

import numpy as np
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from tests.benchmarks import scenarios
from tests.benchmarks.kinds import KINDS
from tests.benchmarks.properties import gross_errors_left
from tests.filters.test_stream import streamed

HOLES = {"alone": (), "by gaps": (np.nan,), "by dropouts": (0,), "by both": (np.nan, 0)}


def data_of(kind):
    def keep(data, size, **options):
        seen.append(data)
        return data

    seen = []
    KINDS[kind](keep, np.random.default_rng(0), 3000)
    return seen[0]


@pytest.mark.parametrize("holes", HOLES)
@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_data_shelters_a_gross_error(kind, holes):
    data, rng = data_of(kind), np.random.default_rng(1)
    if data.shape[-1] < 100:
        data = data.T.ravel()
    for size in (5, 8, 16, 33) if data.ndim == 1 else (3, 5, (1, 8)):
        assert gross_errors_left(data, size, rng, holes=HOLES[holes]) == 0, size


@pytest.mark.parametrize("peaks", ["keep", "remove"])
@pytest.mark.parametrize("beyond", [20, 1e4, 1e30])
@pytest.mark.parametrize("holes", HOLES)
def test_no_real_record_shelters_a_gross_error(holes, beyond, peaks):
    rng = np.random.default_rng(2)
    for data in (*scenarios.signals(), *scenarios.unseen_signals(), *scenarios.images()[2:]):
        size = 12 if data.ndim == 1 else 5
        assert gross_errors_left(data, size, rng, beyond, HOLES[holes], peaks=peaks) == 0


@pytest.mark.parametrize("size", [5, 8, 16])
def test_a_huge_spike_among_dropouts_is_no_true_peak(size):
    rng = np.random.default_rng(0)
    signal = np.where(rng.random(4000) < 0.2, 0, rng.normal(10, 0.1, 4000))
    signal[50::100] = rng.uniform(500, 1000, 40)
    assert qara_filter(signal, size).max() < 11


@pytest.mark.parametrize(
    ("dtype", "code"), [(float, 999999), ("f4", 9.97e36), ("i2", -9999), ("u2", 65535), ("u1", 255)]
)
@pytest.mark.parametrize("windows_apart", [6, 30])
@pytest.mark.parametrize(("size", "length"), [(5, 2), (8, 3), (16, 6), (16, 7), (32, 15)])
def test_runs_of_an_error_code_go_and_nothing_else_does(size, length, windows_apart, dtype, code):
    clean = np.random.default_rng(0).normal(54, 0.4, 5000).astype(dtype)
    hit = (np.arange(5000) - 30) % (windows_apart * size) < length
    result = qara_filter(np.where(hit, np.array(code, dtype), clean), size)
    assert 51 < result.min() <= result.max() < 57
    assert np.mean((result != clean)[~hit]) < 0.001


def test_a_run_with_a_ragged_end_goes():
    signal = np.random.default_rng(0).normal(54, 0.4, 500)
    signal[200:207] = [999999] * 4 + [-60, 32, 40]
    assert qara_filter(signal, 16).max() < 60


@pytest.mark.parametrize("start", [0, 100, 193])
def test_a_run_goes_at_either_end_and_after_a_long_gap(start):
    signal = np.random.default_rng(0).normal(54, 0.4, 200)
    signal[60:100], signal[start : start + 7] = np.nan, 999999
    assert np.nanmax(qara_filter(signal, 16)) < 60


@pytest.mark.parametrize("size", [5, 8, 16])
def test_a_few_good_samples_between_gaps_are_no_run(size):
    signal = np.random.default_rng(0).normal(54, 0.4, 400)
    signal[180:200], signal[200], signal[203:220] = np.nan, 999999, np.nan
    result = qara_filter(signal, size, missing="keep")
    assert np.flatnonzero(abs(result - signal) > 0).tolist() == [200]


@pytest.mark.parametrize("size", [5, 8, 16])
def test_a_plateau_of_half_a_window_or_more_stays(size):
    for length in (size // 2 + 1, size, 40):
        signal = np.random.default_rng(0).normal(1e6 * (np.arange(1000) % 250 < length))
        np.testing.assert_array_equal(qara_filter(signal, size), signal)


@pytest.mark.parametrize("size", [3, 5])
def test_a_hot_cluster_goes_but_corners_and_strokes_stay(size):
    clean = np.random.default_rng(0).normal(100, 1, (64, 64))
    clean[10:20, 10:20] += 1e4
    clean[30:32] += 1e4
    noisy = clean.copy()
    noisy[50:52, 20:22] = 65535
    replaced = qara_filter(noisy, size, return_mask=True)[1]
    np.testing.assert_array_equal(replaced, noisy != clean)


def test_an_error_code_does_not_make_the_ground_telltale():
    clean = np.random.default_rng(0).normal(60, 3, 2000)
    noisy = np.where(np.arange(2000) % 11 == 0, 0, clean)
    noisy[1003] = 60_000
    replaced = qara_filter(noisy, 8, return_mask=True)[1]
    np.testing.assert_array_equal(replaced[900:1100], (noisy != clean)[900:1100])


def test_a_flag_that_is_now_and_then_set_twice_is_no_error_code():
    flag = 0.2 * (np.arange(2000) % 40 < 1 + np.arange(2000) // 40 % 2)
    np.testing.assert_array_equal(qara_filter(flag, 8), flag)


def test_a_stream_and_a_device_remove_the_same_runs():
    signal = np.random.default_rng(0).normal(54, 0.4, 330)
    signal[[*range(62, 65), *range(200, 203), 328, 329]] = 999999
    signal[197:200] = np.nan
    expected = qara_filter(signal, 8)
    assert expected.max() < 60
    stream = StreamingFilter(8, method="robust")
    np.testing.assert_array_equal(streamed(stream, signal.tolist()), expected)
    np.testing.assert_array_equal(qara_filter(signal, 8, device="lightning.qubit"), expected)
    assert qara_filter(signal, 8, shots=256, seed=0).max() < 60
