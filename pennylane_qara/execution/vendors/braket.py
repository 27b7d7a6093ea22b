"""Amazon Braket: ``braket.aws.qubit`` and ``braket.local.qubit``."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from .default import UNLIMITED, Limits, PartlyFailed, Storage, Vendor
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
        reserved = self.plugin._run_kwargs.get("reservation_arn")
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

    def submit(self, circuits: Sequence[QuantumScript], config: ExecutionConfig) -> Any:
        if self._is_local or len(circuits) == 1:
            return super().submit(circuits, config)
        # If one circuit fails, the plugin drops the others' results. So we watch them pass.
        twin, answers = copy(self.plugin), _Answers(self.plugin)
        twin._device = answers
        twin._run_program_set = answers.keeping(self.plugin._run_program_set)
        try:
            return twin.execute(tuple(circuits), config)
        except (AttributeError, RuntimeError) as error:
            if not (finished := answers.finished(circuits)):
                raise
            raise PartlyFailed(self._failure(), finished) from error

    def explained(self, error: Exception) -> Exception | None:
        missing = "'NoneType'" in str(error) or "ExecutableFailure" in str(error)
        failed = isinstance(error, AttributeError) and missing and not self._is_local
        return RuntimeError(self._failure()) if failed else None

    def _failure(self) -> str:
        return (
            f"A job on {self.name} failed, was cancelled or timed out, and lacks results. "
            "The Braket console has the reason."
        )


class _Answers:
    """Stands between the plugin and its ``AwsDevice``, and remembers what came back."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self._tasks: Any = None
        self._program_set: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plugin._device, name)

    def run_batch(self, *arguments: Any, **options: Any) -> Any:
        self._tasks = self._plugin._device.run_batch(*arguments, **options)
        return self._tasks

    def keeping(self, run_program_set: Callable) -> Callable:
        def run(program_set: Any) -> Any:
            self._program_set = run_program_set(program_set)
            return self._program_set

        return run

    def finished(self, circuits: Sequence[QuantumScript]) -> dict[int, Any]:
        """The results of the circuits that did not fail, by their number."""
        plugin = self._plugin
        if self._program_set is not None:
            return {
                number: plugin._braket_program_set_to_pl_result([entry], [circuits[number]])[0]
                for number, entry in enumerate(self._program_set)
                if hasattr(entry[0], "measurements")
            }
        results = [] if self._tasks is None else self._tasks.results(max_retries=0)
        return {
            number: plugin._braket_to_pl_result(result, circuits[number])
            for number, result in enumerate(results)
            if result
        }
