"""The robust method without a tolerance."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import median_filter
from skimage import data as photographs

from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters.methods.robust import passes
from pennylane_qara.filters.methods.robust.survey import survey
from pennylane_qara.filters.methods.robust.survey.grid import grid_for
from pennylane_qara.filters.samples import as_samples
from pennylane_qara.filters.tiling import schedule, threads
from pennylane_qara.filters.tiling.windows import Window
from tests.benchmarks import peers, scenarios, stability
from tests.benchmarks.kinds import KINDS
from tests.streams import streamed


def rough(shape, seed=0):
    """A bit of everything: a slope, changing noise, coarse steps, spikes, one telltale, gaps."""
    rng, ramp = np.random.default_rng(seed), np.arange(np.prod(shape)).reshape(shape)
    data = np.round(ramp % 301 + rng.normal(size=shape) * np.where(ramp % 700 < 300, 0.4, 5))
    data += (rng.random(shape) < 0.03) * rng.normal(0, 200, shape).round()
    data[rng.random(shape) < 0.04] = -999
    data[rng.random(shape) < 0.03] = np.nan
    return data


@pytest.mark.parametrize(
    ("seed", "length", "unit", "offset"),
    [(0, 10_000, 1, 0), (1, 25_003, 3.7e-6, 5), (2, 16_000, -41.3, 0)],
)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_in_any_units(kind, seed, length, unit, offset):
    def in_units(data, size, **options):
        given = data if unit == 1 else (data + offset) * unit
        result = qara_filter(given, size, **options)
        return np.where(result == given, data, result / unit - offset)

    for figure in KINDS[kind](in_units, np.random.default_rng(seed), length):
        assert figure.least <= figure.value <= figure.most, figure.what


@pytest.mark.parametrize("change", stability.CHANGES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_small_change_to_the_data_makes_a_small_change_to_the_mask(kind, change):
    def compared(data, size, **options):
        assert stability.flipped(data, size, change, **options) <= stability.MOST
        return data

    KINDS[kind](compared, np.random.default_rng(3), 10_000)


@pytest.mark.parametrize("share", [0, 0.01])
@pytest.mark.parametrize("name", ["page", "text", "brick"])
def test_a_photograph_divided_by_255_has_the_same_mask(name, share):
    image = scenarios.impulses(getattr(photographs, name)(), np.random.default_rng(0), share)
    masks = [qara_filter(data, 3, return_mask=True)[1] for data in (image, image / 255)]
    assert np.mean(masks[0] != masks[1]) <= 0.0005


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7])
def test_salt_and_pepper_beats_an_adaptive_median(share):
    clean = photographs.camera()[100:356, 150:406]
    noisy = scenarios.salt_and_pepper(clean, np.random.default_rng(0), share)
    ours, peer = (
        max(scenarios.psnr(clean, f(noisy, size)) for size in (3, 7, 11))
        for f in (qara_filter, peers.adaptive_median)
    )
    assert ours > peer


@pytest.mark.parametrize("size", [5, (1, 8)])
@pytest.mark.parametrize("share", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("top", [255, 1.0])
def test_salt_and_pepper_leaves_any_flat_ground(top, share, size):
    chance = np.random.default_rng(0).random((64, 256))
    for ground in (5, 17, 20, 40, 64, 85, 126, 127.5, 128, 170, 215, 235):
        noisy = np.select([chance < share / 2, chance < share], [0, 255], ground) * (top / 255)
        left = qara_filter(noisy, size) != ground * (top / 255)
        assert left.mean() < 0.01 * share, ground


@pytest.mark.parametrize("size", [3, (1, 8)])
@pytest.mark.parametrize("mean", [0, 1])
def test_outliers_leave_clipped_noise_and_nothing_else_does(mean, size):
    rng = np.random.default_rng(0)
    clean, hit = np.maximum(rng.normal(mean, 1, (100, 256)), 0), rng.random((100, 256)) < 0.01
    result = qara_filter(clean + hit * rng.uniform(20, 100, hit.shape), size)
    assert np.mean(result[hit] < 10) > 0.97
    assert np.mean((result != clean)[~hit]) < 0.005


@pytest.mark.parametrize("size", [3, 5, (1, 8)])
@pytest.mark.parametrize("width", [1, 2, 8])
def test_a_chequerboard_stays(width, size):
    board = np.uint8(50 + 100 * (np.sum(np.indices((64, 128)) // width, axis=0) % 2))
    np.testing.assert_array_equal(qara_filter(board, size), board)


@pytest.mark.parametrize(("shape", "size"), [(8000, 8), ((100, 150), 3)])
def test_random_bits_stay(shape, size):
    bits = np.random.default_rng(0).integers(2, size=shape)
    np.testing.assert_array_equal(qara_filter(bits, size), bits)


@pytest.mark.parametrize(("shape", "size"), [(8000, 8), ((100, 150), 3)])
@pytest.mark.parametrize("rate", [0.005, 0.02, 0.1])
def test_sparse_counts_stay(rate, shape, size):
    counts = np.random.default_rng(0).poisson(rate, shape)
    assert np.mean(qara_filter(counts, size) != counts) < 0.0005


def test_noise_near_the_rounding_of_huge_integers_stays():
    rng = np.random.default_rng(0)
    clean, hit = 2**60 + rng.normal(0, 100, 20_000).astype(np.int64), rng.random(20_000) < 0.02
    result = qara_filter(clean + hit * rng.integers(3000, 10_000, 20_000), 8)
    assert (result - clean).max() < 1000
    assert np.mean((result != clean)[~hit]) < 0.0005


def test_a_tolerance_cleans_random_values_that_are_too_dense_for_the_survey():
    clean = photographs.camera()[100:356, 150:406]
    noisy = scenarios.impulses(clean, np.random.default_rng(0), 0.4)
    ours = scenarios.psnr(clean, qara_filter(noisy, 7, tolerance=10))
    assert ours > scenarios.psnr(clean, median_filter(noisy, 7))


def test_dense_noise_beats_the_median_of_the_same_window():
    clean = photographs.camera()
    noisy = scenarios.salt_and_pepper(clean, np.random.default_rng(0), 0.5)
    ours, median = (scenarios.psnr(clean, f(noisy, 5)) for f in (qara_filter, median_filter))
    assert ours > median + 5


@pytest.mark.parametrize("share", [0.1, 0.2])
def test_random_impulses(share):
    clean = photographs.camera()[100:356, 150:406]
    noisy = scenarios.impulses(clean, np.random.default_rng(0), share)
    ours, theirs = (
        max(scenarios.psnr(clean, f(noisy, size)) for size in (3, 5, 7))
        for f in (qara_filter, peers.acwm)
    )
    assert ours > theirs


def test_a_white_scratch_leaves_no_trace_on_bright_sky():
    clean = photographs.camera()[:60]
    noisy, rows = clean.copy(), np.arange(60)[:, None]
    noisy[rows, 300 + rows // 3 + [0, 1]] = 255
    assert abs(qara_filter(noisy, (1, 8)) - clean.astype(int)).max() <= 4


def test_no_white_survives_scratches_across_grass():
    clean = photographs.camera()
    result = qara_filter(scenarios.scratches(clean, np.random.default_rng(2)), (1, 8))
    assert (clean[result == 255] >= 230).all()


def test_a_single_scratch_is_telltale():
    clean, rows = scenarios.images()[3], np.arange(256)[:, None]
    noisy = clean.copy()
    noisy[rows, 90 + rows // 4 + [0, 1]] = clean.max()
    assert np.mean(qara_filter(noisy, (1, 8))[noisy != clean] == clean.max()) < 0.01


def test_strokes_of_one_value_are_no_telltale():
    page = np.full((96, 96), 255, np.uint8)
    page[10:80, np.arange(96) % 12 < 2] = 0
    page[np.arange(96) % 24 // 2 == 7, 4:90] = 0
    assert np.mean(qara_filter(page, 3) == page) > 0.995


@pytest.mark.parametrize("dtype", ["u1", float])
def test_specks_on_a_flat_ground_are_no_coarse_steps(dtype):
    clean = np.full((64, 64), 100, dtype)
    noisy = np.random.default_rng(0).choice([0, 100, 255], clean.shape, p=[0.03, 0.94, 0.03])
    assert np.array_equal(qara_filter(noisy.astype(dtype), 3), clean)


@pytest.mark.parametrize(("shape", "size"), [(400, 4), ((30, 30), 3)])
def test_every_other_sample_missing(shape, size):
    data = np.random.default_rng(0).normal(size=shape)
    data[np.indices(data.shape).sum(axis=0) % 2 == 1] = np.nan
    data.flat[124] = 100
    replaced = qara_filter(data, size + 2, missing="keep", return_mask=True)[1]
    assert np.flatnonzero(replaced).tolist() == [124]


@pytest.mark.parametrize("length", [5, 12, 30])
def test_short_lines_of_noise_stay_nearly_whole(length):
    data = np.random.default_rng(0).normal(size=(length, 5000))
    assert np.mean(qara_filter(data, 5, axes=0) != data) < 0.005


def test_noise_in_a_volume_stays_and_its_spikes_go():
    clean = np.random.default_rng(0).normal(size=(30, 40, 40))
    noisy = clean.copy()
    noisy[2::9, 3::9, 4::9] += 15
    result = qara_filter(noisy, 3)
    assert result.max() < 6
    assert np.mean((result != clean)[noisy == clean]) < 0.0005


@pytest.mark.parametrize(
    ("shape", "size", "axes"),
    [((3, 500), 8, 1), ((500, 3), 8, 0), ((3, 50, 70), 3, (1, 2)), ((50, 3, 70), (1, 8), (0, 2))],
)
def test_what_axes_leaves_out_gets_what_it_would_alone(shape, size, axes):
    apart = shape.index(3)
    parts = [rough(np.delete(shape, apart), seed) * 100.0**seed for seed in range(3)]
    result = qara_filter(np.stack(parts, apart), size, axes=axes)
    np.testing.assert_array_equal(result, np.stack([qara_filter(p, size) for p in parts], apart))


@pytest.mark.parametrize("mode", ["reflect", "constant", "wrap"])
@pytest.mark.parametrize(("shape", "size"), [(150, 8), ((18, 20), 3), ((3, 70), (1, 5))])
def test_the_closed_form_equals_real_circuits(shape, size, mode):
    data = rough(shape)
    compiled = qara_filter(data, size, mode=mode)
    circuits = qara_filter(data, size, mode=mode, device="lightning.qubit")
    np.testing.assert_array_equal(compiled, circuits)
    assert (compiled != data).sum() > 8


@pytest.mark.parametrize(
    ("shape", "size"), [(5000, 8), ((70, 150), 3), ((300, 9), (5, 1)), ((20, 21, 40), 3)]
)
def test_tiles_change_nothing(shape, size, monkeypatch):
    data = rough(shape)
    whole = qara_filter(data, size)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 333)
    monkeypatch.setattr(threads, "_SHARES", (600, 600))
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 0)
    np.testing.assert_array_equal(qara_filter(data, size), whole)


@pytest.mark.parametrize("unit", [1, 0.1, 2.0**-140, 2.0**-70, 2.0**100])
@pytest.mark.parametrize(("shape", "size"), [(3000, 8), ((50, 60), 3)])
@pytest.mark.parametrize("tolerance", [None, 0, 4])
def test_the_screens_short_cut_changes_nothing(shape, size, unit, tolerance, monkeypatch):
    data = (rough(shape) * unit).astype(np.float32)
    data.ravel()[1000:1900] = unit * (np.arange(900) % 97 == 0)
    options = {"tolerance": tolerance and tolerance * unit}
    whole = qara_filter(data, size, **options)
    monkeypatch.setattr(passes, "surely_cleared", lambda frame, rule: np.False_)
    np.testing.assert_array_equal(qara_filter(data, size, **options), whole)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant"])
@pytest.mark.parametrize("length", [1, 2, 40, 256, 1500])
@pytest.mark.parametrize(
    "options",
    [{"size": 8}, {"size": 3, "origin": 1}, {"size": 16, "shots": 200, "seed": 0}, {"size": 501}],
)
def test_a_stream_equals_the_array_filter(options, length, mode):
    signal, options = rough(length), options | {"method": "robust", "mode": mode}
    cuts = np.sort(np.random.default_rng(0).integers(length + 1, size=9))
    for chunks in (np.split(signal, cuts), signal.tolist()):
        result = streamed(StreamingFilter(**options), chunks)
        np.testing.assert_array_equal(result, qara_filter(signal, **options))


@pytest.mark.parametrize("seed", range(12))
def test_a_cells_survey_needs_no_more_than_a_stream_holds(seed):
    """Every few cells the noise, the rounding and the share of one extreme value change."""
    rng = np.random.default_rng(seed)

    def by_part(*choices):
        return rng.choice(choices, 60).repeat(rng.integers(40, 200, 60))[:2400]

    signal = rng.normal(8, by_part(0.2, 1, 3))
    signal = np.where(by_part(True, False), signal.round(), signal).clip(0)
    signal[rng.random(len(signal)) < by_part(0, 0.04, 0.1)] = 0

    def cells(part):
        grid = grid_for(Window.parse(8, 0, "reflect", [0], 1), part.shape)
        return np.array(survey(as_samples("signal", part), grid, None)[0])

    whole = cells(signal)
    for first in range(len(signal) // 64 - 6):
        np.testing.assert_array_equal(cells(signal[64 * first :][:448])[:, 3], whole[:, first + 3])


def test_a_streams_lag_and_memory_are_bounded():
    stream = StreamingFilter(8, method="robust")
    lags = np.cumsum([1 - len(stream.push(sample)) for sample in rough(2000)])
    assert lags.max() == 268
    stream.push(rough(100_000))
    assert len(pickle.dumps(stream)) < 16_000


@pytest.mark.parametrize(
    "signal",
    [np.arange(2000) % 50, np.sin(np.arange(2000) * 1.1), np.arange(2000) // 10 % 2 * 3.3],
    ids=["sawtooth", "fast sine", "square wave"],
)
def test_signals_without_noise_stay_whole(signal):
    assert np.array_equal(qara_filter(signal, 8), signal)


@pytest.mark.parametrize("gap", [10, 20, 40, 100])
def test_equal_spikes_on_a_flat_line_are_no_coarse_steps(gap):
    assert not qara_filter(7.0 * (np.arange(1000) % gap == 5), 8).any()
