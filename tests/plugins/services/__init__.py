"""One module for each plugin, since each imports only in its own environment.

Its class ``Service`` has ``connected()``, which replaces the network client, and
``device(wires, machine)``, where the machines 0 and 1 give different results in real life.
"""

from contextlib import nullcontext

from qiskit.quantum_info import Statevector

from tests import service


class Base(service.Service):
    counts_jobs = True

    def connected(self):
        return nullcontext()

    def sample(self, circuit, qubits, shots):
        """A bit string for each shot of a Qiskit circuit, with the first qubit rightmost."""
        probabilities = Statevector(circuit.remove_final_measurements(False)).probabilities(qubits)
        states = self.random.choice(
            len(probabilities), shots, p=probabilities / probabilities.sum()
        )
        return [format(state, f"0{len(qubits)}b") for state in states]

    def bill(self, circuits, shots):
        if self.accept(circuits, circuits * shots):
            raise ConnectionError("the job was lost")
