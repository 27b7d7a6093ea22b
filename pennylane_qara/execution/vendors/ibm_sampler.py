"""Many circuits in one of IBM's jobs: one compiled circuit, and a row of parameters for each.

The plugin would compile each circuit anew, onto other qubits, and send it as a job of its own.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from pennylane.ops.functions import bind_new_parameters
from pennylane.tape import QuantumScript

from ..submission import Submission
from . import ibm_jobs
from .ibm_chip import backend_of, compiling


class _Compiled(NamedTuple):
    """A compiled Qiskit circuit that serves all tapes that differ only in their angles."""

    circuit: Any
    constants: np.ndarray
    """The gates' angles, in order, in the first tape for which the circuit was compiled."""
    free: np.ndarray
    """For each of ``constants``, whether that angle is a parameter of the circuit. The others are
    fixed, so that the compiler can merge their gates."""


class CompiledSampler:
    """Runs tapes on the back end, in the session and with the options of a ``qiskit.remote``."""

    def __init__(self, device: Any) -> None:
        self._device, self._backend = device, backend_of(device)
        self._compiler = compiling(device)
        self.target = self._compiler.compile_backend.target
        """Qiskit's ``Target`` for the chip, which lists the gates that circuits are compiled to."""
        self._compiled: dict[tuple, _Compiled] = {}
        self._layout: list | None = None

    def settle(self, qubits: Sequence[Hashable] | None, probes: list[QuantumScript]) -> list:
        """Compile ``probes`` with each wire on its qubit in ``qubits``, or on Qiskit's choice.

        Return a sorted list of index pairs for each compiled circuit: the qubits of each two-qubit
        gate, and the qubit and classical bit of each measurement.
        """
        self._layout = None if qubits is None else list(qubits)
        groups = [[probes[index] for index in group] for group in _by_structure(probes)]
        circuits = [self._circuit(tapes).circuit for tapes in groups]
        return [
            sorted(
                [circuit.find_bit(bit).index for bit in (*gate.qubits, *gate.clbits)]
                for gate in circuit.data
                if len(gate.qubits) + len(gate.clbits) == 2
            )
            for circuit in circuits
        ]

    def run(self, job: Submission) -> list:
        """Send the circuits as one Sampler job, and return answers like those of ``execute``."""
        from qiskit_ibm_runtime import IBMBackend, SamplerV2

        device, tapes, job.unsent = self._device, job.circuits, set(job.indices)
        if (name := backend_of(device).name) != self._backend.name:
            raise ValueError(
                f"The device's session has moved from {self._backend.name} to {name}, which the "
                "qubits and the calibration do not fit. Start a new stream there."
            )
        groups = _by_structure(tapes)
        pubs = [self._pub([tapes[index] for index in group]) for group in groups]
        sampler = SamplerV2(mode=device.session or device.backend)
        sampler.options.update(**device._kwargs)
        if has_service := isinstance(backend := sampler.backend(), IBMBackend):
            # A job goes to the service's active instance, whichever one gave the back end.
            job.instance = backend.service.active_instance()
        with job.sending(job.indices, ibm_jobs.is_refusal):
            handle = sampler.run(pubs, shots=tapes[0].shots.total_shots)
        indices = [index for group in groups for index in group]
        if has_service:
            job.accepted(handle.job_id(), indices)
        ibm_jobs.wait(handle, job, indices)
        self._track(job)
        return [job.answers[index] for index in sorted(job.answers)]

    def _pub(self, tapes: list[QuantumScript]) -> tuple[Any, np.ndarray]:
        """One input of Qiskit's Sampler, for tapes that differ only in their angles.

        It is their compiled circuit, and its parameters' values, of shape (tapes, parameters).
        """
        circuit = self._circuit(tapes).circuit
        # A parameter is named after its angle's index, and the compiler may have dropped some.
        return circuit, _angles(tapes)[:, [parameter.index for parameter in circuit.parameters]]

    def _circuit(self, tapes: list[QuantumScript]) -> _Compiled:
        """The cached, compiled circuit for tapes that differ only in their angles.

        It is compiled anew if these tapes change an angle that it holds fixed.
        """
        structure, angles = _structure(tapes[0]), _angles(tapes)
        known = self._compiled.get(structure)
        known = known or _Compiled(None, angles[0], np.zeros(angles.shape[1], bool))
        free = known.free | (angles != known.constants).any(axis=0)
        if known.circuit is None or (free != known.free).any():
            known = known._replace(circuit=self._compile(tapes[0], free), free=free)
            self._compiled[structure] = known
        return known

    def _compile(self, tape: QuantumScript, free: np.ndarray) -> Any:
        """Compile ``tape`` for the chip, with a parameter for each angle that ``free`` marks."""
        from pennylane_qiskit.converter import circuit_to_qiskit
        from qiskit import ClassicalRegister
        from qiskit.circuit import ParameterVector

        angles = zip(_angles([tape])[0], ParameterVector("angle", len(free)), free, strict=True)
        values = (symbol if is_free else angle for angle, symbol, is_free in angles)
        gates = [
            bind_new_parameters(gate, [v if np.ndim(v) else next(values) for v in gate.data])
            for gate in tape.operations
        ]

        device, wires = self._compiler, ibm_jobs.measured_wires(tape)
        if self._layout is not None:
            device = copy(device)
            device._transpile_args = device._transpile_args | {"initial_layout": self._layout}
        width = len(self._layout or device.wires)
        circuit = circuit_to_qiskit(QuantumScript(gates), width, diagonalize=False, measure=False)
        circuit.add_register(ClassicalRegister(len(wires), "c"))
        circuit.measure(wires.tolist(), range(len(wires)))
        (compiled,) = device.compile_circuits([circuit])
        if self._layout is None and compiled.layout:  # Any other structure gets the same qubits.
            self._layout = compiled.layout.initial_index_layout(filter_ancillas=True)
        return compiled

    def _track(self, job: Submission) -> None:
        if (tracker := self._device.tracker).active:
            tracker.update(batches=1)
            tracker.record()
            for index, tape in enumerate(job.circuits):
                shots, resources = job.shots.get(index), tape.specs["resources"]
                result = job.answers.get(index)
                tracker.update(executions=1, shots=shots, results=result, resources=resources)
                tracker.record()


def _structure(tape: QuantumScript) -> tuple:
    """A key that is equal for tapes that differ only in their angles."""
    gates = (
        (gate.name, gate.wires, *(np.asarray(v).tobytes() for v in gate.data if np.ndim(v)))
        for gate in tape.operations
    )
    return *gates, ibm_jobs.measured_wires(tape)


def _by_structure(tapes: Sequence[QuantumScript]) -> list[list[int]]:
    """Group the indices of the tapes that differ only in their angles."""
    groups: dict[tuple, list[int]] = {}
    for index, tape in enumerate(tapes):
        groups.setdefault(_structure(tape), []).append(index)
    return list(groups.values())


def _angles(tapes: list[QuantumScript]) -> np.ndarray:
    """The scalar parameters of each tape's gates, of shape (tapes, angles)."""
    rows = [[v for gate in t.operations for v in gate.data if not np.ndim(v)] for t in tapes]
    return np.array(rows, float)
