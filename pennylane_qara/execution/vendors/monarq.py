"""MonarQ, through pennylane-calculquebec. The plugin chooses the qubits and routes the gates."""

from typing import Any

from .default import Limits, Vendor
from .settings import settings_of

_MOST_SHOTS = 1000


class MonarQ(Vendor):
    modules = ("pennylane_calculquebec.",)
    only_samples = True
    widest_probs = 12  # The plugin makes a string for every basis state.

    def limits(self, has_shots: bool) -> Limits:
        return Limits(most_shots=_MOST_SHOTS, circuits=1)

    def machine(self) -> Any:
        host = getattr(getattr(self.plugin, "_client", None), "host", None)
        # Some steps add noise, and others mitigate it.
        steps = [type(step).__name__ for step in self.plugin.processing_config.steps]
        return [host, steps, settings_of(self.plugin, "machine_name")]
