import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pennylane_qara as qara
from tests import oracles


@st.composite
def windows(draw, distinct=False):
    size, bits = 2 ** draw(st.integers(1, 4)), draw(st.integers(4, 10))
    number = st.integers(0, 2**bits - 1)
    values = draw(st.lists(number, min_size=size, max_size=size, unique=distinct))
    return values, draw(number), bits


@pytest.mark.parametrize(("values", "reference", "bits", "tags", "expected"), oracles.TABLE)
def test_table(values, reference, bits, tags, expected):
    assert oracles.distribution(values, reference, bits, tags) == pytest.approx(expected, abs=1e-6)
    assert qara.probabilities(values, reference, bits, unique=tags) == pytest.approx(
        expected, abs=1e-6
    )


@given(windows(), st.booleans())
def test_probabilities_follow_from_the_matrix(window, tags):
    assert qara.probabilities(*window, unique=tags) == pytest.approx(
        oracles.distribution(*window, tags)
    )


@given(windows(distinct=True))
def test_first_theorem_holds_without_tags_for_distinct_values(window):
    values, reference, bits = window
    differences = [[(reference >> i & 1) - (v >> i & 1) for i in range(bits)] for v in values]
    halves = np.pi * np.array(differences) @ 0.5 ** (bits + 1 - np.arange(bits))
    others = [sum(np.delete(np.sin(halves) ** 2, k)) for k in range(len(values))]
    expected = (np.cos(halves) ** 2 + np.divide(others, len(values) - 1)) / len(values)
    assert qara.probabilities(*window, unique=False) == pytest.approx(expected)


@given(windows())
def test_nearer_values_are_more_probable(window):
    order = np.argsort(abs(np.subtract(window[0], window[1])))
    assert (np.diff(qara.probabilities(*window)[order]) < 1e-15).all()


@given(windows())
def test_corollary_gives_the_least_probability(window):
    size, bits = len(window[0]), window[2]
    least = np.cos(np.pi / 2 - np.pi / 2 ** (bits + 1)) ** 2 / size
    best = [2**bits - 1] + [0] * (size - 1)
    for tags in (True, False):
        assert qara.probabilities(best, 0, bits, unique=tags)[0] == pytest.approx(least)
    assert qara.probabilities(*window).min() >= least - 1e-15


@given(st.data(), st.integers(128, 255), st.integers(1, 5), st.integers(0, 20))
def test_second_theorem_bounds_an_outlier_whose_top_bit_is_set(data, outlier, ratio_log2, sigma):
    reference = data.draw(st.integers(0, outlier >> ratio_log2))
    near = st.integers(max(reference - sigma, 0), reference + sigma)
    values = [outlier, *data.draw(st.lists(near, min_size=7, max_size=7))]
    chance = oracles.distribution(values, reference, 8)[0]
    assert chance <= qara.outlier_bound(8, 8, ratio_log2, sigma) + 1e-12


def test_bound_is_reached_in_the_worst_case_and_fails_without_the_top_bit():
    worst = oracles.distribution([128, 37, 37, 27], 32, 8)[0]
    assert qara.outlier_bound(4, 8, 2, 5) == pytest.approx(worst)
    assert qara.outlier_bound(4, 8, 2, [0, 0]) == pytest.approx([0.1728] * 2, abs=1e-4)
    assert qara.probabilities([1, 1, 4, 1], 1)[2] == pytest.approx(0.2499, abs=1e-4)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "u8", "i1", "i8"])
def test_integers_neither_wrap_nor_round(dtype):
    top = np.iinfo(dtype).max
    values = np.array([top, top - 1, top - 3, np.iinfo(dtype).min], dtype)
    assert qara.rotation_angles(values, values[1], 4) / np.pi == pytest.approx([-0.25, 0, 0.5, 1])


def test_the_two_ways_to_a_scale_of_ones_own():
    window, scale = np.array([0.1, 0.11, 0.9, 0.12]), 0.8
    expected = oracles.window_distribution(window, 0.1, scale)
    assert np.allclose(qara.probabilities(window * 256 / scale, 0.1 * 256 / scale), expected)
    assert np.allclose(qara.filter_qnode("qara.qubit", 4, scale=scale)(window, 0.1), expected)


@pytest.mark.parametrize("tags", [True, False])
def test_leading_axes_are_batches(tags):
    rng = np.random.default_rng(0)
    values, references = rng.integers(8, size=(2, 3, 4)), rng.integers(8, size=(2, 3))
    result = qara.probabilities(values, references, 3, unique=tags)
    for at in np.ndindex(2, 3):
        assert result[at] == pytest.approx(
            oracles.distribution(values[at], references[at], 3, tags)
        )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qara.probabilities([1, 2, 3], 0), ValueError, "power of two.*use filter_qnode"),
        (lambda: qara.probabilities([1, np.nan], 0), ValueError, "values must be finite"),
        (lambda: qara.probabilities(["a", "b"], 0), TypeError, "values must hold real"),
        (lambda: qara.probabilities([1, 2], 1j), TypeError, "reference must hold real"),
        (lambda: qara.probabilities([1, 2], 0, 0), ValueError, "bits"),
        (lambda: qara.rotation_angles([1, 2], 0, 0), ValueError, "scale must be positive"),
        (lambda: qara.rotation_angles(1, 0, 1), ValueError, "values must be a window"),
        (lambda: qara.rotation_angles(np.ones((2, 4)), [1, 2, 3], 1), ValueError, "reference has"),
        (lambda: qara.outlier_bound(4, 8, 1, -1), ValueError, "sigma"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
