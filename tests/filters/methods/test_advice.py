"""What the manual says of the filters' faults is so, and what it advises helps."""

import numpy as np
import pytest
import skimage.data

from pennylane_qara import StreamingFilter, qara_filter
from tests.benchmarks.kinds import bell

TIME = np.arange(4000)
NOISE = np.random.default_rng(0).normal(size=4000)
CHANCE = np.random.default_rng(1).random(4000)
SIGNS = np.random.default_rng(2).choice([-1, 1], 4000)
PLANE = np.random.default_rng(3).normal(size=(96, 96))
ROWS, COLUMNS = np.indices(PLANE.shape)
LOCKING = [20] * 8 + [0] * 8 + ([20] * 7 + [0]) * 100


def runs(length):
    return np.isin(TIME % 100 - 50, range(length))


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("ahead", [False, True])
def test_feedback_shows_a_step_late_and_a_window_ahead_puts_it_in_its_place(size, ahead):
    stream = StreamingFilter(size, origin=-(size // 2) * ahead)
    pushes = [stream.push(sample).tolist() for sample in [0] * 20 + [9] * 20]
    assert pushes.index([9]) == 20 + size - 1
    outputs = [output for push in pushes for output in push]
    assert outputs.index(9) == 20 + (0 if ahead else size // 2)


@pytest.mark.parametrize(("length", "height"), [(7, 0), (8, 9)])
def test_feedback_loses_a_pulse_shorter_than_its_window(length, height):
    assert qara_filter([0] * 20 + [9] * length + [0] * 20, 8, method="feedback").max() == height


@pytest.mark.parametrize(("shots", "level"), [(None, 0), (500, 0), (1, 20)])
def test_feedback_locks_on_to_a_dropout_unless_it_has_one_shot(shots, level):
    outputs = qara_filter(LOCKING, 8, method="feedback", shots=shots, seed=0)
    assert np.median(outputs[100:]) == level


def test_gated_keeps_a_pulse_of_half_its_window():
    assert np.array_equal(qara_filter(9 * runs(3), 6, method="gated"), 9 * runs(3))


def test_gated_spreads_no_spike_into_a_gap_that_is_kept():
    signal = [5, 6] * 6 + [np.nan] * 12 + [90] + [5, 6] * 6
    assert np.sum(qara_filter(signal, 8, method="gated") == 90) > 1
    assert np.sum(qara_filter(signal, 8, method="gated", missing="keep") == 90) <= 1


# Each has a ground, the errors that `robust` leaves on it, and the arguments that remove them.
STAYING = {
    "a long noisy burst": (NOISE, 1500 * runs(4), {"size": 16}),
    "half a window": (NOISE, (999 - NOISE) * runs(4), {"size": 16}),
    "threes on a curve": (50 * np.sin(TIME / 30) + 0.3 * NOISE, 50 * runs(3), {"size": 16}),
    "dead clusters": (
        PLANE,
        -10 * (ROWS % 12 // 2 == 2) * (COLUMNS % 12 // 2 == 2),
        {"size": 3, "tolerance": 3},
    ),
    "pairs of dropouts": (NOISE, -10 * runs(2), {"tolerance": 3}),
    "beside a step": (NOISE + 40 * (TIME // 100 % 2), 30 * (TIME % 200 == 100), {"tolerance": 4}),
    "a steep slope": (100 * TIME + NOISE, 30 * runs(1), {"fill": "mean"}),
    "specks of one height": (NOISE, 5000 * SIGNS * (CHANCE < 0.03), {"tolerance": 4}),
    "rounded readings": (np.round(0.15 * NOISE), 20 * (CHANCE < 0.05), {"tolerance": 3}),
    "many heights": (NOISE, (20 + 1200 * CHANCE) * SIGNS * (CHANCE < 0.15), {"tolerance": 4}),
    "short lines": (
        NOISE.reshape(-1, 8),
        30 * (TIME % 8 == 3).reshape(-1, 8),
        {"axes": 1, "tolerance": 4},
    ),
    "dense random values": (
        skimage.data.camera()[:200, :200].astype(float),
        np.random.default_rng(4).choice([0, 0, 0, 0, -170, -110, -60], (200, 200)),
        {"size": 7, "tolerance": 10},
    ),
}


@pytest.mark.parametrize(("ground", "errors", "advice"), STAYING.values(), ids=STAYING)
def test_the_advice_removes_outliers_that_robust_leaves(ground, errors, advice):
    def left(**options):
        _, replaced = qara_filter(ground + errors, return_mask=True, **{"size": 8} | options)
        return np.mean(~replaced[errors != 0])

    same_window = {} if ground.ndim == 1 else advice | {"tolerance": None}
    assert left(**advice) < left(**same_window) / 2


LOUDNESS = np.where(COLUMNS // 8 % 2, 30, 1)
LINES = PLANE + 50 * (ROWS == COLUMNS) * (ROWS % 3 > 0)
PEAKS = NOISE + 200 * bell(TIME % 100 - 50, 1.5)
# Each has good data that `robust` changes, and the arguments that spare it.
GOING = {
    "rainfall": (20 * CHANCE * (CHANCE < 0.05), {"tolerance": 1}),
    "clipped noise": (np.maximum(NOISE - 0.5, 0), {"tolerance": 4}),
    "heavy tails": (-np.log(CHANCE), {"tolerance": 10}),
    "rounding with jitter": (np.round(0.35 * NOISE) + 0.05 * CHANCE, {"tolerance": 2}),
    "stripes of noise": (PLANE * LOUDNESS, {"size": 3, "tolerance": 5 * LOUDNESS}),
    "thin lines, kept as high": (LINES, {"size": 3, "outliers": "low"}),
    "thin lines, under the tolerance": (LINES, {"size": 3, "tolerance": 60}),
    "pulses of five": (NOISE + 1500 * runs(5), {"size": 9}),
    "pulses of three": (NOISE + 1500 * runs(3), {"size": 5}),
    "flat pulses": (1500 * runs(6), {"size": 11}),
    "narrow peaks, under the tolerance": (PEAKS, {"tolerance": 250}),
    "narrow peaks, masked": (np.ma.masked_greater(PEAKS, 5), {"missing": "keep"}),
    "angles, unwrapped": (np.unwrap(np.angle(np.exp(3.05j + 0.05j * NOISE))), {}),
}


@pytest.mark.parametrize(("data", "advice"), GOING.values(), ids=GOING)
def test_the_advice_spares_good_samples_that_robust_changes(data, advice):
    _, replaced = qara_filter(data, **{"size": 8} | advice, return_mask=True)
    assert replaced.mean() < 0.001
