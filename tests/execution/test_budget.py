"""The estimate, the count and the budget."""

import gc
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import astuple
from threading import Event

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_qara import Cost, Hardware, StreamingFilter, estimate_cost, qara_filter
from pennylane_qara.execution.paid.budget import Budget
from tests import oracles
from tests.circuits import Unreliable
from tests.execution.test_hardware import MEAN, lightning
from tests.streams import each_method, streamed


def tracked(tracker):
    return Cost(*(tracker.totals.get(key, 0) for key in ("executions", "shots", "batches")))


@settings(max_examples=60)
@given(
    method=st.sampled_from(["robust", "feedback", "mean"]),
    shape=st.sampled_from([(0,), (1,), (11,), (3, 4)]),
    size=st.integers(1, 4),
    shots=st.sampled_from([None, 1, 20]),
    missing=st.sampled_from([0, 0.4]),
    batch_size=st.sampled_from([2, 64]),
    wrapping=st.none()
    | st.fixed_dictionaries(
        {"pack": st.integers(1, 2), "lookahead": st.integers(1, 4), "calibrate": st.booleans()}
    ),
)
def test_the_estimate_bounds_what_a_tracker_sees(
    method, shape, size, shots, missing, batch_size, wrapping
):
    data, device = oracles.spiky(shape, missing=missing), lightning()
    chosen = device if wrapping is None else Hardware(device, **wrapping)
    options = {"method": method, "shots": shots, "batch_size": batch_size, "axes": -1}
    options |= {"tolerance": 0} if method == "robust" else {}
    with qml.Tracker(device) as tracker:
        bound = estimate_cost(data, size, device=chosen, **options)
        assert not tracker.totals
        if wrapping:
            chosen.max_shots = bound.shots
        qara_filter(data, size, device=chosen, **options)
    assert np.less_equal(astuple(tracked(tracker)), astuple(bound)).all()
    assert not wrapping or chosen.spent == tracked(tracker)
    if method == "mean" and size in (2, 4) and not missing:
        assert bound == tracked(tracker)


def test_the_estimate_of_a_large_call_and_of_a_wrong_one():
    image = np.broadcast_to(0.0, (1000, 1000))
    assert estimate_cost(image, 3, shots=10).shots == 4 * 10**7
    assert estimate_cost(image, 3, device="lightning.qubit").circuits == 4 * 10**6
    with pytest.raises(TypeError, match="shot"):
        estimate_cost(image, 3, shot=10)
    with pytest.raises(ValueError, match="would ignore scale"):
        estimate_cost(image, 3, scale=1)


def test_the_circuits_of_error_mitigation_are_counted():
    device = qml.noise.mitigate_with_zne(
        qml.device("default.qubit", seed=0),
        [1, 3, 5],
        qml.noise.fold_global,
        qml.noise.richardson_extrapolate,
    )
    hardware, data = Hardware(device, calibrate=False), [1, 2, 3, 4]
    with qml.Tracker(device) as tracker:
        qara_filter(data, 2, device=hardware, **MEAN)
    assert hardware.spent == tracked(tracker) == Cost(12, 1200, 1)
    assert estimate_cost(data, 2, device=hardware, **MEAN) == hardware.spent


def test_a_budget_holds_over_the_objects_life():
    hardware, cost = Hardware(device := Unreliable(seed=0), max_shots=2623), 8 * 100 + 2 * 256
    qara_filter(np.arange(8), 4, device=hardware, **MEAN)
    with pytest.raises(ValueError, match="1,312 shots, but 1,311 of max_shots=2,623") as refusal:
        qara_filter(np.arange(8), 4, device=hardware, **MEAN)
    assert (hardware.spent.shots, device.calls) == (cost, 2)
    assert not hasattr(refusal.value, "__notes__")
    hardware.max_shots += 1
    qara_filter(np.arange(8), 4, device=hardware, **MEAN)
    assert hardware.spent.shots == 2 * cost


def test_a_budget_allows_for_retries():
    hardware = Hardware(lightning(), calibrate=False, max_shots=10 * 65 - 1)
    with pytest.raises(ValueError, match="650 shots"):
        qara_filter(np.arange(10), 3, method="mean", shots=1, device=hardware)


def test_a_failed_job_counts_against_the_budget():
    hardware = Hardware(Unreliable([1], seed=0), calibrate=False, max_shots=1000)
    with pytest.raises(ConnectionError):
        qara_filter(np.arange(8), 4, device=hardware, **MEAN)
    with pytest.raises(ValueError, match=r"200 of max_shots.*without an answer hold 800"):
        qara_filter(np.arange(8), 4, device=hardware, **MEAN)
    assert hardware.spent == Cost()


def test_a_refused_push_or_flush_leaves_the_stream_as_it_was():
    hardware = Hardware(lightning(), calibrate=False, max_shots=700)
    stream, data = StreamingFilter(4, device=hardware, **MEAN), np.full(9, 3)
    with pytest.raises(ValueError, match="800 shots"):
        stream.push(data)
    assert (stream.received, hardware.spent) == (0, Cost())
    assert len(stream.push(data[:8])) == 7
    with pytest.raises(ValueError, match="100 shots"):
        stream.flush()
    hardware.max_shots = 900
    assert len(streamed(stream, [data[8:]])) == 2


def test_max_circuits_counts_packed_circuits():
    hardware = Hardware("qara.qubit", pack=2)
    with pytest.raises(ValueError, match="could submit 7 circuits"):
        qara_filter(np.arange(10), 2, method="mean", device=hardware, max_circuits=6)
    qara_filter(np.arange(10), 2, method="mean", device=hardware, max_circuits=7)
    assert hardware.spent.circuits == 7


def test_a_call_cannot_take_shots_that_another_still_needs():
    begun, refused = Event(), Event()

    class Slow(Unreliable):
        def execute(self, circuits, execution_config=None):
            begun.set()
            refused.wait(30)
            return super().execute(circuits, execution_config)

    hardware = Hardware(Slow(seed=0), calibrate=False, max_shots=1000)
    options = MEAN | {"device": hardware, "batch_size": 1}
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(qara_filter, np.arange(8), 4, **options)
        assert begun.wait(30)
        try:
            with pytest.raises(ValueError, match="Nothing was submitted"):
                qara_filter(np.arange(8), 4, **options)
        finally:
            refused.set()
        first.result()
    assert hardware.spent.shots == 800


@pytest.mark.parametrize("door", ["array", "stream"])
@pytest.mark.parametrize("moment", ["after reserve", "before release"])
def test_an_interrupt_leaves_no_shots_set_aside(door, moment, monkeypatch):
    def interrupted(*arguments):
        monkeypatch.undo()
        if moment == "after reserve":
            Budget.reserve(*arguments)
        raise KeyboardInterrupt

    hardware = Hardware("lightning.qubit", calibrate=False, max_shots=10**6)
    options = MEAN | {"device": hardware}
    stream = StreamingFilter(4, **options)
    call = stream.push if door == "stream" else lambda data: qara_filter(data, 4, **options)
    monkeypatch.setattr(Budget, moment.split()[1], interrupted)
    with suppress(KeyboardInterrupt):
        call(np.arange(8))
        pytest.fail("The call was not interrupted.")
    stream.flush()
    gc.collect()
    hardware.max_shots = hardware.spent.shots + 800
    qara_filter(np.arange(8), 4, **options)
    assert hardware.spent.shots == hardware.max_shots


@each_method
def test_threads_share_the_count(options):
    data, device = oracles.spiky((3, 8)), lightning()
    options = options | {"axes": 1, "batch_size": 2}
    hardware = Hardware(device, pack=2, lookahead=3)
    with ThreadPoolExecutor(2) as pool, qml.Tracker(device) as tracker:
        output = qara_filter(data, 4, device=hardware, executor=pool, **options)
    assert np.array_equal(output, qara_filter(data, 4, **options))
    assert hardware.spent == tracked(tracker)


def test_a_budget_is_never_copied():
    hardware = Hardware("lightning.qubit", max_shots=10**6)
    with ProcessPoolExecutor(1) as pool, pytest.raises(ValueError, match="leave executor out"):
        qara_filter(np.arange(8), 4, device=hardware, executor=pool)
    with pytest.raises(TypeError, match="max_shots cannot be pickled"):
        pickle.dumps(StreamingFilter(device=hardware))
