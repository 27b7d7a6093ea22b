"""Loops are compiled only for much work, and with no other result."""

import os
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters import compiling
from pennylane_qara.filters.methods.feedback import Feedback
from pennylane_qara.filters.methods.mean import Mean
from tests import oracles
from tests.streams import streamed

SMALL_CALLS = """
import sys, numpy as np, pennylane_qara as qara
for method in ("robust", "mean", "feedback"):
    for dtype, base in (("f8", 0), ("f4", 0), ("g", 0), ("u1", 0), ("?", 0), ("i8", 2**60)):
        data = (np.arange(100) % 7 + base).astype(dtype)
        qara.qara_filter(data, 8, method=method)
        qara.qara_filter(data.reshape(10, 10), 3, method=method, shots=16)
        qara.qara_filter(data[:6], 4, method=method, device="lightning.qubit")
        list(qara.StreamingFilter(8, method=method).process(data))
print("numba" in sys.modules)
"""


PRELUDE = """
import gc, multiprocessing, os, sys, threading
import numpy as np
import pennylane_qara as qara
from pennylane_qara.filters import compiling
from tests import oracles

def check(stream, method, length=300):
    signal = oracles.spiky(length)
    outputs = np.concatenate([*map(stream.push, [*signal[:50], signal[50:]]), stream.flush()])
    assert np.array_equal(outputs, oracles.nearest_filter(signal, 8, method))
"""
WARMED = """
stream = qara.StreamingFilter(8, method="mean")
stream.warm_up()
check(stream, "mean")
"""
CACHE_HITS = """
from pennylane_qara.filters.methods.mean import _loop
print(sum(_loop._compiled[True].stats.cache_hits.values()))
"""


def run(code, **environment):
    command, environment = [sys.executable, "-c", PRELUDE + code], os.environ | environment
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert (result.returncode, result.stderr) == (0, ""), result.stderr
    return result.stdout


def test_small_inputs_and_devices_do_not_even_load_numba():
    assert run(SMALL_CALLS) == "False\n"


def test_short_pushes_leave_the_process_alone():
    code = """
import contextlib, io
qara.StreamingFilter
def state():
    method = multiprocessing.get_start_method(allow_none=True)
    return gc.isenabled(), sys.getswitchinterval(), threading.active_count(), method
before, started, compiling.PATIENCE = state(), [], 0
births = "Popen", "fork", "spawn"
sys.addaudithook(lambda event, _: event.endswith(births) and started.append(event))
for method in ("mean", "feedback"):
    with contextlib.redirect_stderr(io.StringIO()):
        check(qara.StreamingFilter(8, method=method, progress=True), method, 50 + 2**13)
qara.StreamingFilter(8, method="robust").warm_up()
qara.StreamingFilter(8, device="lightning.qubit").warm_up()
print("numba" in sys.modules, started, state() == before)
"""
    assert run(code) == "False [] True\n"


def test_large_arrays_follow_numbas_thread_count_and_leave_the_start_method_open():
    code = """
import numba
from pennylane_qara.filters.tiling.threads import thread_count
signal = oracles.spiky(20_000)
qara.qara_filter(signal, 8), qara.estimate_tolerance(signal, 8)
print(multiprocessing.get_start_method(allow_none=True), thread_count())
numba.set_num_threads(2)
print(thread_count())
"""
    assert run(code, NUMBA_NUM_THREADS="3") == "None 3\n2\n"


def test_after_warming_up_nothing_compiles_or_runs_as_python():
    code = """
from numba.core.event import install_recorder
signal = oracles.spiky(40_000, missing=0.1)
loop_for = compiling.Kernel.loop_for
def compiled_loop(kernel, *arguments):
    assert (loop := loop_for(kernel, *arguments)) is not kernel.interpreted
    return loop
compiling.Kernel.loop_for = compiled_loop
for options in [
    {"method": "mean"}, {"shots": 1, "seed": 0}, {"missing": "keep", "reference": 2**60},
    {"channels": 2, "scale": [3, 40], "mode": "constant", "origin": 2},
    {"method": "gated", "reference": 2**60}, {"method": "gated", "channels": 2, "shots": 32},
]:
    stream = qara.StreamingFilter(8, **options)
    stream.warm_up()
    with install_recorder("numba:compiler_lock") as recorder:
        for dtype in ("f8", ">f8", "f4", "f2", "g", "u1", "i8", "?"):
            data = (signal if np.dtype(dtype).kind == "f" else np.nan_to_num(signal)).astype(dtype)
            data = data.reshape(-1, 2) if "channels" in options else data
            list(stream.process([*data[:40], data[40:100:2], np.ma.asarray(data[:9]), data]))
            stream.reset()
    print(len(recorder.buffer))
"""
    assert run(code) == "0\n" * 6


def test_warming_up_changes_nothing():
    signal, device = oracles.spiky(60), qml.device("qara.qubit", seed=0)
    warmed = StreamingFilter(4, shots=1, device=device)
    plain = StreamingFilter(4, shots=1, device=qml.device("qara.qubit", seed=0))
    for stream in (warmed, plain):
        streamed(stream, signal)
        stream.reset()
        list(map(stream.push, signal[:30]))
    warmed.warm_up()
    assert (warmed.received, warmed.reference) == (plain.received, plain.reference)
    assert np.array_equal(streamed(warmed, signal[30:]), streamed(plain, signal[30:]))
    with qml.Tracker(device) as tracker:
        warmed.warm_up()
    assert not tracker.totals


def test_a_damaged_cache_is_compiled_again(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(WARMED + CACHE_HITS, **cache) == "0\n"
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:100])
        assert run(WARMED + CACHE_HITS, **cache) == "0\n"
    assert run(WARMED + CACHE_HITS, **cache) == "1\n"


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    full_disk = """
def refuse(event, arguments):
    if event == "open" and ".nb" in str(arguments[0]) and "w" in str(arguments[1]):
        raise OSError(28, "No space left on device")
sys.addaudithook(refuse)
"""
    assert run(full_disk + WARMED + CACHE_HITS, NUMBA_CACHE_DIR=str(tmp_path)) == "0\n"


def test_numba_may_be_switched_off():
    shots = "print(qara.qara_filter(np.zeros(40_000), 8, method='feedback', shots=1).sum())"
    assert run(WARMED + shots, NUMBA_DISABLE_JIT="1") == "0.0\n"


def test_when_a_kernel_is_compiled(monkeypatch):
    monkeypatch.setattr(compiling, "_compile", lambda *_: "compiled")
    kernel = compiling.Kernel(lambda: 7)

    def compiles(types, work, rule):
        return kernel.loop_for((), types, work, rule) == "compiled"

    work = compiling.PATIENCE * 2 // 5
    assert [compiles("a", work, compiling.IF_WORTHWHILE) for _ in range(3)] == [False, False, True]
    assert compiles("a", 1, compiling.IF_LONG_AND_WORTHWHILE)
    assert not any(compiles("b", 65_536, compiling.IF_LONG_AND_WORTHWHILE) for _ in range(20))
    assert compiles("b", 65_537, compiling.IF_LONG_AND_WORTHWHILE)
    assert compiles("c", 1, compiling.ALWAYS)


@pytest.mark.parametrize("method", [Mean, Feedback])
@pytest.mark.parametrize("shots", [None, 1, 9])
@pytest.mark.parametrize("size", [8, 5, (3, 3)])
@pytest.mark.parametrize("wide", [False, True])
def test_compiled_loops_equal_interpreted_ones(method, shots, size, wide, monkeypatch):
    data = oracles.spiky((20, 30) if size == (3, 3) else 600, missing=0.1 * (not wide))
    data = data.astype(np.int64) + 2**60 if wide else data
    options = {"method": method.__name__.lower(), "shots": shots, "seed": 0}
    results = []
    loop_for = compiling.Kernel.loop_for
    for choice in (
        lambda kernel, *_: kernel.interpreted,
        lambda *arguments: loop_for(*arguments[:-1], compiling.ALWAYS),
    ):
        monkeypatch.setattr(compiling.Kernel, "loop_for", choice)
        results.append(qara_filter(data, size, **options))
        if data.ndim == 1:
            results.append(streamed(StreamingFilter(size, **options), data.tolist()))
    for result in results[1:]:
        np.testing.assert_array_equal(result, results[0])
