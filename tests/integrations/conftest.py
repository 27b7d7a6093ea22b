import os
import socket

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
def offline(monkeypatch):
    import boto3

    from tests.integrations.services import braket_drawing_from

    def refuse(*_, **__):
        pytest.fail("A test reached for the network or for credentials.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(boto3.Session, "__init__", refuse)
    with braket_drawing_from(np.random.default_rng(0)):
        yield
