"""``qiskit.remote``: IBM's chips, their noise models, and any other Qiskit back end."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..._memory import fits
from ..layout.patches import Pair
from ..layout.placement import Chip
from .default import UNLIMITED, Limits, Storage, Vendor
from .ibm_sampler import CompiledSampler
from .settings import described

# IBM's guide "Job limits" allows 10 million shots and 5 million two-qubit gates. 2,000 circuits
# keep to the second even if each has 16 such gates for every qubit of a 156-qubit chip.
_SHOTS_A_JOB = 10_000_000
_CIRCUITS_A_JOB = 2000
_USUAL_BATCH = 256
"""IBM bills mostly by the job, so batches are large. But a failed job loses all its circuits."""
# Both are ten times a chip's median error or more. A broken coupler is listed with an error of 1.
_WORST_COUPLER = 0.1
_WORST_QUBIT = 0.25
_SX_GATES = 10
"""About how many a qubit of a window gets, for weighing their error against its readout's."""
_LAYOUT_OPTIONS = ("initial_layout", "layout_method")


class IBM(Vendor):
    modules = ("pennylane_qiskit.remote",)
    decomposes = several_measurements = only_samples = True

    @cached_property
    def _sampler(self) -> CompiledSampler | None:
        """Our way to submit, if there is a ``Hardware`` and it bypasses nobody's ``execute``."""
        runs = getattr(self.device.execute, "__module__", "")
        ours = self.wrapped and runs == "pennylane_qiskit.qiskit_device"
        return CompiledSampler(self.device) if ours else None

    @property
    def full_packs(self) -> bool:  # type: ignore[override]
        return self._sampler is not None

    @property
    def usual_batch(self) -> int:  # type: ignore[override]
        return _USUAL_BATCH if self._sampler else 0

    def storage(self, wires: int, pack: int) -> Storage | None:
        # Aer may find a way to run a wide pack, and otherwise the job says that it could not.
        return Storage() if fits(wires) and is_simulated(self.device.backend) else None

    def check(self) -> None:
        # The plugin takes a label for a qubit's number in gates, but not in measurements.
        if (wires := self.device.wires) != Wires(range(len(wires))):
            raise ValueError(
                f"device {self.name!r} mixes up wire labels; make it with wires={len(wires)}."
            )

    def limits(self, has_shots: bool) -> Limits:
        backend = self.device.backend
        declared = getattr(backend, "configuration", lambda: None)()
        # A simulator takes any number, whatever the chip that it imitates.
        if is_simulated(backend) or getattr(declared, "simulator", False):
            most = UNLIMITED
        else:
            most = getattr(declared, "max_shots", None) or super().limits(has_shots).most_shots
            most = min(most, _SHOTS_A_JOB)
        circuits = min(backend.max_circuits or UNLIMITED, _CIRCUITS_A_JOB) if self._sampler else 1
        return Limits(most_shots=most, circuits=circuits, total_shots=_SHOTS_A_JOB)

    def machine(self) -> Any:
        backend, compiling = self.device.backend, self.device._transpile_args
        machine = {
            "backend": [type(backend).__name__, backend.name],
            "noise": getattr(backend.options, "noise_model", None),
            "simulator": self.device._kwargs.get("simulator"),
            "layout": _numbers(compiling.get("initial_layout")),
        }
        if is_generic(backend):  # Its error rates are random, and make its noise.
            target = backend.target
            machine["errors"] = [
                [gate, qubits, _error(target, gate, qubits)]
                for gate in sorted(target.operation_names)
                for qubits in target[gate]
            ]
        if backend.coupling_map is None:  # On a chip this option only picks among its couplers.
            machine["couplings"] = with_edges(compiling).get("coupling_map")
        return described(machine)

    def chip(self, couplings: Sequence[Pair] | None) -> Chip | None:
        compiling, target = self.device._transpile_args, self.device.compile_backend.target
        own_layout = any(compiling.get(key) is not None for key in _LAYOUT_OPTIONS)
        couplers = _couplers(target)
        if self._sampler is None or own_layout or not couplers:
            return super().chip(couplings)
        for allowed in (couplings, with_edges(compiling).get("coupling_map")):
            if allowed is not None:
                kept = {frozenset(pair) for pair in allowed}
                couplers = {pair: error for pair, error in couplers.items() if pair in kept}
        qubits = {
            qubit: _error(target, "measure", (qubit,)) + _SX_GATES * _error(target, "sx", (qubit,))
            for qubit in range(target.num_qubits)
        }
        good: dict[Hashable, float] = {q: e for q, e in qubits.items() if e < _WORST_QUBIT}
        working = {p: e for p, e in couplers.items() if e < _WORST_COUPLER and p <= good.keys()}
        return Chip(good, working, are_wires=False)

    def settle(self, qubits: Sequence[Hashable] | None, probes: list[QuantumScript]) -> Any:
        if self._sampler is None:
            return super().settle(qubits, probes)
        return self._sampler.settle(qubits, probes)

    def submit(self, circuits: Sequence[QuantumScript], config: ExecutionConfig) -> Any:
        return self._sampler.run(circuits) if self._sampler else super().submit(circuits, config)

    def explained(self, error: Exception) -> Exception | None:
        empty = isinstance(error, ValueError) and "from shape (0," in str(error)
        return self.empty_job() if empty else None

    def empty_job(self, advice: str = "") -> RuntimeError:
        if is_simulated(self.device.backend):
            advice = "; a fake back end fails if its wires do not fit in memory, so use fewer"
        return super().empty_job(advice)


def with_edges(options: dict[str, Any]) -> dict[str, Any]:
    """These options, with a ``CouplingMap`` as the list of its pairs."""
    if not has_coupling_object(options):
        return options
    return options | {"coupling_map": sorted(options["coupling_map"].get_edges())}


def has_coupling_object(options: dict[str, Any]) -> bool:
    return hasattr(options.get("coupling_map"), "get_edges")


def is_simulated(backend: Any) -> bool:
    """Whether this computer would simulate the back end, as a full state."""
    if "fake_provider" in getattr(getattr(backend, "run", None), "__module__", ""):
        return True
    method = getattr(getattr(backend, "options", None), "method", None)
    return method in ("automatic", "statevector", "density_matrix")


def is_generic(backend: Any) -> bool:
    return type(backend).__name__ == "GenericBackendV2"


def _numbers(layout: Any) -> Any:
    """A layout in any of Qiskit's forms, as text that does not change between processes."""
    if hasattr(layout, "get_virtual_bits"):
        layout = layout.get_virtual_bits()
    return list(map(repr, layout.items())) if isinstance(layout, dict) else layout


def _couplers(target: Any) -> dict[frozenset, float]:
    """The least error of a gate on each coupled pair of qubits."""
    couplers: dict[frozenset, float] = {}
    for gate in sorted(target.operation_names):
        for qubits in target[gate]:
            if qubits is not None and len(qubits) == 2:
                pair = frozenset(qubits)
                couplers[pair] = min(_error(target, gate, qubits), couplers.get(pair, 1.0))
    return couplers


def _error(target: Any, gate: str, qubits: tuple[int, ...] | None) -> float:
    properties = target[gate].get(qubits) if gate in target else None
    return getattr(properties, "error", None) or 0.0
