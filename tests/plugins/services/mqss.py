from ast import literal_eval
from collections import Counter
from types import SimpleNamespace
from unittest import mock

from mqss.pennylane_adapter.device import MQSSPennylaneDevice
from qiskit import QuantumCircuit

from . import Base


class Service(Base):
    """In place of ``MQSSClient``."""

    def connected(self):
        return mock.patch("mqss.pennylane_adapter.adapter.MQSSClient", return_value=self)

    def device(self, wires, machine=0):
        return MQSSPennylaneDevice("a token for no account", ("QLM", "QExa20")[machine], wires)

    def get_resource_info(self, name):
        return None

    def submit_job(self, request):
        circuits = [QuantumCircuit.from_qasm_str(text) for text in literal_eval(request.circuits)]
        self.bill(len(circuits), request.shots)
        self._counts = [
            Counter(self.sample(c, range(c.num_qubits), request.shots)) for c in circuits
        ]
        return "job"

    def wait_for_job_result(self, job, request):
        times = {f"timestamp_{step}": None for step in ("submitted", "scheduled", "completed")}
        return SimpleNamespace(counts=self._counts, **times)
