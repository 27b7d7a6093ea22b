import json
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
from pennylane_calculquebec.API.adapter import ApiAdapter
from pennylane_calculquebec.API.client import CalculQuebecClient
from pennylane_calculquebec.monarq_data import get_connectivity
from pennylane_calculquebec.processing.config import MonarqDefaultConfigNoBenchmark
from qiskit import QuantumCircuit

from tests.service import require

from . import Base

TURNS = {"": 1, "_90": 1 / 2, "_minus_90": -1 / 2}
GATES = {axis + end: (f"r{axis}", np.pi * turn) for axis in "xyz" for end, turn in TURNS.items()}
GATES |= {"t": ("t",), "t_dag": ("tdg",), "i": ("id",), "cz": ("cz",), "p": ("p",), "rz": ("rz",)}


class Service(Base):
    """In place of the two requests of ``ApiAdapter`` that run a job."""

    most_shots = 1000

    def __init__(self, faults=None):
        super().__init__(faults)
        self.addresses = []

    @contextmanager
    def connected(self):
        with (
            mock.patch.multiple(ApiAdapter, post_job=self._post, job_by_id=self._get),
            mock.patch("pennylane_calculquebec.API.job.time"),  # It sleeps before each question.
        ):
            yield

    def device(self, wires, machine=0):
        client = CalculQuebecClient(
            f"https://{machine}.invalid", "nobody", "no token", project_id="0"
        )
        config = MonarqDefaultConfigNoBenchmark("yamaska")
        return qml.device("monarq.default", wires=wires, client=client, processing_config=config)

    def _post(self, program, shots):
        require(shots and shots <= self.most_shots, "shots out of range")
        self.bill(1, shots)
        client = ApiAdapter.instance().client
        self.addresses.append((client.host, client.machine_name))
        gates = json.loads(json.dumps(program))["operations"]
        used = sorted({qubit for gate in gates for qubit in gate["qubits"]})
        couplers = list(map(set, get_connectivity("yamaska", use_benchmark=False).values()))
        circuit, read = QuantumCircuit(len(used)), []
        for gate in gates:
            qubits = [used.index(qubit) for qubit in gate["qubits"]]
            require(len(qubits) == 1 or set(gate["qubits"]) in couplers, "no such coupler")
            if gate["type"] == "readout":
                read += qubits
            else:
                name, *angles = GATES[gate["type"]]
                getattr(circuit, name)(*angles, *gate.get("parameters", {}).values(), *qubits)
        self._histogram = Counter(self.sample(circuit, read[::-1], shots))
        return SimpleNamespace(status_code=200, text='{"job": {"id": 0}}')

    def _get(self, job):
        reply = {"job": {"status": {"type": "SUCCEEDED"}}, "result": {"histogram": self._histogram}}
        return SimpleNamespace(status_code=200, text=json.dumps(reply))
