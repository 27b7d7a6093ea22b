"""Making and checking the device that a user names, and what differs between plugins."""

import os
import warnings
from copy import copy
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.wires import Wires

_SEED_ARGUMENT = ("default.", "lightning.", "qara.", "reference.")
_STATE_VECTOR = (
    "default.qubit",
    "reference.qubit",
    "lightning.qubit",
    "lightning.kokkos",
    "cirq.simulator",
    "qiskit.aer",
    "braket.local.qubit",
)
_DENSITY_MATRIX = ("default.mixed", "cirq.mixedsimulator")
# These hold a state for every wire that they have, used or not.
_ALL_WIRES = ("lightning.", "cirq.")


def name_of(device: str | Device) -> str:
    """The name under which ``device`` is registered; plugins' ``name`` is often a sentence."""
    return device if isinstance(device, str) else getattr(device, "short_name", None) or device.name


def takes_seed(name: str) -> bool:
    """Whether :func:`make` can seed the device of this name."""
    return name.startswith(_SEED_ARGUMENT) or name in ("cirq.simulator", "qiskit.aer")


def make(name: str, num_wires: int, seed: int | None = None) -> Device:
    """A new device of this name."""
    options: dict[str, Any] = {}
    if name.startswith(_SEED_ARGUMENT) and seed is not None:
        options["seed"] = seed
    elif name == "qiskit.aer" and seed is not None:
        options["seed_simulator"] = seed
    try:
        if name == "cirq.simulator":
            import cirq

            # Cirq's default single precision would decide ties between equal probabilities.
            options["simulator"] = cirq.Simulator(dtype=np.complex128, seed=seed)
        return qml.device(name, wires=num_wires, **options)
    except (qml.exceptions.DeviceError, ImportError) as error:
        installed = sorted(entry_points(group="pennylane.plugins").names)
        if name in installed:
            raise
        raise ValueError(
            f"device {name!r} is not installed; install its plugin, or choose from "
            f"{', '.join(installed)}."
        ) from error
    except TypeError as error:
        raise ValueError(
            f"device {name!r} needs more arguments than its wires ({error}); "
            "make it with qml.device and pass the object."
        ) from error


def checked(
    device: str | Device, num_wires: int, *, has_shots: bool, seed: int | None = None
) -> Device:
    """``device``, made if it is a name, and checked to be able to run a circuit of this width."""
    if isinstance(device, qml.devices.LegacyDevice) and not isinstance(device, Device):
        device = qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, str | Device):
        raise TypeError(f"device must be a PennyLane device or its name, not {device!r}.")
    name = name_of(device)
    width = num_wires
    if not isinstance(device, str) and device.wires is not None:
        if len(device.wires) < num_wires:
            raise ValueError(
                f"device has {len(device.wires)} wires, but the circuit needs {num_wires}; "
                f"make it with wires={num_wires}, or pass its name."
            )
        # That plugin takes a label for a qubit's number in gates, but not in measurements.
        if name == "qiskit.remote" and device.wires != Wires(range(len(device.wires))):
            raise ValueError(
                f"device {name!r} mixes up wire labels; make it with wires={len(device.wires)}."
            )
        if name.startswith(_ALL_WIRES):
            width = len(device.wires)
    if name in _STATE_VECTOR + _DENSITY_MATRIX:
        check_memory(width, name)
    made = make(device, num_wires, seed) if isinstance(device, str) else device
    if not has_shots and not made.shots and _needs_shots(made):
        raise ValueError(f"device {name!r} only samples, so it needs shots; pass shots=1000, say.")
    return made


def picklable(device: str | Device) -> str | Device:
    """``device`` without the C++ state vector that a lightning device keeps once it has run."""
    if isinstance(device, str) or getattr(device, "_statevector", None) is None:
        return device
    twin = copy(device)
    twin._statevector = None
    return twin


def wires_of(device: Device, num_wires: int) -> Wires:
    """The labels of the first ``num_wires`` wires of ``device``."""
    return Wires(range(num_wires)) if device.wires is None else device.wires[:num_wires]


def check_memory(num_wires: int, name: str) -> None:
    """Refuse a simulation whose state, with one working copy, exceeds this machine's memory."""
    amplitudes_log2 = 2 * num_wires if name in _DENSITY_MATRIX else num_wires
    if amplitudes_log2 > 20 and 32 << amplitudes_log2 > (memory := _memory()):
        raise ValueError(
            f"Simulating {num_wires} wires on {name} takes 2**{amplitudes_log2} amplitudes, which "
            f"do not fit in {memory / 2**30:.0f} GiB of memory. Use the compact form "
            "(form='compact', or CompactQARA alone on device 'qara.qubit'), or fewer wires."
        )


def _memory() -> int:
    """The bytes that this process may use."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf.
        return 64 * 2**30
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # No container limit.
        return memory


def _needs_shots(device: Device) -> bool:
    """Whether ``device`` has no exact mode. Nothing is submitted to find out."""
    name = name_of(device)
    if name.startswith(_SEED_ARGUMENT):
        return False
    if name.startswith("ionq."):  # It objects only when a job is submitted.
        return True
    probe = qml.tape.QuantumScript([], [qml.probs(wires=wires_of(device, 1))])
    # Qiskit's devices do not refuse an exact circuit: they warn, and then sample it.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            tapes, _ = device.preprocess_transforms()([probe])
        except qml.exceptions.DeviceError as error:
            if "analytic" in str(error) or "shots" in str(error):
                return True
            raise
    return any(tape.shots for tape in tapes) or any("analytic" in str(w.message) for w in caught)
