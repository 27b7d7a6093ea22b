"""The gated method: its rule, what it must get right, and what it refuses."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_qara import Cost, Hardware, StreamingFilter, estimate_cost, qara_filter
from pennylane_qara.filters import compiling
from pennylane_qara.filters.tiling import schedule
from tests.filters.methods.plain_gated import plain_gated
from tests.streams import streamed

TIME = np.arange(6000)
THREES = np.isin(TIME % 100, [50, 51, 52])
each_seed = pytest.mark.parametrize("seed", range(5))
with_and_without_shots = pytest.mark.parametrize("shots", [None, 256])


def gated(signal, size=8, **options):
    return qara_filter(signal, size, method="gated", **{"seed": 0} | options)


def eventful(length, seed=0, missing=0.0):
    """A random walk of integers with steps, flat stretches, spikes and perhaps NaN."""
    rng = np.random.default_rng(seed)
    steps = rng.integers(-2, 3, length) * (np.arange(length) // 25 % 3 > 0)
    signal = np.cumsum(steps + 60 * (rng.random(length) < 0.03)).astype(float)
    signal += (rng.random(length) < 0.15) * rng.integers(-99, 99, length)
    signal[rng.random(length) < missing] = np.nan
    return signal


@settings(max_examples=300)
@given(
    data=st.data(),
    size=st.integers(2, 17),
    length=st.integers(1, 120),
    gaps=st.sampled_from([0, 0.1, 0.6]),
    reference=st.sampled_from([None, 0, 500]),
    missing=st.sampled_from(["fill", "keep"]),
    mode=st.sampled_from(["reflect", "mirror", "nearest", "constant", "wrap"]),
)
def test_the_rule_is_the_manuals(data, size, length, gaps, reference, missing, mode):
    signal = eventful(length, length + size, gaps)
    origin = data.draw(st.integers(-(size // 2), (size - 1) // 2 - 1))
    options = {"reference": reference, "missing": missing, "mode": mode, "origin": origin}
    expected = plain_gated(signal, size, **options)
    np.testing.assert_array_equal(gated(signal, size, **options), expected)


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
@pytest.mark.parametrize("size", [3, 8])
def test_a_device_runs_one_circuit_a_sample_and_follows_the_rule(device, size):
    signal, device = eventful(150, missing=0.05), qml.device(device, wires=6)
    with qml.Tracker(device) as tracker:
        outputs = gated(signal, size, device=device)
    assert np.array_equal(outputs, plain_gated(signal, size))
    assert tracker.totals["executions"] == len(signal)


def test_the_devices_readouts_decide():
    @qml.transform
    def without_rotations(tape):
        gates = qml.transforms.decompose(tape, gate_set={"RX", "RY", "RZ", "CNOT", "H"})[0][
            0
        ].operations
        tags = [gate for gate in gates if gate.name == "Hadamard"]
        return [tape.copy(operations=tags)], lambda results: results[0]

    signal, device = [5, 5, 5, 5, 90, 5, 5, 5], qml.device("default.mixed", wires=4)
    assert gated(signal, 4, device=device).tolist() == [5] * 8
    with qml.Tracker(device) as tracker:
        assert 90 in gated(signal, 4, device=without_rotations(device))
    assert tracker.totals["executions"] == 8


@with_and_without_shots
@pytest.mark.parametrize("good", [3, 7])
def test_it_does_not_lock_on_to_a_dropout(good, shots):
    signal = [20] * 8 + [0] * 8 + ([20] * good + [0]) * 100
    assert (gated(signal, shots=shots)[16 + 32 :] == 20).all()


@with_and_without_shots
def test_a_ramp_is_unchanged(shots):
    assert np.array_equal(gated(np.arange(200.0), shots=shots), np.arange(200.0))


@with_and_without_shots
@pytest.mark.parametrize("start", [[85], [24, 85], [24, 24, 85], [24, 24, 24, 85]])
def test_a_bad_early_reading_goes(start, shots):
    assert (gated(start + [24] * 12, shots=shots) == 24).all()


@each_seed
@with_and_without_shots
def test_steps_come_on_time_and_spikes_beside_them_go(seed, shots):
    clean = 1000 * (TIME // 200 % 2)
    signal = np.random.default_rng(seed).normal(size=6000) + clean + 30 * (TIME % 20 == 10)
    assert abs(gated(signal, shots=shots) - clean).max() < 6


@each_seed
@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_bursts_as_long_as_the_wait_go_whole_and_longer_pulses_stay_whole(length, seed):
    rng = np.random.default_rng(seed)
    ramp, inside = 30 + 0.05 * TIME, np.isin(TIME % 100 - 50, range(length))
    signal = ramp + rng.normal(0, 0.02, 6000) - inside * rng.uniform(4, 18, 60).repeat(100)
    if length <= 3:
        assert abs(gated(signal) - ramp).max() < 0.3
    else:
        assert np.array_equal(gated(signal), signal)


@each_seed
def test_white_noise_stays(seed):
    noise = np.random.default_rng(seed).normal(size=20_000)
    assert np.mean(gated(noise) != noise) < 0.002


@each_seed
@pytest.mark.parametrize("junk", [0, 40], ids=["zeros", "junk"])
def test_errors_on_a_fifth_of_the_samples_go(junk, seed):
    rng = np.random.default_rng(seed)
    signal, hit = rng.normal(80, 1, 6000), rng.random(6000) < 0.2
    signal[hit] = rng.uniform(0, junk, hit.sum())
    assert np.mean(gated(signal)[hit] < 70) < 0.1


@each_seed
@pytest.mark.parametrize("missing", ["fill", "keep"])
def test_missing_samples_do_not_close_the_gate(missing, seed):
    noise = np.random.default_rng(seed).normal(size=6000)
    noise[::2] = np.nan
    assert np.mean(gated(noise, missing=missing)[1::2] != noise[1::2]) < 0.005


def test_a_spike_before_a_gap_goes():
    signal = [5, 6] * 6 + [90] + [np.nan] * 6 + [5, 6] * 3
    assert np.nanmax(gated(signal, missing="keep")) == 6


@each_seed
@pytest.mark.parametrize(("unit", "offset"), [(0.1, 0), (-3, 0), (1e-7, 0.3), (1 / 3, 1e4)])
def test_a_unit_or_an_offset_changes_no_choice(unit, offset, seed):
    signal = eventful(2000, seed)
    assert np.array_equal(gated(signal * unit + offset), gated(signal) * unit + offset)


@pytest.mark.parametrize("unit", [2.0**1000, 2.0**-1000])
def test_the_pace_follows_extreme_values_from_chunk_to_chunk(unit):
    signal = eventful(400) * 2.0 ** (np.arange(400) // 40)
    outputs = streamed(StreamingFilter(8, method="gated"), np.split(signal * unit, 80))
    assert np.array_equal(outputs, plain_gated(signal, 8) * unit)


@with_and_without_shots
def test_tiles_on_an_executor_hand_on_the_pace(shots, monkeypatch):
    table = np.stack([eventful(300, seed) for seed in range(3)], axis=1)
    whole = gated(table, axes=0, shots=shots)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 20)
    with ThreadPoolExecutor(2) as executor:
        assert np.array_equal(gated(table, axes=0, shots=shots, executor=executor), whole)


@pytest.mark.parametrize("shots", [None, 32])
@pytest.mark.parametrize("size", [8, 5])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.filterwarnings("error")
def test_the_compiled_loop_equals_the_interpreted_one(shots, size, wide, monkeypatch):
    signal = eventful(600, missing=0.1 * (not wide))
    signal = signal.astype(np.int64) + 2**60 if wide else signal
    choose, results = compiling.Kernel.loop_for, []

    def compiled(kernel, *arguments):
        loop = choose(kernel, *arguments[:-1], compiling.ALWAYS)
        assert loop is not kernel.interpreted
        return loop

    for way in (lambda kernel, *_: kernel.interpreted, compiled):
        monkeypatch.setattr(compiling.Kernel, "loop_for", way)
        stream = StreamingFilter(size, method="gated", shots=shots, seed=0)
        results += [gated(signal, size, shots=shots), streamed(stream, signal.tolist())]
    for result in results[1:]:
        np.testing.assert_array_equal(result, results[0])


def test_each_output_is_the_next_reference_and_a_pickle_keeps_the_pace():
    signal, stream, outputs = eventful(200), StreamingFilter(8, method="gated"), []
    for sample in signal:
        outputs += stream.push(sample).tolist()
        assert stream.reference == (outputs[-1] if outputs else None)
        stream = pickle.loads(pickle.dumps(stream))
    assert np.array_equal([*outputs, *stream.flush()], plain_gated(signal, 8))


def test_a_reset_forgets_the_pace():
    stream, signal = StreamingFilter(8, method="gated"), eventful(100)
    stream.push(1000 * signal)
    stream.reset()
    assert np.array_equal(streamed(stream, signal), plain_gated(signal, 8))


def test_each_channel_has_its_own_reference():
    table, first = np.stack([eventful(40, 1), eventful(40, 2)], axis=1), [500, None]
    stream = StreamingFilter(
        8, method="gated", channels=2, reference=np.ma.array([500, 0], mask=[0, 1])
    )
    expected = [plain_gated(column, 8, start) for column, start in zip(table.T, first, strict=True)]
    assert np.array_equal(streamed(stream, table).T, expected)


def test_a_footprint_gets_its_centre():
    signal = eventful(100)
    outputs = qara_filter(signal, footprint=[1, 1, 0, 1, 1], method="gated")
    assert np.array_equal(outputs, plain_gated(signal, 5))


@pytest.mark.parametrize("lookahead", [1, 5])
def test_the_cost_is_one_circuit_a_sample_whatever_the_lookahead(lookahead):
    hardware = Hardware("lightning.qubit", lookahead=lookahead, calibrate=False, max_shots=20 * 64)
    options = {"method": "gated", "shots": 64, "device": hardware}
    expected = Cost(circuits=20, shots=20 * 64, round_trips=20)
    assert estimate_cost(eventful(20), 4, **options) == expected
    streamed(StreamingFilter(4, **options), np.split(eventful(20), 2))
    assert hardware.spent == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 3}, "along one axis"),
        ({"size": (5, 1)}, "along one axis.*axes=0"),
        ({"footprint": np.eye(3)}, "along one axis"),
        ({"size": 1, "axes": 0}, "after the window's centre"),
        ({"size": 2, "axes": 0}, "after the window's centre"),
        ({"size": 8, "axes": 0, "origin": 3}, "after the window's centre"),
        ({"footprint": [1, 1, 0], "axes": 0}, "after the window's centre"),
        ({"size": 8, "axes": 0, "shots": 31}, "at least 32 shots, not 31"),
        ({"size": 9, "axes": 0, "shots": 1, "device": "lightning.qubit"}, "at least 64 shots"),
        ({"size": 8, "axes": 0, "scale": 1}, "would ignore scale"),
        ({"size": 8, "axes": 0, "tolerance": 1}, "would ignore tolerance"),
    ],
)
def test_what_it_refuses(options, message):
    for function in (qara_filter, estimate_cost):
        with pytest.raises(ValueError, match=message):
            function(np.zeros((9, 9)), method="gated", **options)


@pytest.mark.parametrize(("options", "message"), [({"size": 2}, "centre"), ({"shots": 1}, "shots")])
def test_a_stream_refuses_when_it_is_made(options, message):
    with pytest.raises(ValueError, match=message):
        StreamingFilter(method="gated", **options)


# Each is a ground and its errors, from unit noise and a generator, and then a window.
ADVISED = {
    "a long noisy burst": lambda n, r: (n, 1500 * np.isin(TIME % 100 - 50, range(7)), 16),
    "a burst of unlike errors": lambda n, r: (n, r.uniform(200, 900, 6000) * THREES, 8),
    "threes on a curve": lambda n, r: (50 * np.sin(TIME / 30) + 0.3 * n, 50 * THREES, 8),
    "specks of one height": lambda n, r: (n, 5000 * r.choice([0] * 64 + [-1, 1], 6000), 8),
    "spikes on rounded readings": lambda n, r: (
        np.round(0.15 * n),
        20 * (r.random(6000) < 0.05),
        8,
    ),
    "drifting dropouts": lambda n, r: (80 + n, (TIME / 1000 - 80) * (r.random(6000) < 0.2), 8),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", ADVISED.values(), ids=ADVISED)
def test_it_removes_what_the_list_of_robusts_faults_advises_it_for(case, seed):
    rng = np.random.default_rng(seed)
    ground, errors, size = case(rng.normal(size=6000), rng)
    outputs, hit = gated(ground + errors, size), errors != 0
    assert np.mean(abs(outputs - ground)[hit] > abs(errors[hit]) / 2) < 0.05
    assert np.mean((outputs != ground)[~hit]) < 0.01
