import gc
import os

import pennylane as qml
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # Parallel workers inherit these. Their libraries' threads would only wait for each other.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def pytest_collection_finish():
    gc.freeze()  # Or each full garbage collection walks through every library and test.


@pytest.fixture(params=[False, True], ids=["graph off", "graph on"])
def graph(request):
    with qml.decomposition.toggle_graph_ctx(request.param):
        yield request.param
