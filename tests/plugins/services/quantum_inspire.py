from contextlib import contextmanager
from itertools import permutations
from types import SimpleNamespace
from unittest import mock

from compute_api_client import BackendStatus
from pennylane_quantuminspire.qi_device import QIDevice
from qiskit_aer import AerSimulator
from qiskit_quantuminspire import qi_backend

from tests.service import require

from . import Base


class Service(Base):
    """In place of ``QIJob``, and of the question whether a back end is online."""

    most_shots = 4096

    @contextmanager
    def connected(self):
        online = SimpleNamespace(status=BackendStatus.IDLE)
        with (
            mock.patch.object(qi_backend, "QIJob", self._job),
            mock.patch.object(qi_backend.QIBackend, "get_backend_type", return_value=online),
        ):
            yield

    def device(self, wires, machine=0):
        declared = SimpleNamespace(
            name=("QX emulator", "Tuna")[machine],
            description="",
            id=machine,
            max_number_of_shots=self.most_shots,
            default_number_of_shots=1024,
            supports_raw_data=True,
            gateset=["X", "H", "Rx", "Ry", "Rz", "CZ", "CNOT", "measure"],
            topology=list(permutations(range(wires), 2)),
            nqubits=wires,
        )
        return QIDevice(qi_backend.QIBackend(declared))

    def _job(self, run_input, backend):
        shots = backend.options.shots
        require(shots <= self.most_shots, "too many shots")
        self.bill(len(run_input), shots)
        simulator = AerSimulator(seed_simulator=int(self.random.integers(2**31)))
        result = simulator.run(run_input, shots=shots, memory=True).result()
        return SimpleNamespace(submit=lambda: None, result=lambda: result)
