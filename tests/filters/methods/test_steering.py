"""What lets a user see and steer the robust method: peaks, an array as tolerance, its estimate."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, estimate_cost, estimate_tolerance, qara_filter
from pennylane_qara.filters.methods.robust import passes
from pennylane_qara.filters.tiling import schedule
from tests import oracles
from tests.filters.methods.plain_robust import robust_filter
from tests.filters.methods.test_local_noise import rough
from tests.streams import streamed


def with_rounded_spikes(length):
    noise = np.random.default_rng(0).normal(size=length)
    excess = np.convolve(np.arange(length) % 100 == 50, [50, 200, 300, 200, 50], "same")
    return noise + excess, excess > 0


@pytest.mark.parametrize("size", [8, 16, 32])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_rounded_spikes_go_only_if_peaks_are_to_be_removed(size, unit):
    data, spikes = with_rounded_spikes(3000)
    assert not qara_filter(data * unit, size, return_mask=True)[1][spikes].any()
    result, replaced = qara_filter(data * unit, size, peaks="remove", return_mask=True)
    assert abs(result).max() < 5 * unit
    assert replaced[~spikes].mean() < 0.002


@pytest.mark.parametrize("size", [8, 16, 32])
@pytest.mark.parametrize("height", [50, -200, 5000])
@pytest.mark.parametrize("width", [1, 1.5, 2.4, 3, 4, 6, 9, 14])
def test_a_rounded_spike_goes_whole_or_stays_whole(width, height, size):
    rng = np.random.default_rng(0)
    excess = height * np.exp(-(((np.arange(200) - 100 - rng.random((20, 1))) / width) ** 2))
    rows = rng.normal(excess)
    result = qara_filter(rows.ravel(), size, peaks="remove").reshape(rows.shape)
    gone, whole = abs(result).max(axis=1) < 12, abs(result - rows).max(axis=1) < 12
    assert (gone | whole).all()
    longest = np.sum(abs(excess) > 0.5, axis=1).max()
    assert gone.all() or longest >= size


def test_a_rounded_spike_goes_from_a_slope_and_from_an_image():
    rng = np.random.default_rng(0)
    ramp, steps = rng.normal(0.5 * np.arange(400)), np.arange(400) - 200
    result = qara_filter(ramp + 200 * np.exp(-((steps / 2) ** 2)), 16, peaks="remove")
    assert abs(result - ramp).max() < 12
    blob = rng.normal(200 * np.exp(-((np.hypot(*(np.indices((60, 60)) - 30)) / 1.2) ** 2)))
    assert qara_filter(blob, 7, peaks="remove").max() < 6


@pytest.mark.parametrize("size", [8, 16, 32])
def test_removing_peaks_leaves_waves_and_soft_edges(size):
    time = np.arange(2000)
    for clean in (np.sin(time / 2), np.sin(time / 5), np.tanh(8 * np.sin(time / 30))):
        data = np.random.default_rng(0).normal(200 * clean)
        assert np.mean(qara_filter(data, size, peaks="remove") != data) < 0.003


@pytest.mark.parametrize("size", [3, 8, 33, 100])
def test_cutting_the_data_changes_no_rounded_spike(size, monkeypatch):
    data = with_rounded_spikes(3000)[0] + rough(3000)
    data[np.random.default_rng(0).random(3000) < 0.05] = -2000
    expected = qara_filter(data, size, peaks="remove")
    stream = StreamingFilter(size, method="robust", peaks="remove")
    np.testing.assert_array_equal(streamed(stream, np.split(data, range(5, 3000, 13))), expected)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 333)
    np.testing.assert_array_equal(qara_filter(data, size, peaks="remove"), expected)
    monkeypatch.setattr(passes, "surely_cleared", lambda frame, rule: np.False_)
    np.testing.assert_array_equal(qara_filter(data, size, peaks="remove"), expected)


def test_removing_peaks_leaves_edges_and_slopes():
    rng = np.random.default_rng(0)
    for clean in (np.arange(2000) // 50 % 2 * 100, 30 * np.arange(2000)):
        data = rng.normal(clean)
        assert np.mean(qara_filter(data, 8, peaks="remove") != data) < 0.003


def test_a_stream_and_a_device_remove_peaks_too():
    data, _ = with_rounded_spikes(400)
    expected = qara_filter(data, 8, peaks="remove")
    stream = StreamingFilter(8, method="robust", peaks="remove")
    np.testing.assert_array_equal(streamed(stream, np.split(data, [7, 300])), expected)
    on_device = qara_filter(data, 8, peaks="remove", device="lightning.qubit")
    np.testing.assert_array_equal(on_device, expected)


@pytest.mark.parametrize("mode", ["reflect", "wrap", "constant"])
@pytest.mark.parametrize(
    ("shape", "size", "given"),
    [((300,), 8, (300,)), ((20, 30), 3, (20, 30)), ((20, 30), 3, (30,)), ((20, 30), 3, (20, 1))],
)
def test_each_sample_is_judged_by_its_own_tolerance(shape, size, given, mode, monkeypatch):
    data, tolerance = oracles.spiky(shape), np.random.default_rng(0).uniform(1, 60, given)
    expected = robust_filter(data, size, np.broadcast_to(tolerance, shape)[..., None], mode)
    options = {"tolerance": tolerance, "mode": mode}
    np.testing.assert_array_equal(qara_filter(data, size, **options), expected)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 70)
    np.testing.assert_array_equal(qara_filter(data, size, **options), expected)
    with ThreadPoolExecutor(2) as executor:
        result = qara_filter(data, size, executor=executor, device="lightning.qubit", **options)
    np.testing.assert_array_equal(result, expected)


def test_a_tolerance_for_each_column_in_an_array_and_a_stream():
    table, limits = oracles.spiky((200, 3)) * [1, 10, 100], [3, 500, 200]
    expected = np.transpose([robust_filter(c, 5, t) for c, t in zip(table.T, limits, strict=True)])
    np.testing.assert_array_equal(qara_filter(table, 5, axes=0, tolerance=limits), expected)
    stream = StreamingFilter(5, method="robust", channels=3, tolerance=limits)
    np.testing.assert_array_equal(streamed(stream, np.split(table, [1, 90])), expected)


def test_a_noise_model_may_be_missing_where_the_data_is():
    counts = np.random.default_rng(0).poisson(100, 300).astype(float)
    counts[[50, 200]] = np.nan, 400
    for data in (counts, np.ma.masked_invalid(counts)):
        _, replaced = qara_filter(data, 8, tolerance=5 * np.sqrt(data), return_mask=True)
        assert np.flatnonzero(replaced).tolist() == [50, 200]


def test_an_infinite_tolerance_protects_a_sample():
    data = np.where(np.arange(40) % 10 == 5, 1e6, 0)
    tolerance = np.where(np.arange(40) < 20, np.inf, 1)
    assert np.flatnonzero(qara_filter(data, 5, tolerance=tolerance)).tolist() == [5, 15]


@pytest.mark.parametrize("function", [qara_filter, estimate_cost])
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tolerance": np.ones((2, 4))}, ValueError, r"shape of input, \(4,\), but has shape \(2,"),
        ({"tolerance": [1, 1, -2, 1]}, ValueError, "must not be negative, but is -2"),
        ({"tolerance": [1, np.nan, 1, 1]}, ValueError, "NaN or masked only where input is missing"),
        ({"tolerance": ["1"] * 4}, TypeError, "tolerance must hold real numbers"),
        ({"tolerance": [1] * 4, "method": "mean"}, ValueError, "would ignore tolerance"),
        ({"peaks": "drop"}, ValueError, "peaks must be"),
        ({"peaks": "remove", "method": "mean"}, ValueError, "would ignore peaks"),
    ],
)
def test_bad_arguments(function, options, error, message):
    with pytest.raises(error, match=message):
        function([1, 2, 3, 4], 3, **options)


@pytest.mark.parametrize(
    ("channels", "tolerance", "message"),
    [(None, [1, 2], "one sample"), (3, [1, 2], "one sample"), (2, [1, np.nan], "NaN")],
)
def test_a_stream_refuses_a_tolerance_that_is_no_row(channels, tolerance, message):
    with pytest.raises(ValueError, match=message):
        StreamingFilter(method="robust", channels=channels, tolerance=tolerance)


@pytest.mark.parametrize("unit", [1, 2.0**-700, 2.0**1000])
def test_the_estimate_follows_the_noise_and_ignores_spikes(unit):
    sigma = np.array([1, 30]) * unit
    data = np.random.default_rng(0).normal(0, sigma, (5000, 2))
    data[::50] += 100 * sigma
    ratios = estimate_tolerance(data, 8, axes=0) / sigma
    assert ratios.shape == data.shape
    assert 2 < np.quantile(ratios, 0.01) < np.quantile(ratios, 0.99) < 8


@pytest.mark.parametrize(("shape", "size"), [((5000,), 8), ((90, 90), 3)])
def test_the_estimate_as_tolerance_gives_nearly_the_default(shape, size):
    rng = np.random.default_rng(0)
    data = rng.normal(size=shape) + 30 * (rng.random(shape) < 0.01)
    tolerance = estimate_tolerance(data, size)
    masks = [
        qara_filter(data, size, tolerance=each, return_mask=True)[1]
        for each in (None, tolerance, tolerance / 4, tolerance * 20)
    ]
    assert np.mean(masks[0] != masks[1]) < 0.002
    assert masks[2].sum() > 2 * masks[0].sum() > 0 == masks[3].sum()


def test_the_estimate_spares_true_peaks_and_not_telltale_values():
    data, spikes = with_rounded_spikes(2000)
    assert np.array_equal(qara_filter(data, 8, tolerance=estimate_tolerance(data, 8)), data)
    assert estimate_tolerance(data, 8, peaks="remove")[spikes].max() < 10
    data = np.random.default_rng(0).normal(size=2000)
    data[5::20] = -999
    assert np.array_equal(estimate_tolerance(data, 8) == 0, data == -999)


def test_the_estimate_runs_no_circuit(monkeypatch):
    monkeypatch.setattr(qml.devices.Device, "execute", None)
    monkeypatch.setattr("pennylane_qara.filters.sampler.Sampler.weigh", None)
    assert estimate_tolerance(np.random.default_rng(0).normal(size=100), 8).min() > 0


@pytest.mark.parametrize("data", [5.0, [5], [], [[np.nan] * 9] * 9])
def test_the_estimate_of_too_few_samples_is_infinite(data):
    np.testing.assert_array_equal(estimate_tolerance(data, 3), np.full(np.shape(data), np.inf))
