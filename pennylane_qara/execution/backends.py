"""Making and checking the device that a user names, and what differs between plugins."""

import sys
import warnings
from importlib.metadata import entry_points
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.wires import Wires

from .._memory import DENSITY_MATRIX, check_memory, fits
from .hardware import Hardware

_LOCAL = ("default.", "lightning.", "qara.", "reference.")
_SEED_ARGUMENT = (
    *("default.qubit", "default.mixed", "default.clifford", "reference.qubit", "qara.qubit"),
    *("lightning.qubit", "lightning.kokkos", "lightning.gpu", "lightning.amdgpu"),
)
_NO_PROBS = ("default.tensor",)
_STATE_VECTOR = (
    "default.qubit",
    "reference.qubit",
    "lightning.qubit",
    "lightning.kokkos",
    "cirq.simulator",
    "qiskit.aer",
    "braket.local.qubit",
    # IonQ's plugin spreads a job's results over every basis state, after the job has been paid for.
    "ionq.simulator",
    "ionq.qpu",
)
# These hold a state for every wire that they have, used or not.
_ALL_WIRES = ("lightning.", "cirq.", "braket.local.", "ionq.", "qiskit.")
# A simulator keeps its state in the device object, so threads take turns with one that they share.
_LOCKS: WeakKeyDictionary[Device, Lock] = WeakKeyDictionary()


def name_of(device: str | Device) -> str:
    """The name under which ``device`` is registered; plugins' ``name`` is often a sentence."""
    return device if isinstance(device, str) else getattr(device, "short_name", None) or device.name


def is_local(name: str) -> bool:
    """Whether the device of this name is a simulator of PennyLane's own, or ours."""
    return name.startswith(_LOCAL)


def lock_of(device: Device) -> Lock:
    return _LOCKS.get(device) or _LOCKS.setdefault(device, Lock())


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame: Any = sys._getframe()
    level, package = 1, __name__.partition(".")[0]
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{package}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def takes_seed(name: str) -> bool:
    """Whether :func:`make` can seed the device of this name."""
    return name in _SEED_ARGUMENT or name in ("cirq.simulator", "qiskit.aer")


def draws_afresh(name: str) -> bool:
    """Whether one seeded device of this name gives each of its circuits new random numbers."""
    return name in _SEED_ARGUMENT


def is_lightning(device: Device) -> bool:
    """Whether ``device`` is a stock state-vector lightning, whose preprocessing reads no angle."""
    return type(device).__module__.startswith("pennylane_lightning") and "tensor" not in device.name


def make(name: str, num_wires: int, seed: int | None = None) -> Device:
    """A new device of this name."""
    options: dict[str, Any] = {}
    if name in _SEED_ARGUMENT and seed is not None:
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
    device: str | Device, num_wires: int, *, has_shots: bool, seed: int | None = None, pack: int = 1
) -> Device:
    """``device``, made if it is a name, and checked to run ``pack`` circuits of this width."""
    if isinstance(device, Hardware):
        raise TypeError(
            "Hardware serves qara_filter and StreamingFilter only. Pass hardware.device here, to "
            "run without its packing, calibration, budget and journal."
        )
    if isinstance(device, qml.devices.LegacyDevice) and not isinstance(device, Device):
        device = qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, str | Device):
        raise TypeError(f"device must be a PennyLane device or its name, not {device!r}.")
    name = name_of(device)
    if name in _NO_PROBS:
        raise ValueError(
            f"device {name!r} cannot measure probs, which these circuits need; "
            "use 'lightning.qubit', say."
        )
    _check_width(device, num_wires, pack)
    made = make(device, num_wires * pack, seed) if isinstance(device, str) else device
    if not has_shots and not made.shots and _needs_shots(made):
        raise ValueError(f"device {name!r} only samples, so it needs shots; pass shots=1000, say.")
    if name.startswith("ionq.") and getattr(made, "sharpen", None):
        warn(
            "sharpen=True makes IonQ report only the likeliest outcomes, which distorts the "
            "probabilities and weights of these circuits; make the device without it."
        )
    return made


def _check_width(device: str | Device, each: int, pack: int) -> None:
    name, needed = name_of(device), each * pack
    wires = None if isinstance(device, str) else device.wires
    if wires is not None and len(wires) < needed:
        if pack > 1:
            smaller = f", or use pack={len(wires) // each}" * (len(wires) >= each)
            raise ValueError(
                f"device has {len(wires)} wires, but pack={pack} needs {needed}, {each} for each "
                f"window; make it with wires={needed}{smaller}."
            )
        raise ValueError(
            f"device has {len(wires)} wires, but the circuit needs {needed}; "
            f"make it with wires={needed}, or pass its name."
        )
    # That plugin takes a label for a qubit's number in gates, but not in measurements.
    if name == "qiskit.remote" and wires is not None and wires != Wires(range(len(wires))):
        raise ValueError(f"device {name!r} mixes up wire labels; make it with wires={len(wires)}.")

    if name == "braket.local.qubit" and _is_braket_dm(device):
        name += " with braket_dm"
    # Our own device has no closed form for a pack.
    packs_densely = name == "qara.qubit" and pack > 1
    dense = name in _STATE_VECTOR + DENSITY_MATRIX or packs_densely
    if name == "qiskit.aer" and not isinstance(device, str):
        dense = is_fake_chip(device)
    if dense and pack > 1:
        check_memory(needed, name, advice="Use a smaller pack.")
    elif dense:
        check_memory(needed, name)
    if wires is None or len(wires) == needed or not (name.startswith(_ALL_WIRES) or packs_densely):
        return
    if dense or (is_fake_chip(device) and fits(needed, name)):
        advice = f"It holds every wire that it has, used or not; make it with wires={needed}."
        check_memory(len(wires), name, advice=advice)


def _is_braket_dm(device: Any) -> bool:
    return getattr(getattr(device, "_device", None), "name", None) == "DensityMatrixSimulator"


def is_fake_chip(device: Any) -> bool:
    """Whether this machine would simulate a Qiskit device's back end, as a full state."""
    backend = getattr(device, "backend", None)
    if "fake_provider" in getattr(getattr(backend, "run", None), "__module__", ""):
        return True
    method = getattr(getattr(backend, "options", None), "method", None)
    return method in ("automatic", "statevector", "density_matrix")


def wires_of(device: Device, num_wires: int) -> Wires:
    """The labels of the first ``num_wires`` wires of ``device``."""
    return Wires(range(num_wires)) if device.wires is None else device.wires[:num_wires]


def register_widths(index_width: int, bits: int, form: str, unique: bool = True) -> dict[str, int]:
    """The wires that each register of the circuit takes, by its argument's name."""
    widths = {"index_wires": index_width, "tag_wires": index_width if unique else 0}
    return widths if form == "compact" else widths | {"data_wires": bits, "reference_wires": bits}


def registers(device: Device, widths: dict[str, int], place: int = 0) -> dict[str, Wires]:
    """The device's first wires, or those of a later place in a pack, shared out in order."""
    total = sum(widths.values())
    wires = iter(wires_of(device, total * (place + 1)).labels[total * place :])
    return {name: Wires([next(wires) for _ in range(width)]) for name, width in widths.items()}


def _needs_shots(device: Device) -> bool:
    """Whether ``device`` has no exact mode. Nothing is submitted to find out."""
    name = name_of(device)
    if is_local(name):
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
