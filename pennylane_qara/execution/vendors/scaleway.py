"""Scaleway's emulators and chips, through pennylane-scaleway."""

from copy import copy
from typing import Any

import pennylane as qml
from pennylane.wires import Wires

from ..submission import Submission
from .default import UNLIMITED, Limits, Vendor
from .settings import described


class Scaleway(Vendor):
    modules = ("pennylane_scaleway.",)
    several_measurements = only_samples = True

    def limits(self, has_shots: bool) -> Limits:
        backend = self.plugin._platform
        most = backend._platform.max_shot_count
        return Limits(most_shots=most or UNLIMITED, circuits=backend.max_circuits or 1)

    def machine(self) -> Any:
        options = self.plugin._run_options.items()
        simulation = {name: value for name, value in options if not name.startswith("session")}
        return [self.plugin._platform.name, described(simulation)]

    def submit(self, job: Submission) -> Any:
        # The plugin takes a label for a qubit's number in gates, but not in measurements.
        numbers = {wire: number for number, wire in enumerate(self.device.wires)}
        twin = copy(self.device)
        twin._wires = Wires(range(len(numbers)))
        return twin.execute(qml.map_wires(job.circuits, numbers)[0], job.config)
