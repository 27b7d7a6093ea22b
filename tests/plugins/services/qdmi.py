import re
from itertools import pairwise
from math import pi
from types import SimpleNamespace

from ibm.qdmi.pennylane import IBMDevice
from mqt.core.qdmi import Job, ProgramFormat
from qiskit import QuantumCircuit

from . import Base


def _site(number):
    return SimpleNamespace(index=lambda: number)


def _operation(name, qubits=1, parameters=0, pairs=None):
    answers = {"name": name, "qubits_num": qubits, "parameters_num": parameters}
    answers |= {"site_pairs": pairs, "sites": None}
    return SimpleNamespace(**{key: lambda value=value: value for key, value in answers.items()})


class Service(Base):
    """In place of the open QDMI device: a line of qubits, whose couplers work one way only."""

    def device(self, wires, machine=0):
        pairs = list(pairwise(map(_site, range(wires))))
        gates = [_operation("x"), _operation("sx"), _operation("rz", parameters=1)]
        handle = SimpleNamespace(
            name=lambda: ("ibm_berlin", "ibm_aachen")[machine],
            qubits_num=lambda: wires,
            operations=lambda: [*gates, _operation("ecr", qubits=2, pairs=pairs)],
            coupling_map=lambda: pairs,
            supported_program_formats=lambda: [ProgramFormat.QASM3],
            submit_job=self._submit,
        )
        return IBMDevice(wires, device=handle)

    def _submit(self, program, program_format, shots):
        self.bill(1, shots)
        # Qiskit's own reader of OpenQASM 3 takes seconds for each circuit.
        circuit = QuantumCircuit(int(re.search(r"qubit\[(\d+)", program)[1]))
        for gate, angle, qubits in re.findall(r"^(x|sx|rz|ecr)(?:\((.*)\))? (.*);", program, re.M):
            angles = [eval(angle, {"pi": pi})] if angle else []
            getattr(circuit, gate)(*angles, *map(int, re.findall(r"\d+", qubits)))
        words = self.sample(circuit, range(circuit.num_qubits), shots)
        return SimpleNamespace(
            wait=lambda *_: True,
            check=lambda: Job.Status.DONE,
            get_program_status=lambda _: Job.Status.DONE,
            get_shots=lambda _: words,
        )
