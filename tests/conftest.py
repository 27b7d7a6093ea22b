import pennylane as qml
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=[False, True], ids=["graph off", "graph on"])
def graph(request):
    with qml.decomposition.toggle_graph_ctx(request.param):
        yield request.param
