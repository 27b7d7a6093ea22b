from types import SimpleNamespace
from unittest import mock
from uuid import UUID

from iqm.iqm_server_client.models import JobStatus
from iqm.station_control.interface.models import DynamicQuantumArchitecture
from pennylane_iqm import IQMDevice
from qiskit import QuantumCircuit

from tests.service import require

from . import Base

QUBITS = [f"QB{number}" for number in range(1, 11)]
# Two rows of five.
COUPLERS = [
    (QUBITS[n], QUBITS[n + step])
    for step in (1, 5)
    for n in range(10 - step)
    if (n, step) != (4, 1)
]


def _gate(loci):
    return {
        "implementations": {"usual": {"loci": loci}},
        "default_implementation": "usual",
        "override_default_implementation": {},
    }


class Service(Base):
    """In place of ``IQMClient``."""

    def connected(self):
        return mock.patch("pennylane_iqm.device.IQMClient", return_value=self)

    def device(self, wires, machine=0, **options):
        options["max_candidates"] = 2  # By default it takes seconds to lay out each circuit.
        return IQMDevice(f"https://iqm.invalid/garnet{':mock' * machine}", wires, **options)

    def get_dynamic_quantum_architecture(self):
        singles = [(qubit,) for qubit in QUBITS]
        gates = {"prx": _gate(singles), "measure": _gate(singles), "cz": _gate(COUPLERS)}
        return DynamicQuantumArchitecture(
            calibration_set_id=UUID(int=0), qubits=QUBITS, computational_resonators=[], gates=gates
        )

    def submit_circuits(self, circuits, shots, **_):
        self.bill(len(circuits), shots)
        results = [self._measurements(circuit, shots) for circuit in circuits]
        return SimpleNamespace(job_id=0, update=lambda: JobStatus.COMPLETED, result=lambda: results)

    def _measurements(self, program, shots):
        circuit, keys = QuantumCircuit(len(QUBITS)), {}
        for gate in program.instructions:
            qubits = [QUBITS.index(qubit) for qubit in gate.locus]
            if gate.name == "prx":
                circuit.r(gate.args["angle"], gate.args["phase"], *qubits)
            elif gate.name == "cz":
                require({gate.locus, gate.locus[::-1]} & set(COUPLERS), "no such coupler")
                circuit.cz(*qubits)
            elif gate.name == "measure":
                (keys[gate.args["key"]],) = qubits
        words = self.sample(circuit, list(keys.values()), shots)
        return {key: [[int(word[-1 - at])] for word in words] for at, key in enumerate(keys)}
