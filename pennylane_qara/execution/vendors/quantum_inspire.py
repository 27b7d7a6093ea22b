"""Quantum Inspire. Its plugin builds on ``qiskit.remote``, and sends a job for each circuit."""

from .default import Vendor


class QuantumInspire(Vendor):
    modules = ("pennylane_quantuminspire.",)
    decomposes = several_measurements = only_samples = True

    def machine(self) -> list:
        return [self.plugin.backend.name, self.plugin.backend.id]
