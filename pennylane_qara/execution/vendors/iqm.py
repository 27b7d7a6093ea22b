"""IQM, through pennylane-iqm. The plugin chooses the qubits and routes the gates."""

from .default import Vendor


class IQM(Vendor):
    modules = ("pennylane_iqm.",)
    batches = several_measurements = only_samples = True

    def default_shots(self) -> int | None:
        return self.plugin._default_shots

    def machine(self) -> list:
        return [self.plugin._server_url, self.plugin._qubit_mapping]
