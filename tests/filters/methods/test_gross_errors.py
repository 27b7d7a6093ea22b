"""The default leaves no gross error, whatever protects peaks, slopes and texture beside it."""

import numpy as np
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from tests.benchmarks import scenarios
from tests.benchmarks.kinds import KINDS
from tests.benchmarks.properties import gross_errors_left
from tests.streams import streamed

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


def test_a_spike_goes_when_both_its_neighbours_fail_their_own_test():
    noise = np.random.default_rng(0).normal(10, 0.1, 600)
    between_dropouts, on_a_peak = noise.copy(), noise.copy()
    between_dropouts[299:302] = 0, 1e6, 0
    on_a_peak += 100 * np.exp(-(((np.arange(600) - 300) / 3) ** 2))
    on_a_peak[300] = 1e6
    assert qara_filter(between_dropouts, 3).max() < 11
    assert qara_filter(on_a_peak, 3).max() < 111


@pytest.mark.parametrize("code", [-1e6, 1e6])
def test_a_run_goes_when_gaps_leave_it_more_of_its_window_than_the_ground(code):
    signal = np.random.default_rng(0).normal(54, 0.4, 400)
    signal[197:208] = [54.1, 53.8, np.nan, code, code, code, 54.2, 53.9, np.nan, np.nan, np.nan]
    assert abs(qara_filter(signal, 7, missing="keep")[200:203] - 54).max() < 2


@pytest.mark.parametrize("size", [8, 16, 32])
@pytest.mark.parametrize("gap", [3, 10, 100])
def test_a_step_just_before_a_gap_stays(size, gap):
    signal = np.random.default_rng(0).normal(100.0 * (np.arange(600) >= 300), 0.1)
    signal[300 + size // 2 - 1 :][:gap] = np.nan
    np.testing.assert_array_equal(qara_filter(signal, size, missing="keep"), signal)


@pytest.mark.parametrize("peaks", ["keep", "remove"])
@pytest.mark.parametrize("size", [3, 8, 33])
def test_channels_see_as_far_as_an_array_does(size, peaks):
    rng = np.random.default_rng(0)
    table = rng.normal(54 + 100 * (np.arange(1500) // 90 % 2)[:, None], 0.4, (1500, 2))
    for start in rng.integers(1500, size=60):
        table[start : start + rng.integers(1, size), start % 2] = rng.choice([np.nan, -9999, 1e6])
    stream = StreamingFilter(size, method="robust", channels=2, peaks=peaks)
    outputs = np.concatenate(list(stream.process(np.array_split(table, 40))))
    np.testing.assert_array_equal(outputs, qara_filter(table, size, axes=0, peaks=peaks))
