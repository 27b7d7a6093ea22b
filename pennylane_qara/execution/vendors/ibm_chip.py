"""The gates that are sent to one of IBM's chips, and the qubits that are good enough for them."""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from typing import Any

from ..layout.placement import Chip

# The error rates from which a coupler or a qubit is not used: ten times a chip's median or more.
# IBM lists a broken coupler with a rate of 1.
_WORST_COUPLER = 0.1
_WORST_QUBIT = 0.25
_SX_GATES = 10
"""About how many ``sx`` gates each qubit of a patch runs. A qubit's error rate is that of so many
gates and one measurement."""
_CNOT_GATES = {"cx", "cz", "ecr"}


def backend_of(device: Any) -> Any:
    """The back end that runs a device's jobs."""
    from qiskit_ibm_runtime import SamplerV2

    # A session itself gives only the name of its back end.
    return SamplerV2(mode=device.session).backend() if device.session else device.backend


def compiling(device: Any) -> Any:
    """A ``qiskit.remote`` device, or a copy of it, that compiles for the chip that runs its jobs.

    A ``compile_backend`` that the user chose is kept. Either way, ``_without_rzz`` is applied.
    """
    own_choice = device.compile_backend is not device.backend
    backend = _without_rzz(device.compile_backend if own_choice else backend_of(device))
    if backend is device.compile_backend:
        return device
    twin = copy(device)
    twin._compile_backend = backend
    return twin


def chip_of(target: Any, narrowing: Iterable[Iterable[Sequence] | None]) -> Chip | None:
    """The working qubits and couplers of a Qiskit ``Target``, or ``None`` if it lists no couplers.

    ``narrowing`` has lists of pairs, or ``None``. A coupler is kept only if every list has it.
    """
    if not (couplers := _couplers(target)):
        return None
    for allowed in narrowing:
        if allowed is not None:
            kept = {frozenset(pair) for pair in allowed}
            couplers = {pair: error for pair, error in couplers.items() if pair in kept}
    misread, sx = _errors(target, "measure"), _errors(target, "sx")
    qubits = {
        qubit: misread.get((qubit,), 0.0) + _SX_GATES * sx.get((qubit,), 0.0)
        for qubit in range(target.num_qubits)
    }
    good: dict[Hashable, float] = {q: e for q, e in qubits.items() if e < _WORST_QUBIT}
    working = {p: e for p, e in couplers.items() if e < _WORST_COUPLER and p <= good.keys()}
    return Chip(good, working, are_wires=False)


def error_of(target: Any, gate: str, qubits: tuple[int, ...] | None) -> float | None:
    return getattr(target[gate][qubits], "error", None)


def _without_rzz(backend: Any) -> Any:
    """A copy of the back end without the gate ``rzz``, if it has that and another for a CNOT.

    The service takes the angle of ``rzz`` only from 0 to π/2, and the compiler does not keep to
    that.
    """
    target = backend.target
    if "rzz" not in target or None in target["rzz"] or _CNOT_GATES.isdisjoint(target):
        return backend
    plain = copy(backend)
    plain._target = type(target)(num_qubits=target.num_qubits, dt=target.dt)
    for name in target:
        gate = target.operation_from_name(name)
        if name != "rzz" and not isinstance(gate, type):  # Control flow is listed as classes.
            plain._target.add_instruction(gate, dict(target[name]), name)
    return plain


def _couplers(target: Any) -> dict[frozenset, float]:
    """The error rate of a CNOT on each coupled pair of qubits of a Qiskit ``Target``.

    Where several gates could make the CNOT, the worst counts, since the compiler may take any.
    """
    couplers: dict[frozenset, float] = {}
    for gate in sorted(_CNOT_GATES.intersection(target) or target):
        for qubits, error in _errors(target, gate).items():
            if len(qubits) == 2:
                couplers[frozenset(qubits)] = max(error, couplers.get(frozenset(qubits), 0.0))
    return couplers


def _errors(target: Any, gate: str) -> dict[tuple[int, ...], float]:
    """A gate's error rate on each tuple of qubits on which a Qiskit ``Target`` allows it.

    A rate that is not listed counts as 1, or as 0 if the gate has no listed rate at all.
    """
    sites = [qubits for qubits in target[gate] if qubits] if gate in target else []
    listed = {qubits: error_of(target, gate, qubits) for qubits in sites}
    missing = 0.0 if set(listed.values()) == {None} else 1.0
    return {qubits: missing if error is None else error for qubits, error in listed.items()}
