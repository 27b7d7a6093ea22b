import json
from types import SimpleNamespace
from unittest import mock

import pennylane as qml
from qio.core import QuantumComputationModel, QuantumProgramResult
from qiskit_aer import AerSimulator

from tests.service import require

from . import Base

PLATFORMS = ("EMU-AER-16C-128M", "EMU-AER-2L40S")


class Service(Base):
    """In place of ``QaaSClient``."""

    most_shots, most_circuits = 30_000, 5

    def connected(self):
        return mock.patch("qiskit_scaleway.provider.QaaSClient", return_value=self)

    def device(self, wires, machine=0):
        account = {"project_id": "no project", "secret_key": "a key for no account"}
        device = qml.device("scaleway.aer", wires=wires, backend=PLATFORMS[machine], **account)
        device.start()
        return device

    def list_platforms(self, name):
        shared = {"provider_name": "aer", "version": "1", "description": "", "id": "0"}
        shared |= {"availability": "available", "max_qubit_count": 20}
        shared |= {"max_shot_count": self.most_shots, "max_circuit_count": self.most_circuits}
        return [SimpleNamespace(name=one, **shared) for one in PLATFORMS if name in (None, one)]

    def create_session(self, **_):
        return SimpleNamespace(id="session")

    def create_model(self, payload):
        self._programs = QuantumComputationModel.from_json_str(payload).programs
        return SimpleNamespace(id="model")

    def create_job(self, parameters, **_):
        shots = json.loads(parameters)["shots"]
        require(shots <= self.most_shots and len(self._programs) <= self.most_circuits, "too large")
        self.bill(len(self._programs), shots)
        simulator = AerSimulator(seed_simulator=int(self.random.integers(2**31)))
        circuits = [program.to_qiskit_circuit() for program in self._programs]
        self._result = simulator.run(circuits, shots=shots).result()
        return SimpleNamespace(id="job")

    def get_job(self, job):
        return SimpleNamespace(status="completed", progress_message=None)

    def list_job_results(self, job):
        result = QuantumProgramResult.from_qiskit_result(self._result).to_json_str()
        return [SimpleNamespace(result=result, url=None, created_at=None)]
