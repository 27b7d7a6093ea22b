"""Tiles, threads and executors change no result."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters.tiling import schedule
from tests import oracles
from tests.streams import each_method, enough, streamed, taken


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@each_method
@pytest.mark.parametrize("shots", [None, 1, 5])
@pytest.mark.parametrize(("shape", "size"), [(900, 8), ((20, 90), (3, 4)), ((6, 7, 8), 3)])
def test_tiles_and_threads(options, shape, size, shots, monkeypatch):
    data = oracles.spiky(shape, missing=0.2)
    data.ravel()[100:400] = np.nan
    options = options | {"shots": enough(shots, options), "seed": 0, "mode": "wrap"}
    size = taken(size, data.ndim, options["method"])
    whole = qara_filter(data, size, **options)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 37)
    monkeypatch.setattr(schedule, "_HEAD", 2)
    monkeypatch.setattr("pennylane_qara.filters.tiling.threads.SMALLEST_SHARE", 0)
    monkeypatch.setattr(numba, "threading_layer", lambda: "workqueue")
    for threads in (1, 5):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        np.testing.assert_array_equal(qara_filter(data, size, **options), whole)


@pytest.mark.parametrize(
    "options",
    [
        {"mode": "mirror", "origin": 1},
        {"mode": "constant", "tolerance": 1},
        {"shots": 5, "seed": 0, "origin": -1},
        {"fill": "mean", "missing": "keep", "output": np.longdouble},
    ],
)
@pytest.mark.parametrize(("shape", "size"), [(900, 8), ((40, 50), (3, 4)), ((16, 17, 18), 3)])
def test_tiles_that_overlap(options, shape, size, monkeypatch):
    data = np.ma.masked_invalid(oracles.spiky(shape, missing=0.1))
    whole = qara_filter(data, size, **options)
    monkeypatch.setattr(schedule, "_CLOSED_FORM_TILE", 150)
    monkeypatch.setattr(schedule, "_OVERLAP", np.inf)
    tiled = qara_filter(data, size, **options)
    np.testing.assert_array_equal(tiled.filled(np.inf), whole.filled(np.inf))


@pytest.mark.parametrize("scale", [None, 0.1])
def test_threads_sharing_one_long_line_equal_the_stream(scale):
    # With a small scale, runs that start on different levels of this signal stay apart.
    signal = np.arange(100_000) % 2 + np.random.default_rng(0).random(100_000) * (scale is None)
    options = {"method": "feedback", "shots": 1, "seed": 0, "scale": scale}
    assert np.array_equal(
        qara_filter(signal, 2, **options), streamed(StreamingFilter(2, **options), [signal])
    )


@each_method
@pytest.mark.parametrize(
    ("device", "shape"), [("qara.qubit", (150, 200)), ("lightning.qubit", (6, 9))]
)
def test_process_pool(options, device, shape, processes):
    data = oracles.spiky(shape)
    options = options | {"device": device, "shots": enough(4, options), "seed": 0, "batch_size": 2}
    assert np.array_equal(
        qara_filter(data, (1, 4), executor=processes, **options),
        qara_filter(data, (1, 4), **options),
    )


@each_method
@pytest.mark.parametrize("device", ["qara.qubit", "default.qubit"])
def test_even_a_small_image_is_shared_out(options, device):
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *arguments):
            self.jobs += 1
            return super().submit(*arguments)

    data = oracles.spiky((8, 6))
    with Counting(2) as executor:
        result = qara_filter(data, (1, 4), device=device, executor=executor, **options)
    assert executor.jobs >= 8
    assert np.array_equal(result, qara_filter(data, (1, 4), **options))


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "qara.qubit"])
def test_a_device_object_that_has_been_used(name, processes):
    data, device = oracles.spiky((6, 9)), qml.device(name, wires=4)
    qml.QNode(lambda: qml.probs(0), device)()
    expected = oracles.nearest_filter(data, (1, 4), "mean")
    with ThreadPoolExecutor(3) as threads:
        for executor in (threads, processes):
            result = qara_filter(
                data, (1, 4), method="mean", device=device, batch_size=2, executor=executor
            )
            assert np.array_equal(result, expected)
