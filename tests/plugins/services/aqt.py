import json
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit

from . import Base

GATES = {"X": "rx", "Y": "ry", "Z": "rz", "MS": "rxx"}


class Service(Base):
    """In place of the function that sends AQT's requests."""

    def connected(self):
        return mock.patch("pennylane_aqt.device.submit", self._submit)

    def device(self, wires, machine=0):
        name = ("aqt.sim", "aqt.noisy_sim")[machine]
        return qml.device(name, wires=wires, api_key="a key for no account")

    def _submit(self, method, url, job, headers):
        self.bill(1, job["repetitions"])
        circuit = QuantumCircuit(job["no_qubits"])
        for gate, turns, qubits in json.loads(job["data"]):
            getattr(circuit, GATES[gate])(np.pi * turns, *qubits)
        words = self.sample(circuit, range(circuit.num_qubits), job["repetitions"])
        reply = {"id": 0, "status": "finished", "samples": [int(word, 2) for word in words]}
        return SimpleNamespace(status_code=200, json=lambda: reply)
