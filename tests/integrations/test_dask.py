"""A Dask cluster on loopback."""

import os
from concurrent.futures import Executor

import dask.array
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

from pennylane_qara import qara_filter
from tests import oracles
from tests.streams import each_method, enough, taken


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@each_method
@pytest.mark.parametrize(
    ("device", "shape"), [("qara.qubit", (200, 300)), ("lightning.qubit", (6, 9))]
)
def test_a_cluster_gives_the_serial_result(client, options, device, shape):
    data = oracles.spiky(shape)
    options = options | {"device": device, "shots": enough(4, options), "seed": 0, "batch_size": 2}
    size = taken(3, 2, options["method"])
    spread = qara_filter(data, size, executor=client.get_executor(), **options)
    assert np.array_equal(spread, qara_filter(data, size, **options))


def test_losing_a_worker_changes_nothing(client, tmp_path):
    marker = tmp_path / "a worker died"

    def die_once_then(function, *arguments):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return function(*arguments)
        os._exit(1)

    class Fatal(Executor):
        def submit(self, function, *arguments):
            return client.get_executor().submit(die_once_then, function, *arguments)

    data, options = oracles.spiky((200, 300)), {"shots": 20, "seed": 0}
    before = set(client.run(os.getpid).values())
    assert np.array_equal(
        qara_filter(data, 3, executor=Fatal(), **options), qara_filter(data, 3, **options)
    )
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before


@pytest.mark.parametrize(("options", "depth"), [({"tolerance": 10}, 3), ({"method": "mean"}, 1)])
def test_map_overlap_equals_the_whole(options, depth):
    data = oracles.spiky((90, 70))
    chunked = dask.array.from_array(data, chunks=25)
    result = chunked.map_overlap(qara_filter, depth, boundary="none", size=3, **options)
    assert np.array_equal(result.compute(scheduler="threads"), qara_filter(data, 3, **options))
