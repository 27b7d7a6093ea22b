"""Good data that resembles an error code stays, in any units, dtype and window, and in a stream."""

import numpy as np
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from tests.streams import streamed


def filtered(signal, size, **options):
    """The filter's output, which a stream must give too."""
    result = qara_filter(signal, size, **options)
    stream = StreamingFilter(size, method="robust", **options)
    np.testing.assert_array_equal(streamed(stream, np.array_split(signal, 7)), result)
    return result


def pulses(length, period, width):
    """True in each pulse. None is cut off by an end."""
    time = np.arange(length)
    starts = time - (time - 50) % period
    return (time - starts < width) & (starts >= 50) & (starts < length - 50 - width)


@pytest.mark.parametrize("size", [5, 8, 16, 32])
@pytest.mark.parametrize(("bounces", "off_grid"), [(0.25, 0.1), (0.15, 0.2), (0.35, 0.05)])
@pytest.mark.parametrize(
    ("price", "tick", "dtype"), [(310, 0.05, "f8"), (42, 0.01, "f4"), (-700, 20, "i4")]
)
def test_quotes_that_bounce_stay(price, tick, dtype, bounces, off_grid, size):
    rng = np.random.default_rng(size)
    ticks = np.round(np.cumsum(rng.normal(size=5000)) / 15) + (rng.random(5000) < bounces)
    quotes = (price + tick * ticks + tick * off_grid * (rng.random(5000) < 0.03)).astype(dtype)
    np.testing.assert_array_equal(filtered(quotes, size), quotes)


@pytest.mark.parametrize("seed", range(4))
def test_quotes_near_zero_stay(seed):
    rng = np.random.default_rng(seed)
    quotes = (rng.random(5000) < 0.25) + 0.1 * (rng.random(5000) < 0.03)
    np.testing.assert_array_equal(qara_filter(quotes, 8), quotes)


@pytest.mark.parametrize("size", [5, 8, 32])
def test_a_rounded_ramp_stays_though_each_value_lasts_as_a_constant_region_does(size):
    lines = 4 * np.random.default_rng(0).normal(270 + 0.05 * np.arange(128), 0.2, (64, 128)).round()
    assert np.mean(qara_filter(lines, (1, size)) != lines) < 0.001


@pytest.mark.parametrize("dtype", ["f8", "f4", "i4"])
@pytest.mark.parametrize("height", [200, -1500, 30_000])
@pytest.mark.parametrize(("size", "width"), [(12, 5), (16, 6), (16, 7), (32, 12), (32, 15)])
def test_a_true_pulse_stays(size, width, height, dtype):
    is_on = pulses(3000, 293, width)
    signal = np.random.default_rng(0).normal(230 + height * is_on, 3).astype(dtype)
    assert np.mean((filtered(signal, size) != signal)[is_on]) == 0


@pytest.mark.parametrize(("size", "width"), [(16, 7), (32, 13)])
def test_tall_pulses_with_one_count_of_noise_stay_unless_rounding_flattens_them(size, width):
    # In about one pulse of seven samples in 60, all but one round to the same count.
    is_on = pulses(60_000, 293, width)
    signal = np.random.default_rng(0).normal(230 + 30_000 * is_on).round().astype("i2")
    assert np.mean((qara_filter(signal, size) != signal)[is_on]) < 0.04


@pytest.mark.parametrize("period", [40, 64, 100])
@pytest.mark.parametrize(("size", "width"), [(16, 6), (16, 7), (32, 13)])
def test_tall_pulses_stay_even_if_they_recur_as_a_scratch_does(size, width, period):
    is_on = pulses(3000, period, width)
    signal = np.random.default_rng(0).normal(10_000 * is_on)
    assert not (filtered(signal, size) != signal)[is_on].any()


@pytest.mark.parametrize("seed", [55, 66, 97])
def test_the_noise_beside_a_true_pulse_stays(seed):
    signal = np.random.default_rng(seed).normal(size=600)
    signal[300:313] += 1500
    np.testing.assert_array_equal(filtered(signal, 32), signal)


@pytest.mark.parametrize("dtype", ["f8", "i2"])
@pytest.mark.parametrize(("ground", "height", "sag"), [(0, 1500, 5), (230, -900, -1)])
@pytest.mark.parametrize("blip_after", [2, 5, 9])
@pytest.mark.parametrize(("size", "width"), [(16, 6), (16, 7), (32, 13)])
def test_a_pulse_that_sags_stays(size, width, blip_after, ground, height, sag, dtype):
    period = np.zeros(601)
    period[300 : 300 + width] = height - sag * np.arange(width)
    period[300 + width + blip_after] = 2
    signal = (ground + np.tile(period, 8)).astype(dtype)
    assert not (filtered(signal, size) != signal)[signal != ground + 2].any()


@pytest.mark.parametrize(("low", "high", "dtype"), [(0, 100, "f8"), (5, -3, "f4"), (20, 255, "u1")])
@pytest.mark.parametrize("period", [37, 64, 100])
@pytest.mark.parametrize("size", [5, 6, 8, 9, 16])
def test_pulses_of_half_a_window_stay_wherever_the_cells_cut_them(size, period, low, high, dtype):
    for shift in (0, 12):
        is_on = np.roll(pulses(3000, period, (size + 1) // 2), shift)
        signal = np.where(is_on, high, low).astype(dtype)
        np.testing.assert_array_equal(filtered(signal, size), signal)


@pytest.mark.parametrize("fill", ["sample", "mean"])
@pytest.mark.parametrize("size", [5, 8, 16])
@pytest.mark.parametrize(("code", "spike"), [(-999, 186.6), (-999, -200), (9999, 2000), (0, 8)])
def test_a_spike_between_dropouts_fills_none_of_them(code, spike, size, fill):
    rng = np.random.default_rng(0)
    signal = np.where(rng.random(3000) < 0.15, code, rng.normal(3, 0.02, 3000))
    for start in range(200, 2900, 301):
        signal[start : start + 9] = 3, code, code, 3, spike, code, code, code, 3
    result = filtered(signal, size, fill=fill)
    assert (abs(result - 3) < 0.2)[result != code].all()


@pytest.mark.parametrize("dtype", ["f8", "i4"])
@pytest.mark.parametrize("end", [[0.001], [0.9], [1.05], [0.99, 0.9]])
@pytest.mark.parametrize("code", [999999, -9999])
@pytest.mark.parametrize("size", [16, 32])
def test_an_exact_code_goes_even_if_its_end_misses_it(size, code, end, dtype):
    signal = np.random.default_rng(0).normal(54, 2, 500)
    shares = [1] * (size // 2 - 1 - len(end)) + end
    signal[200 : 200 + len(shares)] = 54 + (code - 54) * np.array(shares)
    assert abs(filtered(signal.astype(dtype), size) - 54).max() < 15


@pytest.mark.parametrize("code", [-9999, 32767, 65535])
@pytest.mark.parametrize("size", [16, 32])
def test_an_exact_code_goes_even_if_its_end_misses_the_last_digit(size, code):
    signal = np.random.default_rng(0).normal(54, 2, 500)
    signal[200 : 199 + size // 2] = code
    signal[198 + size // 2] -= np.sign(code)
    assert abs(filtered(signal, size) - 54).max() < 15


def test_readings_stay_even_if_they_are_flat_against_the_height_of_an_edge():
    readings = np.random.default_rng(0).normal(54, 0.4, 600)
    between_codes, before_a_gap = readings.copy(), readings.copy()
    between_codes[200:300] = between_codes[307:400] = 1e9
    before_a_gap[:300] += 1e9
    before_a_gap[307:400] = np.nan
    for signal in (between_codes, before_a_gap):
        np.testing.assert_array_equal(
            filtered(signal, 16, missing="keep")[300:307], signal[300:307]
        )
