"""Cirq's simulators."""

from typing import Any

import numpy as np

from .default import Storage, Vendor
from .settings import settings_of


class Cirq(Vendor):
    modules = ("pennylane_cirq.",)
    names = ("cirq.simulator", "cirq.mixedsimulator")
    decomposes = several_measurements = shot_vectors = shots_known = True

    def options(self, seed: int | None) -> dict[str, Any]:
        if self.name != "cirq.simulator":
            return {}
        import cirq

        # Cirq's default single precision would decide ties between equal probabilities.
        return {"simulator": cirq.Simulator(dtype=np.complex128, seed=seed)}

    def storage(self, wires: int, pack: int) -> Storage | None:
        mixed = self.name == "cirq.mixedsimulator"
        return Storage(density_matrix=mixed) if self.name in self.names else None

    def machine(self) -> Any:
        return settings_of(self.plugin, "_simulator")
