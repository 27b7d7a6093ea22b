"""Limits, progress and failures on devices whose circuits cost time and money."""

import io
import os
import sys
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters import progress
from tests import oracles
from tests.circuits import Unreliable
from tests.streams import each_method, enough, streamed


def test_too_many_circuits_are_refused_before_the_first():
    device = Unreliable()
    with pytest.raises(ValueError, match=r"100,001 circuits.*qara\.qubit.*max_circuits"):
        qara_filter(np.zeros(100_001), 4, method="mean", device=device)
    stream = StreamingFilter(4, device=device, max_circuits=5)
    with pytest.raises(ValueError, match="6 circuits"):
        stream.push(np.zeros(7))
    assert (device.calls, stream.received) == (0, 0)
    assert len(stream.push(np.zeros(6))) == 5
    assert len(qara_filter(np.zeros(9), 4, max_circuits=1)) == 9


@pytest.mark.parametrize(
    ("options", "worst"),
    [
        ({"size": 4, "method": "feedback", "shots": 1}, 30),
        ({"size": 5, "method": "mean"}, 30),
        ({"size": 5, "method": "mean", "shots": 1}, 60),
        ({"size": 4, "tolerance": 0}, 120),
    ],
)
def test_the_limit_counts_the_worst_case(options, worst):
    device, data = Unreliable(seed=0), oracles.spiky(30)
    with pytest.raises(ValueError, match=f"{worst} circuits"):
        qara_filter(data, device=device, max_circuits=worst - 1, **options)
    qara_filter(data, device=device, max_circuits=worst, **options)
    assert worst / 2 < sum(device.batches) <= worst
    assert len(qara_filter(data, device=device, max_circuits=None, **options)) == 30


@each_method
@pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
@pytest.mark.parametrize("shots", [None, 2])
def test_a_stream_resumes_after_failures_without_paying_twice(options, error, shots):
    chunks = np.split(oracles.spiky(40), [17, 18])
    options = options | {"shots": enough(shots, options), "batch_size": 3}
    steady, broken = Unreliable(seed=0), Unreliable(range(2, 999, 3), error, seed=0)
    expected = streamed(StreamingFilter(5, device=steady, **options), chunks)

    stream, outputs = StreamingFilter(5, device=broken, **options), []
    for chunk in [*chunks, None]:
        while True:
            try:
                outputs.append(stream.flush() if chunk is None else stream.push(chunk))
                break
            except error:
                chunk = None if chunk is None else []
    assert np.array_equal(np.concatenate(outputs), expected)
    assert broken.batches == steady.batches
    assert broken.calls > steady.calls + 3


@each_method
def test_a_stream_resumes_with_the_next_chunk(options):
    signal = oracles.spiky(40)
    stream = StreamingFilter(5, device=Unreliable([3]), batch_size=4, **options)
    with pytest.raises(ConnectionError, match=r"kept all 25 samples"):
        stream.push(signal[:25])
    rest = signal[stream.received :]
    assert np.array_equal(streamed(stream, [rest]), qara_filter(signal, 5, **options))


@pytest.mark.parametrize(
    ("method", "note"),
    [
        ("mean", "after 8 of 40 samples\\."),
        ("feedback", "after 4 of 40 samples"),
        ("robust", "8 of 40 samples in pass 1 of 3"),
    ],
)
def test_a_failed_filter_says_how_far_it_got(method, note):
    with pytest.raises(ConnectionError, match=note):
        qara_filter(np.arange(40), 4, method=method, device=Unreliable([5]), batch_size=2)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("screen", "patience", "choice", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, 1000, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, 1000, True, True),
    ],
)
def test_a_bar_for_long_watched_runs(screen, patience, choice, shown, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    for run in (
        lambda: qara_filter(range(9), 3, progress=choice),
        lambda: StreamingFilter(3, progress=choice).push(range(9)),
    ):
        monkeypatch.setattr(sys, "stderr", screen())
        run()
        assert "100%" in sys.stderr.getvalue() if shown else not sys.stderr.getvalue()


def test_a_system_without_sysconf_is_asked_for_its_memory(monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * 2**30))
    with pytest.raises(ValueError, match="do not fit in 8 GiB"):
        qara_filter([1, 2], 4, device=qml.device("lightning.qubit", wires=30))
