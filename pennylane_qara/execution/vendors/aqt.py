"""AQT, through pennylane-aqt."""

from .default import Vendor


class AQT(Vendor):
    modules = ("pennylane_aqt.",)
    several_measurements = only_samples = True

    def machine(self) -> str:
        return self.plugin.hostname
