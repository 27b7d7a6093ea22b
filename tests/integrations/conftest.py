import os

import jax
import numpy as np
import pennylane as qml
import pytest

os.environ.setdefault("OMP_PROC_BIND", "false")  # Kokkos warns without it.
jax.config.update("jax_enable_x64", True)


@pytest.fixture
def capture():
    qml.capture.enable()
    yield
    qml.capture.disable()


@pytest.fixture
def offline():
    from tests.integrations.network import in_process
    from tests.integrations.services import braket_drawing_from

    with in_process(), braket_drawing_from(np.random.default_rng(0)):
        yield
