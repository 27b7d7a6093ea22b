"""``qiskit.remote``: IBM's chips, their noise models, and any other Qiskit back end."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from math import ceil
from numbers import Integral
from typing import Any

from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..._memory import fits
from ..._warning import warn
from ..layout.patches import Pair
from ..layout.placement import Chip
from ..submission import Submission
from . import ibm_chip, ibm_jobs
from .default import UNLIMITED, Limits, Storage, Vendor
from .ibm_sampler import CompiledSampler
from .settings import described

# IBM's guide "Job limits" allows 10 million shots and 5 million two-qubit gates. 2,000 circuits
# keep to the second even if each has 16 such gates for every qubit of a 156-qubit chip.
_SHOTS_A_JOB = 10_000_000
_CIRCUITS_A_JOB = 2000
_USUAL_BATCH = 256
"""The circuits of a default batch. IBM bills mostly by the job, which favours large batches, but a
failed job loses all its circuits."""
_LEAST_SHOTS, _MOST_COPIES = 64, 32
"""By default, IBM's twirling runs at most 32 randomised copies of a circuit, each with at least 64
shots."""
_LAYOUT_OPTIONS = ("initial_layout", "layout_method")


class IBM(Vendor):
    modules = ("pennylane_qiskit.remote",)
    decomposes = several_measurements = only_samples = True

    @property
    def backend(self) -> Any:
        """The Qiskit back end that runs the jobs, which is the session's if there is a session."""
        return ibm_chip.backend_of(self.device)

    @cached_property
    def _sampler(self) -> CompiledSampler | None:
        """The sampler that sends a batch as one job, or ``None`` if the plugin is to send jobs.

        The sampler takes the place of the device's ``execute``, so it is used only in a
        ``Hardware``, and only if that method is the one that we know.
        """
        runs = getattr(self.device.execute, "__module__", "")
        ours = self.wrapped and runs == "pennylane_qiskit.qiskit_device"
        # The class may be the user's, with an ``execute`` that it inherits or overrides.
        if self.wrapped and not ours and (self.tested or runs.startswith("pennylane_qiskit.")):
            warn(
                f"This {self.name} device has an unknown execute method, from {runs}. So each "
                "circuit is a job of its own, and a job that is under way cannot be collected "
                "after a failure. The tested release of pennylane-qiskit is 0.45."
            )
        return CompiledSampler(self.device) if ours else None

    @property
    def full_packs(self) -> bool:  # type: ignore[override]
        return self._sampler is not None

    @property
    def usual_batch(self) -> int:  # type: ignore[override]
        return _USUAL_BATCH if self._sampler else 0

    def storage(self, wires: int, pack: int) -> Storage | None:
        # Aer may find a way to run a wide pack, and otherwise the job says that it could not.
        return Storage() if fits(wires) and is_simulated(self.backend) else None

    def check(self) -> None:
        # The plugin takes a label for a qubit's number in gates, but not in measurements.
        if (wires := self.device.wires) != Wires(range(len(wires))):
            raise ValueError(
                f"device {self.name!r} mixes up wire labels; make it with wires={len(wires)}."
            )

    def limits(self, has_shots: bool) -> Limits:
        backend = self.backend
        declared = getattr(backend, "configuration", lambda: None)()
        # A simulator takes any number, whatever the chip that it imitates.
        if is_simulated(backend) or getattr(declared, "simulator", False):
            most = UNLIMITED
        elif type(backend).__module__.startswith("qiskit_ibm_runtime."):
            most = _SHOTS_A_JOB  # IBM's guide says that its max_shots is no longer enforced.
        else:
            most = getattr(declared, "max_shots", None) or super().limits(has_shots).most_shots
        circuits = min(backend.max_circuits or UNLIMITED, _CIRCUITS_A_JOB) if self._sampler else 1
        rounded = partial(_twirled_shots, self.device._kwargs.get("twirling") or {})
        return Limits(1, most, circuits, _SHOTS_A_JOB, rounded)

    def machine(self) -> Any:
        backend, compiling = self.backend, self.device._transpile_args
        machine = {
            "backend": [type(backend).__name__, backend.name],
            "noise": getattr(backend.options, "noise_model", None),
            "simulator": self.device._kwargs.get("simulator"),
            "layout": _numbers(compiling.get("initial_layout")),
        }
        if is_generic(backend):  # Its error rates are random, and make its noise.
            target = backend.target
            machine["errors"] = [
                [gate, qubits, ibm_chip.error_of(target, gate, qubits) or 0.0]
                for gate in sorted(target.operation_names)
                for qubits in target[gate]
            ]
        if backend.coupling_map is None:  # On a chip this option only picks among its couplers.
            machine["couplings"] = with_edges(compiling).get("coupling_map")
        return described(machine)

    def chip(self, couplings: Sequence[Pair] | None) -> Chip | None:
        compiling = self.device._transpile_args
        own_layout = any(compiling.get(key) is not None for key in _LAYOUT_OPTIONS)
        if self._sampler is None or own_layout:
            return super().chip(couplings)
        narrowing = couplings, with_edges(compiling).get("coupling_map")
        return ibm_chip.chip_of(self._sampler.target, narrowing) or super().chip(couplings)

    def settle(self, qubits: Sequence[Hashable] | None, probes: list[QuantumScript]) -> Any:
        if self._sampler is None:
            return super().settle(qubits, probes)
        return self._sampler.settle(qubits, probes)

    def submit(self, job: Submission) -> Any:
        if self._sampler:
            return self._sampler.run(job)
        try:
            return ibm_chip.compiling(self.device).execute(job.circuits, job.config)
        except BaseException as error:
            job.pending |= ibm_jobs.interrupted_by(error)
            raise

    def collect(self, job_id: str, job: Submission) -> str:
        return ibm_jobs.collect(self.backend, job_id, job)

    def explained(self, error: Exception) -> Exception | None:
        empty = isinstance(error, ValueError) and "from shape (0," in str(error)
        return self.empty_job() if empty else None

    def empty_job(self, advice: str = "") -> RuntimeError:
        if is_simulated(self.backend):
            advice = "; a fake back end fails if its wires do not fit in memory, so use fewer"
        return super().empty_job(advice)


def with_edges(options: dict[str, Any]) -> dict[str, Any]:
    """Copy Qiskit's ``options``, with a ``CouplingMap`` replaced by the list of its pairs."""
    if not has_coupling_object(options):
        return options
    return options | {"coupling_map": sorted(options["coupling_map"].get_edges())}


def has_coupling_object(options: dict[str, Any]) -> bool:
    return hasattr(options.get("coupling_map"), "get_edges")


def is_simulated(backend: Any) -> bool:
    """Whether this computer simulates the back end, with a state vector or a density matrix."""
    if "fake_provider" in getattr(getattr(backend, "run", None), "__module__", ""):
        return True
    method = getattr(getattr(backend, "options", None), "method", None)
    return method in ("automatic", "statevector", "density_matrix")


def is_generic(backend: Any) -> bool:
    return type(backend).__name__ == "GenericBackendV2"


def _numbers(layout: Any) -> Any:
    """Describe an ``initial_layout``, of any type that Qiskit takes, alike in every process."""
    if hasattr(layout, "get_virtual_bits"):
        layout = layout.get_virtual_bits()
    return list(map(repr, layout.items())) if isinstance(layout, dict) else layout


def _twirled_shots(twirling: Any, shots: int) -> int:
    """The shots that IBM runs for a circuit of ``shots`` under these ``TwirlingOptions``.

    Twirling shares the shots equally among randomised copies of the circuit, and so rounds them up.
    """
    options = twirling if isinstance(twirling, dict) else vars(twirling)
    if not (options.get("enable_gates") or options.get("enable_measure")):
        return shots
    given = options.get("num_randomizations"), options.get("shots_per_randomization")
    copies, each = (int(number) if isinstance(number, Integral) else 0 for number in given)
    if not each:
        each = ceil(shots / copies) if copies else max(_LEAST_SHOTS, ceil(shots / _MOST_COPIES))
    return each * max(copies, ceil(shots / each))
