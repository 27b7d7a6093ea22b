import os

import jax
import pennylane as qml
import pytest

os.environ.setdefault("OMP_PROC_BIND", "false")  # Kokkos warns without it.
jax.config.update("jax_enable_x64", True)


@pytest.fixture
def capture():
    qml.capture.enable()
    yield
    qml.capture.disable()
