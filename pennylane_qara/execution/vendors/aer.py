"""``qiskit.aer``, and the other simulators of pennylane-qiskit."""

from typing import Any

from .default import Storage, Vendor
from .ibm import is_simulated, with_edges
from .settings import described, settings_of


class Aer(Vendor):
    modules = ("pennylane_qiskit.qiskit_device_legacy",)
    names = ("qiskit.aer",)
    decomposes = batches = several_measurements = shot_vectors = shots_known = True

    def options(self, seed: int | None) -> dict[str, Any]:
        return {} if seed is None else {"seed_simulator": seed}

    def storage(self, wires: int, pack: int) -> Storage | None:
        return (
            Storage() if isinstance(self.device, str) or is_simulated(self.plugin.backend) else None
        )

    def machine(self) -> Any:
        # Here the options are the machine: its noise, its couplings and its method.
        return [settings_of(self.plugin, "backend"), described(with_edges(self.plugin.run_args))]
