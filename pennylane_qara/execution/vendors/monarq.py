"""MonarQ, through pennylane-calculquebec. The plugin chooses the qubits and routes the gates."""

from copy import copy
from threading import RLock
from typing import Any

from ..submission import Submission
from .default import Limits, Vendor
from .settings import settings_of

_MOST_SHOTS = 1000
_SHARED = "_instance", "_qubits_and_couplers", "_machine", "_benchmark", "_last_update"
"""The attributes of ``ApiAdapter`` that all the plugin's devices share. The device that was made
last has set them."""
_SHARING = RLock()


class MonarQ(Vendor):
    modules = ("pennylane_calculquebec.",)
    only_samples = True
    widest_probs = 12  # The plugin makes a string for every basis state.

    def limits(self, has_shots: bool) -> Limits:
        return Limits(most_shots=_MOST_SHOTS, circuits=1)

    def machine(self) -> Any:
        host = getattr(getattr(self.plugin, "_client", None), "host", None)
        # Some of the plugin's processors add noise, and others mitigate it.
        processors = [type(processor).__name__ for processor in self.plugin.processing_config.steps]
        return [host, processors, settings_of(self.plugin, "machine_name")]

    def submit(self, job: Submission) -> Any:
        """Send the job to this device's own machine, and leave the plugin as it was."""
        from pennylane_calculquebec.API.adapter import ApiAdapter

        client, machine = getattr(self.plugin, "_client", None), self.plugin.machine_name
        with _SHARING:
            shared: Any = getattr(ApiAdapter.instance(), "client", None)
            if client is None or (shared.machine_name == machine and shared is client):
                return super().submit(job)
            before = {name: getattr(ApiAdapter, name) for name in _SHARED}
            try:
                client = copy(client)  # A later device may have been given this client too.
                client.machine_name = machine
                ApiAdapter.initialize(client)
                return super().submit(job)
            finally:
                for name, value in before.items():
                    setattr(ApiAdapter, name, value)
