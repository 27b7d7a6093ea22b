import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters.compiling import Kernel
from tests import oracles
from tests.streams import each_method, enough, streamed


@each_method
@settings(max_examples=200)
@given(
    data=st.data(),
    size=st.integers(1, 9),
    length=st.integers(0, 50),
    shots=st.sampled_from([None, 1, 12]),
    mode=st.sampled_from(["reflect", "mirror", "nearest", "constant"]),
)
def test_any_chunks_give_the_array_filters_output(options, data, size, length, shots, mode):
    signal = oracles.spiky(length, seed=length, missing=data.draw(st.sampled_from([0, 0.5])))
    cuts = sorted(data.draw(st.lists(st.integers(0, length))))
    later = options["method"] == "gated"  # It needs a sample after the centre.
    size = max(size, 1 + later)
    origin = data.draw(st.integers(-(size // 2), (size - 1) // 2 - later))
    shots = enough(shots, options)
    options = options | {"shots": shots, "seed": 3, "mode": mode, "cval": 99, "origin": origin}
    result = streamed(StreamingFilter(size, **options), np.split(signal, cuts))
    np.testing.assert_array_equal(result, qara_filter(signal, size, **options))


@each_method
@pytest.mark.parametrize("more", [{}, {"shots": 3, "seed": 0}, {"form": "paper", "bits": 3}])
def test_chunks_do_not_matter_on_lightning(options, more):
    signal, options = oracles.spiky(20, missing=0.1), options | more | {"device": "lightning.qubit"}
    options["shots"] = enough(more.get("shots"), options)
    result = streamed(StreamingFilter(3, **options), [*signal[:7], signal[7:]])
    assert np.array_equal(result, qara_filter(signal, 3, **options))


@each_method
def test_outputs_lag_by_half_a_window_for_each_pass(options):
    stream = StreamingFilter(8, **options)
    lag = 9 if options["method"] == "robust" else 3
    assert [len(stream.push(sample)) for sample in range(12)] == [0] * lag + [1] * (12 - lag)
    assert len(stream.flush()) == lag


@each_method
def test_memory_does_not_grow(options):
    stream = StreamingFilter(8, **options)
    for length in (100_000, 1, 1, 1000):
        stream.push(oracles.spiky(length))
        assert len(pickle.dumps(stream)) < 2000


def test_reference_follows_the_output_and_survives_a_gap():
    stream = StreamingFilter(3, reference=50)
    assert stream.reference == 50
    assert stream.push([1, 40, 2]).tolist() == [40, 40]
    assert np.isnan(stream.push([np.nan] * 9)[-1])
    assert stream.reference == 2
    assert stream.push([90, 3, 80]).tolist() == [90, 90, 90]
    stream.reset()
    assert (stream.reference, stream.received) == (50, 0)
    assert StreamingFilter().reference is None


def test_dtype_is_kept_and_widens_when_it_must():
    stream = StreamingFilter(3)
    assert stream.push(np.array([1], ">u2")).dtype == ">u2"
    assert stream.push([]).dtype == ">u2"
    assert stream.push(np.array([1, 1], ">u2")).dtype == ">u2"
    assert streamed(stream, [[0.5, 0.5, 0.5]]).tolist() == [1, 1, 0.5, 0.5]


def test_a_chunk_that_would_round_earlier_samples_is_refused():
    stream = StreamingFilter(3)
    stream.push(2**60 + 1)
    with pytest.raises(ValueError, match="one dtype"):
        stream.push(0.5)
    assert stream.flush().tolist() == [2**60 + 1]


def test_masked_chunks():
    stream = StreamingFilter(3)
    chunks = [[1, 2], np.ma.masked_array([9, 9], True), np.ma.masked, [5]]
    result = np.ma.concatenate([*map(stream.push, chunks), stream.flush()])
    assert result.tolist() == [1, 1, 2, None, 5, 5]


def test_the_caller_may_reuse_its_buffer():
    stream, buffer = StreamingFilter(5), np.array([1, 1])
    stream.push(buffer)
    buffer[:] = 9
    assert stream.flush().tolist() == [1, 1]


def test_an_ended_stream_takes_no_more_until_it_is_reset():
    stream = StreamingFilter(4, shots=1, seed=0)
    first = streamed(stream, [range(30)])
    assert stream.flush().size == 0
    with pytest.raises(ValueError, match="reset"):
        stream.push(1)
    stream.reset()
    assert np.array_equal(streamed(stream, [range(30)]), first)


def test_without_a_seed_a_reset_draws_new_shots():
    stream = StreamingFilter(4, shots=1)
    first = stream.push(range(100))
    stream.reset()
    assert not np.array_equal(stream.push(range(100)), first)


@pytest.mark.parametrize(
    ("chunk", "error"), [([[1, 2]], ValueError), ("1", TypeError), (1j, TypeError)]
)
def test_a_bad_chunk_leaves_the_stream_as_it_was(chunk, error):
    stream = StreamingFilter(4)
    stream.push(7)
    with pytest.raises(error, match="samples"):
        stream.push(chunk)
    assert stream.flush().tolist() == [7]


def test_a_stream_cannot_wrap_round():
    with pytest.raises(ValueError, match="wrap"):
        StreamingFilter(mode="wrap")


@each_method
@pytest.mark.parametrize("shots", [None, 1, 12])
@pytest.mark.parametrize("dtype", [float, int, "f4", "u1", bool])
def test_a_long_trickle_of_single_samples(options, dtype, shots):
    signal = (oracles.spiky(2500) - 100 * (dtype is bool)).astype(dtype)
    if dtype is float:
        signal[[50, 51, 300, 400, 500, 600]] = np.nan, np.inf, 1e300, 1e-300, -0.0, -np.inf
        signal[700:730] = np.nan
    elif dtype is int:
        signal[[300, 400]] = 2**53 + 1, -(2**63)
    samples = signal.tolist() if dtype in (float, int) else list(signal)
    shots = enough(shots, options)
    stream = StreamingFilter(8, shots=shots, seed=0, **options)
    outputs = [stream.push(sample) for sample in samples[:1500]]
    assert stream.received == 1500
    stream = pickle.loads(pickle.dumps(stream))
    outputs.append(streamed(stream, [[samples[1500]], signal[1501:1502], *samples[1502:]]))
    expected = qara_filter(signal, 8, shots=shots, seed=0, **options)
    np.testing.assert_array_equal(np.concatenate(outputs), expected, strict=True)


def test_a_tracker_sees_the_circuits_of_a_trickle():
    device = qml.device("qara.qubit")
    stream = StreamingFilter(4, device=device)
    outputs = [stream.push(float(sample)) for sample in range(20)]
    assert stream.reference == outputs[-1][0]
    with qml.Tracker(device) as tracker:
        stream.push(20.0)
    assert tracker.totals["executions"] == 1


@pytest.mark.parametrize("method", ["feedback", "mean", "gated"])
def test_warming_up_draws_no_shots_and_runs_one_channel(method, monkeypatch):
    works = []

    def record(kernel, arguments, types, work, rule):
        works.append(work)
        assert work == 8
        return kernel.interpreted

    monkeypatch.setattr(Kernel, "loop_for", record)
    StreamingFilter(8, method=method, shots=10**7, channels=1000).warm_up()
    assert works == [8, 8]
