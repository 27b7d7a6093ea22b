"""Amazon Braket: ``braket.aws.qubit`` and ``braket.local.qubit``."""

import os
from copy import copy
from typing import Any

from ..submission import Submission
from .braket_tasks import Tasks, failure
from .default import UNLIMITED, Limits, Storage, Vendor
from .settings import described, settings_of

_QPU_DEFAULT_SHOTS = 1000
_PROGRAM_SET = "braket.ir.openqasm.program_set"


class Braket(Vendor):
    modules = ("braket.pennylane_plugin.braket_device",)
    names = ("braket.local.qubit",)
    decomposes = several_measurements = shots_known = True

    @property
    def _is_local(self) -> bool:
        return self.name == "braket.local.qubit"

    def storage(self, wires: int, pack: int) -> Storage | None:
        simulator = getattr(getattr(self.plugin, "_device", None), "name", None)
        mixed = simulator == "DensityMatrixSimulator"
        return Storage(density_matrix=mixed) if self._is_local else None

    def limits(self, has_shots: bool) -> Limits:
        properties = self.plugin._device.properties
        # An active DirectReservation tells the SDK of itself through the environment.
        reserved = self.plugin._run_kwargs.get("reservation_arn") or (
            os.getenv("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN")
            and not self._is_local
            and os.getenv("AMZN_BRAKET_RESERVATION_DEVICE_ARN") == self.plugin._device.arn
        )
        least, most = (
            reserved and getattr(properties.service, "reservationShotsRange", None)
        ) or properties.service.shotsRange
        sets = properties.action.get(_PROGRAM_SET)
        if sets and has_shots and not self._is_local:
            total = sets.maximumTotalShots
            # A program set may hold a single circuit.
            least = max(least, getattr(sets, "minimumTotalShots", None) or 1)
            return Limits(least, min(most, total), sets.maximumExecutables, total)
        return Limits(max(least, 1), most, UNLIMITED if self.plugin.parallel else 1)

    def chose_its_shots(self) -> bool:
        return not self._is_local and self.default_shots() == _QPU_DEFAULT_SHOTS

    def machine(self) -> Any:
        parameters = described(self.plugin._run_kwargs.get("device_parameters"))
        return [settings_of(self.plugin, "_device", "_noise_model", "_verbatim"), parameters]

    def submit(self, job: Submission) -> Any:
        if self._is_local:
            return super().submit(job)
        # The plugin drops all of a job's tasks at the first error, so we watch them being made.
        twin, tasks = copy(self.plugin), Tasks(self.plugin, job)
        twin._device, job.unsent = tasks, set(job.indices)
        try:
            answers = twin.execute(job.circuits, job.config)
        except BaseException:
            tasks.keep_answers()
            raise
        job.pending.clear()
        return answers

    def collect(self, job_id: str, job: Submission) -> str:
        return Tasks(self.plugin, job).collect(job_id)

    def explained(self, error: Exception) -> Exception | None:
        missing = "'NoneType'" in str(error) or "ExecutableFailure" in str(error)
        failed = isinstance(error, AttributeError) and missing and not self._is_local
        return failure(self.name) if failed else None
