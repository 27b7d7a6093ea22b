"""Sending a device to another process."""

from copy import copy

from pennylane.devices import Device


def picklable(device: str | Device) -> str | Device:
    """``device`` without the C++ state vector that a lightning device keeps once it has run."""
    if isinstance(device, str) or getattr(device, "_statevector", None) is None:
        return device
    twin = copy(device)
    twin._statevector = twin._intermediate_states = None
    return twin
