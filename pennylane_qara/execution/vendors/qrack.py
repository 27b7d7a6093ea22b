"""The Qrack simulators."""

from .default import Vendor
from .settings import settings_of


class Qrack(Vendor):
    modules = ("pennylane_qrack.",)
    several_measurements = shots_known = True

    def machine(self) -> dict:
        return settings_of(self.plugin, "device_kwargs", "noise", "readout_noise_prob")
