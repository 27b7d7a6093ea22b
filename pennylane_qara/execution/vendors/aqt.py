"""AQT, through pennylane-aqt."""

from typing import Any

from .default import Vendor


class AQT(Vendor):
    modules = ("pennylane_aqt.",)
    several_measurements = only_samples = True

    def machine(self) -> Any:
        return self.plugin.hostname
