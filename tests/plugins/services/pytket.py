from itertools import permutations

import pennylane as qml
from pytket.extensions.qiskit import AerBackend
from qiskit_aer.noise import NoiseModel, depolarizing_error

from . import Base


class Service(Base):
    """Aer runs on this computer, so there is no client to replace. This counts its jobs."""

    def device(self, wires, machine=0):
        noise = NoiseModel()
        for pair in permutations(range(wires), 2):
            noise.add_quantum_error(depolarizing_error(0.01, 2), "cx", pair)
        backend = AerBackend(noise if machine else None)
        process = backend.process_circuit

        def counted(circuit, n_shots):
            self.bill(1, n_shots)
            return process(circuit, n_shots, seed=int(self.random.integers(2**31)))

        backend.process_circuit = counted
        return qml.device("pytket.pytketdevice", wires=wires, pytket_backend=backend)
