"""Making and checking the device that a user names, and what differs between plugins."""

import warnings
from copy import copy
from importlib.metadata import entry_points
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.wires import Wires

from .._memory import DENSITY_MATRIX, check_memory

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
# These hold a state for every wire that they have, used or not.
_ALL_WIRES = ("lightning.", "cirq.")


def name_of(device: str | Device) -> str:
    """The name under which ``device`` is registered; plugins' ``name`` is often a sentence."""
    return device if isinstance(device, str) else getattr(device, "short_name", None) or device.name


def takes_seed(name: str) -> bool:
    """Whether :func:`make` can seed the device of this name."""
    return name.startswith(_SEED_ARGUMENT) or name in ("cirq.simulator", "qiskit.aer")


def draws_afresh(name: str) -> bool:
    """Whether one seeded device of this name gives each of its circuits new random numbers."""
    return name.startswith(_SEED_ARGUMENT)


def is_lightning(device: Device) -> bool:
    """Whether ``device`` is a stock state-vector lightning, whose preprocessing reads no angle."""
    return type(device).__module__.startswith("pennylane_lightning") and "tensor" not in device.name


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
    if name in _STATE_VECTOR + DENSITY_MATRIX:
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
    twin._statevector = twin._intermediate_states = None
    return twin


def wires_of(device: Device, num_wires: int) -> Wires:
    """The labels of the first ``num_wires`` wires of ``device``."""
    return Wires(range(num_wires)) if device.wires is None else device.wires[:num_wires]


def register_widths(index_width: int, bits: int, form: str, unique: bool = True) -> dict[str, int]:
    """The wires that each register of the circuit takes, by its argument's name."""
    widths = {"index_wires": index_width, "tag_wires": index_width if unique else 0}
    return widths if form == "compact" else widths | {"data_wires": bits, "reference_wires": bits}


def registers(device: Device, widths: dict[str, int]) -> dict[str, Wires]:
    """The device's first wires, shared out in order."""
    wires = iter(wires_of(device, sum(widths.values())))
    return {name: Wires([next(wires) for _ in range(width)]) for name, width in widths.items()}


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
