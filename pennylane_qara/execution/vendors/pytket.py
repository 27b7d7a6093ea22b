"""pytket, whose device stands for any of its back ends."""

from .default import Vendor
from .settings import settings_of


class Pytket(Vendor):
    modules = ("pytket.extensions.pennylane.",)
    several_measurements = shots_known = True

    def needs_shots(self) -> bool:
        return not self.plugin.pytket_backend.supports_state

    def machine(self) -> list:
        backend = self.plugin.pytket_backend
        chip = getattr(backend.backend_info, "device_name", None)
        return [
            type(backend).__name__,
            chip,
            settings_of(backend, "_noise_model", "_crosstalk_params"),
        ]
