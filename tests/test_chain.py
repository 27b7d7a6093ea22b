"""feedback_probabilities against the paper's matrices, and each feedback filter against it."""

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, feedback_loop, feedback_probabilities, qara_filter
from tests import oracles
from tests.streams import streamed
from tests.test_loop import OPTIONS

SIGNAL = [5, 6, 15, 4, 5]
# A wrapped stream would need its end first.
STREAM_OPTIONS = [*OPTIONS[:3], {"reference": 0, "scale": 40, "mode": "mirror", "origin": -1}]


def assert_frequent_as_exact(runs, signal, size, **options):
    """In ``runs``, of shape (shots, steps), each value is as frequent as it should be."""
    values, chances = feedback_probabilities(signal, size, **options)
    for value in np.unique(values):
        expected = len(runs) * (chances * (values == value)).sum(axis=1)
        seen = np.sum(np.asarray(runs) == value, axis=0)
        assert (
            abs(seen - expected) <= 4.5 * np.sqrt(expected * (1 - expected / len(runs)) + 1)
        ).all()
    assert np.isin(runs, values).all()


def test_known_values():
    values, chances = feedback_probabilities(SIGNAL, 4, reference=3, scale=16)
    means, spikes = (values * chances).sum(axis=1), ((values == 15) * chances).sum(axis=1)
    assert means == pytest.approx([5.4846, 6.2005, 6.1834, 6.2195, 5.9393], abs=1e-4)
    assert spikes == pytest.approx([0, 0.0897, 0.1174, 0.1212, 0.1228], abs=1e-4)
    _, chances = feedback_probabilities(SIGNAL, 4, reference=3, scale=16, unique=False)
    means = (values * chances).sum(axis=1)
    assert means == pytest.approx([5.4846, 6.1935, 6.1809, 6.2186, 6.1028], abs=1e-4)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("unique", [True, False])
@pytest.mark.parametrize(("size", "length"), [(2, 5), (4, 4), (8, 3), (16, 1)])
def test_it_sums_over_every_path(size, length, unique, options):
    values, chances = feedback_probabilities(SIGNAL[:length], size, unique=unique, **options)
    edges = {name: options[name] for name in options.keys() - {"reference", "scale"}}
    assert np.array_equal(values, oracles.windows(SIGNAL[:length], size, **edges))
    expected = oracles.feedback_chances(SIGNAL[:length], size, tags=unique, **options)
    assert np.allclose(chances, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("size", "length"), [(8, 300), (64, 40)])
def test_a_long_signal_follows_the_recursion(size, length):
    signal = oracles.spiky(length)
    values, chances = feedback_probabilities(signal, size)
    for step in range(1, length):
        matrix = [oracles.window_distribution(values[step], last) for last in values[step - 1]]
        assert np.allclose(chances[step], chances[step - 1] @ matrix)


@pytest.mark.parametrize(
    "signal",
    [np.uint8([200, 3, 250]), [True, False, True], np.float32([0.1, -3e38, 3e38]), [7, 7, 7]],
    ids=str,
)
def test_any_real_signal(signal):
    assert np.allclose(feedback_probabilities(signal, 4)[1], oracles.feedback_chances(signal, 4))


@pytest.mark.parametrize("offset", [2**53 - 9, 9 - 2**53, 2.0**52])
@pytest.mark.parametrize("unique", [True, False])
def test_an_offset_changes_no_chance(offset, unique):
    _, chances = feedback_probabilities(np.array([1, 0, 0, 0]) + offset, 4, unique=unique)
    expected = oracles.feedback_chances([1, 0, 0, 0], 4, tags=unique)
    assert np.allclose(chances, expected, rtol=0, atol=1e-12)


def test_the_advice_for_another_size_can_be_followed():
    with pytest.raises(ValueError, match=r"use StreamingFilter, or qara_filter with method='feed"):
        feedback_probabilities(SIGNAL, 3)
    expected = oracles.nearest_filter(SIGNAL, 3, "feedback")
    assert np.array_equal(qara_filter(SIGNAL, 3, method="feedback"), expected)
    assert np.array_equal(streamed(StreamingFilter(3), SIGNAL), expected)


def test_an_empty_signal():
    assert [part.shape for part in feedback_probabilities([], 4)] == [(0, 4), (0, 4)]


def test_a_size_that_needs_too_much_memory_without_tags_is_refused():
    with pytest.raises(ValueError, match="size, with unique=False, must be at most 256"):
        feedback_probabilities(SIGNAL, 512, unique=False)


@pytest.mark.parametrize("options", STREAM_OPTIONS)
def test_one_shot_of_the_closed_form(options):
    table = np.tile(SIGNAL, (4000, 1))
    runs = qara_filter(table, 4, axes=1, method="feedback", shots=1, seed=0, **options)
    assert_frequent_as_exact(runs, SIGNAL, 4, **options)
    stream = StreamingFilter(4, shots=1, seed=0, channels=len(table), **options)
    assert_frequent_as_exact(streamed(stream, table.T).T, SIGNAL, 4, **options)


def test_one_shot_of_a_stream_of_single_samples():
    signal = SIGNAL * 3
    runs = [streamed(StreamingFilter(4, shots=1, seed=seed), signal) for seed in range(400)]
    assert_frequent_as_exact(runs, signal, 4)


@pytest.mark.parametrize("options", STREAM_OPTIONS[:2])
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_one_shot_on_a_device(device, options):
    table, on = np.tile(SIGNAL, (200, 1)), {"device": device, "shots": 1, "seed": 0}
    runs = qara_filter(table, 4, axes=1, method="feedback", **on, **options)
    assert_frequent_as_exact(runs, SIGNAL, 4, **options)
    stream = StreamingFilter(4, channels=len(table), **on, **options)
    assert_frequent_as_exact(streamed(stream, table.T).T, SIGNAL, 4, **options)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_loop(options):
    @qml.qnode(qml.device("default.qubit"), mcm_method="deferred")
    def means():
        return [qml.expval(output) for output in feedback_loop(SIGNAL[:3], 4, range(4), **options)]

    values, chances = feedback_probabilities(SIGNAL[:3], 4, **options)
    assert np.allclose(means(), (values * chances).sum(axis=1))
