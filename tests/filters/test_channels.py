"""Streams as sensors deliver them: several channels, masks of what was replaced, any iterable."""

import pickle
from functools import partial
from itertools import count, islice

import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_qara import Cost, Hardware, StreamingFilter, estimate_cost, qara_filter, soft_filter
from tests import oracles
from tests.execution.test_budget import tracked
from tests.streams import each_method, streamed

SURVEYED = {"method": "robust"}


def joined(results):
    return [np.ma.concatenate(parts) for parts in zip(*results, strict=True)]


def lightning():
    return qml.device("lightning.qubit", wires=12, seed=0)


@each_method
@settings(max_examples=100)
@given(
    data=st.data(),
    size=st.integers(1, 9),
    length=st.integers(0, 40),
    channels=st.integers(1, 4),
    mode=st.sampled_from(["reflect", "mirror", "nearest", "constant"]),
    missing=st.sampled_from(["fill", "keep"]),
)
def test_each_channel_is_filtered_as_if_alone(options, data, size, length, channels, mode, missing):
    table = oracles.spiky((length, channels), length, missing=data.draw(st.sampled_from([0, 0.5])))
    chunks = np.split(table, sorted(data.draw(st.lists(st.integers(0, length)))))
    later = options["method"] == "gated"  # It needs a sample after the centre.
    size = max(size, 1 + later)
    origin = data.draw(st.integers(-(size // 2), (size - 1) // 2 - later))
    options = options | {"mode": mode, "cval": 99, "origin": origin, "missing": missing}
    stream = StreamingFilter(size, channels=channels, return_mask=True, **options)
    outputs, replaced = joined([*map(stream.push, chunks), stream.flush()])
    alone = np.transpose([qara_filter(column, size, **options) for column in table.T])
    np.testing.assert_array_equal(outputs, alone)
    np.testing.assert_array_equal(outputs, qara_filter(table, size, axes=0, **options))
    np.testing.assert_array_equal(replaced, np.isfinite(alone) & (alone != table))


def test_feedback_follows_the_papers_rule_in_each_channel():
    table = oracles.spiky((60, 3), missing=0.1)
    expected = oracles.nearest_filter(table.T, (1, 5), "feedback").T
    np.testing.assert_array_equal(streamed(StreamingFilter(5, channels=3), table), expected)


@pytest.mark.parametrize("step", [1, 37, 900])
@pytest.mark.parametrize("more", [{}, {"fill": "mean"}])
def test_each_channel_has_its_own_noise_level(step, more):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(900, 3))
    table[rng.random(table.shape) < 0.02] += 40
    table = table * [1e-3, 1, 1e4] + [0, 20, -1e6]
    stream = StreamingFilter(8, channels=3, **SURVEYED, **more)
    result = streamed(stream, np.split(table, range(step, 900, step)))
    assert np.array_equal(result, qara_filter(table, 8, axes=0, **more))
    assert (result != table).any(axis=0).all()


@each_method
def test_many_channels_take_several_tiles(options):
    table = oracles.spiky((100, 4000)).astype("u1")
    result = streamed(StreamingFilter(4, channels=4000, **options), [table])
    np.testing.assert_array_equal(result, qara_filter(table, 4, axes=0, **options), strict=True)


@pytest.mark.parametrize("method", ["feedback", "mean"])
@pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
def test_channels_draw_their_own_shots_whatever_the_chunks(method, device):
    signal = oracles.spiky(30)
    table = np.c_[signal, signal]
    options = {"method": method, "shots": 4, "seed": 0, "device": device}
    whole = streamed(StreamingFilter(4, channels=2, **options), [table])
    assert np.array_equal(streamed(StreamingFilter(4, channels=2, **options), table), whole)
    assert np.array_equal(whole[:, 0], qara_filter(signal, 4, **options))
    assert not np.array_equal(whole[:, 0], whole[:, 1])


@each_method
@pytest.mark.parametrize("wrapping", [None, {"pack": 3}, {"pack": 2, "lookahead": 3}])
def test_a_device_gives_the_closed_forms_outputs(options, wrapping):
    table, device = oracles.spiky((12, 3), missing=0.1), lightning()
    chosen = device if wrapping is None else Hardware(device, **wrapping)
    stream = StreamingFilter(3, channels=3, device=chosen, **options)
    result = streamed(stream, [*table[:4], table[4:]])
    np.testing.assert_array_equal(result, qara_filter(table, 3, axes=0, **options))


@pytest.mark.parametrize("method", ["feedback", "mean"])
@pytest.mark.parametrize(("pack", "circuits"), [(None, 3), (3, 1)])
def test_a_row_is_one_job(method, pack, circuits):
    table, device = oracles.spiky((10, 3)), lightning()
    chosen = Hardware(device, pack=pack, lookahead=1, calibrate=False) if pack else device
    with qml.Tracker(device) as tracker:
        streamed(StreamingFilter(4, channels=3, method=method, device=chosen, shots=5), table)
    assert tracked(tracker) == Cost(circuits, 5 * circuits, 1) * 10


@each_method
@pytest.mark.parametrize("lookahead", [1, 3])
def test_a_budget_covers_every_channel(options, lookahead):
    table, device = oracles.spiky((12, 3)), lightning()
    hardware = Hardware(device, pack=2, lookahead=lookahead, calibrate=False)
    options = options | {"shots": 20, "device": hardware}
    stream = StreamingFilter(4, channels=3, **options)
    hardware.max_shots = estimate_cost(table[:, 0], 4, **options).shots
    with pytest.raises(ValueError, match="Nothing was submitted"):
        stream.push(table)
    assert (stream.received, hardware.spent) == (0, Cost())
    bound = estimate_cost(table, 4, axes=0, **options)
    # Between the push and the flush, each request may leave a pack half empty.
    hardware.max_shots = bound.shots + 4 * 20
    with qml.Tracker(device) as tracker:
        assert streamed(stream, [table]).shape == table.shape
    assert hardware.spent == tracked(tracker)


def test_max_circuits_counts_every_channel():
    stream = StreamingFilter(4, channels=3, device="lightning.qubit", max_circuits=26)
    with pytest.raises(ValueError, match="27 circuits"):
        stream.push(oracles.spiky((10, 3)))


def test_a_journal_replays_each_channels_own_shots(tmp_path):
    table, results = np.repeat(oracles.spiky((20, 1)), 2, axis=1), []
    for circuits in (40, 0):
        hardware = Hardware(lightning(), journal=tmp_path / "runs", lookahead=1, calibrate=False)
        stream = StreamingFilter(4, channels=2, method="mean", shots=1, device=hardware)
        results.append(streamed(stream, np.split(table, 4)))
        assert hardware.spent.circuits == circuits
    assert np.array_equal(*results)
    assert not np.array_equal(*results[0].T)


@each_method
def test_a_failure_loses_no_row_and_no_flag(options, monkeypatch):
    table, device, jobs = oracles.spiky((14, 2)), lightning(), count()
    execute = device.execute

    def every_third_fails(*arguments):
        if next(jobs) % 3 == 2:
            raise ConnectionError
        return execute(*arguments)

    monkeypatch.setattr(device, "execute", every_third_fails)
    stream = StreamingFilter(3, channels=2, device=device, return_mask=True, **options)
    rows, results, failures = iter(table), [], 0
    while sum(len(outputs) for outputs, _ in results) < len(table):
        try:
            for result in stream.process(rows):
                results.append(result)
        except ConnectionError:
            failures += 1
    assert failures
    expected = qara_filter(table, 3, axes=0, return_mask=True, **options)
    assert np.array_equal(joined(results), expected)


def test_masked_rows_and_the_references():
    stream = StreamingFilter(1, channels=2)
    assert stream.reference is None
    assert stream.push(np.ma.masked_array([3, 9], [False, True])).tolist() == [[3, None]]
    assert stream.reference.tolist() == [3, None]
    stream.push([4, 5])
    assert stream.reference.tolist() == [4, 5]
    stream = StreamingFilter(1, channels=2, reference=7)
    stream.push([1, np.nan])
    assert stream.reference.tolist() == [1, 7]


@pytest.mark.parametrize("chunk", [1, [1, 2], [[1, 2]] * 3, np.ones((1, 1, 3)), np.ones((4, 0))])
def test_a_chunk_of_another_width_leaves_the_stream_as_it_was(chunk):
    stream = StreamingFilter(4, channels=3)
    assert stream.push([]).shape == stream.push([1, 2, 3]).shape == (0, 3)
    with pytest.raises(ValueError, match=r"\(n, 3\)"):
        stream.push(chunk)
    assert stream.flush().tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(("channels", "error"), [(0, ValueError), (2.0, TypeError)])
def test_channels_is_a_count(channels, error):
    with pytest.raises(error, match="channels"):
        StreamingFilter(channels=channels)


@pytest.mark.parametrize(
    "options",
    [{"method": "feedback"}, SURVEYED, SURVEYED | {"tolerance": 5, "fill": "mean"}],
    ids=["feedback", "surveyed", "means"],
)
@pytest.mark.parametrize("missing", ["fill", "keep"])
def test_the_mask_of_single_samples(options, missing):
    signal = oracles.spiky(1500, missing=0.05)
    stream = StreamingFilter(8, return_mask=True, missing=missing, **options)
    outputs, replaced = joined(stream.process(signal.tolist()))
    np.testing.assert_array_equal(outputs, qara_filter(signal, 8, missing=missing, **options))
    np.testing.assert_array_equal(replaced, np.isfinite(outputs) & (outputs != signal), strict=True)


def test_process_reads_an_endless_source_only_as_far_as_it_must():
    stream = StreamingFilter(8, channels=2, method="mean")
    results = stream.process((step, -step) for step in count())
    assert stream.received == 0
    assert [outputs.shape for outputs in islice(results, 1000)] == [(1, 2)] * 1000
    assert stream.received == 1003
    assert len(pickle.dumps(stream)) < 2000
    results.close()
    assert len(stream.flush()) == 3


def test_process_takes_a_dataframes_rows_and_not_its_column_names():
    frame = pd.DataFrame(oracles.spiky((20, 2)))
    expected = oracles.nearest_filter(frame.to_numpy().T, (1, 3), "feedback").T
    for source in (frame, [frame[:7], frame[7:]], frame.itertuples(index=False)):
        outputs = list(StreamingFilter(3, channels=2).process(source))
        assert np.array_equal(np.concatenate(outputs), expected)
    with pytest.raises(ValueError, match="channels"):
        list(StreamingFilter(3).process(frame))


def test_process_never_interleaves_the_columns_of_an_array():
    table, stream = oracles.spiky((20, 2)), StreamingFilter(3)
    with pytest.raises(ValueError, match=r"shape \(20, 2\).*channels"):
        stream.process(table)
    assert stream.received == 0
    expected = oracles.nearest_filter(table.ravel(), 3, "feedback")
    for source in (iter(table), table.reshape(-1, 1)):
        assert np.array_equal(np.concatenate(list(StreamingFilter(3).process(source))), expected)


@pytest.mark.parametrize("method", ["feedback", "mean"])
@pytest.mark.parametrize(
    "device", ["qara.qubit", "lightning.qubit", Hardware("lightning.qubit", lookahead=2)], ids=str
)
def test_each_channel_has_its_own_reference_and_scale(method, device):
    table = oracles.spiky((12, 3)) * [1, 50, 0.01]
    # The small scale clips every distance but zero, so that the first of those samples wins.
    rows = {"scale": np.ma.array([0.5, 1e5, -1], mask=[0, 0, 1])}
    if method == "feedback":
        rows["reference"] = np.ma.array([250, 0, np.nan], mask=[0, 0, 1])
    stream = StreamingFilter(4, method=method, channels=3, device=device, **rows)
    outputs = streamed(stream, np.split(table, [3, 7]))
    for channel, column in enumerate(table.T):
        own = {name: row.tolist()[channel] for name, row in rows.items()}
        assert np.array_equal(outputs[:, channel], qara_filter(column, 4, method=method, **own))
    assert not np.array_equal(outputs, qara_filter(table, 4, axes=0, method=method))


@pytest.mark.parametrize("first", [None, 7, [1, 2], np.ma.array([1, 2], mask=[0, 1])], ids=str)
def test_a_streams_reference_starts_another(first):
    wide = 2**60
    stream = StreamingFilter(3, channels=2, reference=first)
    assert np.ma.array(stream.reference).tolist() == np.ma.array(first).tolist()
    stream.push(np.ma.array([[wide + 9, 0]] * 3, mask=[[0, 1]] * 3))
    second = np.ma.array(np.broadcast_to(np.ma.array(first).tolist(), 2)).tolist()[1]
    assert stream.reference.tolist() == [wide + 9, second]
    following = StreamingFilter(3, channels=2, reference=stream.reference)
    outputs = following.push([[wide, 0], [wide + 10, 100]])
    assert outputs.tolist() == [[wide + 10, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": [1, 2, 3]}, r"reference must be a number, or a row of shape \(2,\)"),
        ({"reference": [1, np.nan]}, "reference must be finite in every channel"),
        ({"scale": [1, 0]}, "scale must be positive"),
        ({"scale": [1, 2], "channels": None}, "scale must be a single number"),
        ({"scale": [1, 2], "method": "robust"}, "would ignore scale"),
    ],
)
def test_a_bad_row_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        StreamingFilter(**{"channels": 2} | options)


def test_process_of_nothing_and_of_no_iterable():
    assert list(StreamingFilter().process([])) == []
    with pytest.raises(TypeError, match="not iterable"):
        StreamingFilter().process(None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("filter", [qara_filter, partial(soft_filter, scale=50)])
def test_a_dataframe_without_axes_gets_a_warning(filter):
    frame = pd.DataFrame(oracles.spiky((20, 3)))
    with pytest.warns(UserWarning, match="axes=0") as caught:
        mixed = filter(frame, 3)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.array_equal(filter(frame, 3, axes=(0, 1)), mixed)
    for quiet in (frame[0], frame.to_numpy()):
        filter(quiet, 3)
    assert filter(frame, (3, 1)).shape == frame.shape


@pytest.mark.parametrize(
    ("given", "named"),
    [((n for n in [1]), "generator.*process"), ({1: 2}, "dict"), ({1}, "set")],
)
def test_what_is_no_array_is_named(given, named):
    with pytest.raises(TypeError, match=f"input .*{named}"):
        qara_filter(given, 3)
    with pytest.raises(TypeError, match=f"samples .*{named}"):
        StreamingFilter().push(given)


@pytest.mark.parametrize("columns", [["b", "a"], ["b", "c"]])
@pytest.mark.parametrize("part", [lambda table: table, lambda table: table.iloc[0]])
def test_columns_that_have_moved_are_refused(part, columns):
    table = pd.DataFrame({"a": [1, 1, 1], "b": [50, 50, 50], "c": [9, 9, 9]})
    stream = StreamingFilter(3, channels=2)
    early = [stream.push(part(table[["a", "b"]])), stream.push([1, 50])]
    with pytest.raises(ValueError, match=r"channels are \['a', 'b'\]"):
        stream.push(part(table[columns]))
    late = streamed(stream, [part(table[["a", "b"]]), pd.DataFrame([[1, 50]])])
    assert (np.concatenate([*early, late]) == [1, 50]).all()
    stream.reset()
    assert np.array_equal(streamed(stream, [table[columns]]), table[columns])
