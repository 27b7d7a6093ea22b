"""Running a QNode's circuits through ``jobs.run``, which keeps to a plugin's gates and limits."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript

from . import jobs, vendors


def for_qnode(device: Device, diff_method: Any) -> Device:
    """Wrap a plugin's device, so that a QNode's circuits keep to its gates and its job limits.

    PennyLane's own simulators are returned as they are, and so is any device that computes the
    gradient itself.
    """
    # These methods of differentiation need the device's own execution.
    by_device = diff_method in ("backprop", "adjoint", "device")
    return device if by_device or vendors.of(device).own_simulator else _Adapter(device)


class _Adapter(Device):
    """A device that runs a QNode's circuits, and its gradient's, on a plugin by ``jobs.run``."""

    def __init__(self, device: Device) -> None:
        super().__init__(wires=device.wires)
        self._vendor = vendors.of(device)

    @property
    def name(self) -> str:
        return self._vendor.name

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        return qml.CompilePipeline(qml.transforms.broadcast_expand)

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple:
        if not circuits:
            return ()
        vendor, finished = self._vendor, dict[int, Any]()
        for shots in {tape.shots for tape in circuits}:
            vendor.check_shots(shots)
        with qml.QueuingManager.stop_recording():
            parts = [self._by_shots(tape) for tape in circuits]
            limits = vendor.limits(has_shots=bool(circuits[0].shots))
            jobs.run(vendor, limits, [tape for part in parts for tape in part], finished)
        results = (finished[number] for number in sorted(finished))
        return tuple(
            tuple(islice(results, len(part))) if len(part) > 1 else next(results) for part in parts
        )

    def _by_shots(self, tape: QuantumScript) -> list[QuantumScript]:
        """Split a tape into one for each entry of its shot vector, if the plugin needs that."""
        if self._vendor.shot_vectors or not tape.shots.has_partitioned_shots:
            return [tape]
        return [tape.copy(shots=shots) for shots in tape.shots]
