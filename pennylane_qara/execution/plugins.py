"""What plugins declare about their jobs, and how those jobs fail.

PennyLane has no interface for either, so this reads the plugins' own attributes. It imports no
plugin, and submits nothing.
"""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.devices import Device

from .backends import is_fake_chip, is_local, name_of

_UNLIMITED = 2**62
_BRAKET_DEFAULT_SHOTS = 1000
_PROGRAM_SET = "braket.ir.openqasm.program_set"
# The attributes that say which machine answers, and how. None of them holds a credential.
_SETTINGS = (
    *("backend", "backend_name", "machine", "target", "noise_model", "readout_err", "c_dtype"),
    *("gateset", "compilation", "error_mitigation", "sharpen", "noise_seed"),  # IonQ
    *("_kwargs", "_transpile_args", "transpile_args", "run_args"),  # Qiskit
    *("_device", "_noise_model", "_verbatim", "_run_kwargs"),  # Braket
    "_simulator",  # Cirq
)
_NOT_SETTINGS = ("token", "key", "secret", "password", "credential", "default_shots")


class Limits(NamedTuple):
    """What one job may hold."""

    least_shots: int = 1
    most_shots: int = _UNLIMITED
    """Of each circuit."""
    circuits: int = _UNLIMITED
    total_shots: int = _UNLIMITED

    def nearest(self, shots: int) -> int:
        """The allowed number of shots that is nearest to this one."""
        return min(max(shots, self.least_shots), self.most_shots)

    def check(self, shots: int, name: str) -> None:
        if shots != self.nearest(shots):
            raise ValueError(
                f"device {name!r} takes {self.least_shots:,} to {self.most_shots:,} shots for a "
                f"circuit, not {shots:,}; pass shots={self.nearest(shots)}."
            )

    def job_size(self, shots: int) -> int:
        """How many circuits of so many shots one job can take."""
        return min(self.circuits, self.total_shots // max(shots, 1))


NO_LIMITS = Limits()


def limits_of(device: Device, has_shots: bool) -> Limits:
    """The device's limits. Where its plugin would run a batch one by one, a job is one circuit."""
    name = name_of(device)
    if is_local(name):
        return NO_LIMITS
    if name in ("braket.aws.qubit", "braket.local.qubit"):
        return _braket_limits(device, has_shots)
    if name == "qiskit.remote":
        declared = getattr(device.backend, "configuration", lambda: None)()
        # A simulator on this machine takes any number, whatever the chip that it imitates.
        simulated = is_fake_chip(device) or getattr(declared, "simulator", False)
        most = not simulated and getattr(declared, "max_shots", None)
        return Limits(most_shots=most or _UNLIMITED, circuits=1)
    loops = (qml.devices.LegacyDevice.batch_execute, qml.devices.QubitDevice.batch_execute)
    legacy = type(getattr(device, "target_device", None))
    return Limits(circuits=1) if getattr(legacy, "batch_execute", None) in loops else NO_LIMITS


def _braket_limits(device: Any, has_shots: bool) -> Limits:
    properties = device._device.properties
    reserved = device._run_kwargs.get("reservation_arn")
    least, most = (
        reserved and getattr(properties.service, "reservationShotsRange", None)
    ) or properties.service.shotsRange
    sets = properties.action.get(_PROGRAM_SET)
    if sets and has_shots and name_of(device) == "braket.aws.qubit":
        total = sets.maximumTotalShots
        # A program set may hold a single circuit.
        least = max(least, getattr(sets, "minimumTotalShots", None) or 1)
        return Limits(least, min(most, total), sets.maximumExecutables, total)
    return Limits(max(least, 1), most, _UNLIMITED if device.parallel else 1)


def chose_its_shots(device: Device) -> bool:
    """Whether the device's shots are what its plugin gives a device that is made without any."""
    name, shots = name_of(device), device.shots.total_shots
    if not shots or is_local(name):
        return False
    if name == "braket.aws.qubit":
        return shots == _BRAKET_DEFAULT_SHOTS
    plugin = type(getattr(device, "target_device", device))
    argument = inspect.signature(plugin).parameters.get("shots")
    return argument is not None and argument.default == shots


def identity(device: Device) -> dict[str, Any]:
    """What tells this device's results from another's, as JSON values and arrays."""
    inner = getattr(device, "target_device", device)
    settings = {name: _described(getattr(inner, name, None)) for name in _SETTINGS}
    known = {name: value for name, value in settings.items() if value is not None}
    # A subclass keeps its parent's name, and may answer differently.
    return {"name": name_of(device), "class": type(inner).__name__} | known


def _described(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.ndarray | np.number | complex):
        return np.asarray(value)
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, list | tuple | range):
        return [_described(item) for item in value]
    if isinstance(value, dict):
        return {
            str(key): _described(item)
            for key, item in value.items()
            # Qiskit gives each error of a noise model a random id.
            if key != "id" and not any(word in str(key).lower() for word in _NOT_SETTINGS)
        }
    if hasattr(value, "to_dict"):  # A noise model.
        return _described(value.to_dict())
    # A back end or a simulator. Only its names and its noise are read, never its client.
    names = [getattr(value, name, None) for name in ("arn", "name")]
    noise = getattr(getattr(value, "options", None), "noise_model", None)
    if type(value).__module__.startswith("cirq."):
        noise = repr(getattr(value, "noise", None))
    known = [name for name in names if isinstance(name, str)] or [type(value).__name__]
    return [*known, _described(noise)]


@contextmanager
def explaining_failures(device: Device) -> Iterator[None]:
    """Name the cause where a plugin trips over the results that a job does not have."""
    try:
        yield
    except (AttributeError, StopIteration, ValueError) as error:
        name, text = name_of(device), str(error)
        if name.startswith("braket.aws") and isinstance(error, AttributeError):
            if "'NoneType'" in text or "ExecutableFailure" in text:
                raise RuntimeError(
                    f"A job on {name} failed, was cancelled or timed out, and has no results. "
                    "The Braket console has the reason."
                ) from error
        elif name.startswith("ionq.") and (
            isinstance(error, StopIteration) or "'NoneType'" in text or "sum to 1" in text
        ):
            # With a StopIteration as the cause, contextlib would raise that instead.
            raise empty_job(device) from None
        elif name == "qiskit.remote" and "from shape (0," in text:
            raise empty_job(device) from error
        raise


def empty_job(device: Device) -> RuntimeError:
    cause = "; make the device without dry_run" if getattr(device, "dry_run", False) else ""
    if is_fake_chip(device):
        cause = "; a fake back end fails if its wires do not fit in memory, so use fewer"
    return RuntimeError(
        f"A job on {name_of(device)} came back empty, without probabilities{cause}."
    )


def checked_table(results: Any, shape: tuple[int, ...], device: Device) -> np.ndarray:
    """A job's results in this shape, if each entry of its first axis is a distribution."""
    try:
        table = np.asarray(results, float).reshape(shape)
    except (TypeError, ValueError) as error:
        raise empty_job(device) from error
    if not table.size or not (table.reshape(len(table), -1).sum(axis=1) > 0).all():
        raise empty_job(device)
    return table
