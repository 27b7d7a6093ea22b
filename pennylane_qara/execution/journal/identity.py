"""Working out the setup under which a journal keeps a target's readouts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from .. import probes
from ..target import Target
from .digest import digest
from .records import Records, Setup


def records_of(target: Target) -> Records | None:
    """The ``Records`` of the target's account, made on first use, or ``None`` without a journal."""
    return target.account.open_journal(lambda: _setup(target)) if target.account else None


def _setup(target: Target) -> Setup:
    assert target.account
    hardware, vendor = target.account.hardware, target.vendor
    machine, plugin = vendor.machine(), type(vendor.plugin)
    # The preprocessed gates show any noise or mitigation that the user has added. On a plugin's
    # own device they would only show the qubits that it likes today.
    foreign = not plugin.__module__.startswith(vendor.modules) and hardware.label is None
    gates = None
    if vendor.transformed or foreign:
        gates = gates_of(probes.on_any_qubits(target))
    stranger = vendor.name if machine is None and hardware.label is None else None
    machine = vendor.guessed_machine() if machine is None else machine
    # A subclass keeps its parent's name, and may answer differently.
    device = [vendor.name, plugin.__name__, machine, hardware.label, gates]
    usage = [target.widths, hardware.pack, hardware.calibrate, target.shots, target.seed]
    name, site, wires = digest(device, usage), digest(probes.site(target)), _wires(target)
    if vendor.transformed and (joined := probes.joined(target)) is not None:
        return Setup(digest(name, joined), site, wires, stranger, vaguely=name)
    return Setup(name, site, wires, stranger)


def _wires(target: Target) -> list:
    """The wires of the target's patches, as indices into the device's wires.

    If the device has no fixed wires, the result has their labels as text.
    """
    known = target.vendor.device.wires
    return [known.index(w) if known else str(w) for w in target.circuitry(True).wires]


def gates_of(tapes: Iterable[QuantumScript]) -> list:
    """Describe each tape's gates by name, wires and rounded parameters, for a digest."""
    return [
        [(op.name, list(map(str, op.wires)), *map(_rounded, op.data)) for op in tape.operations]
        for tape in tapes
    ]


def _rounded(parameter: Any) -> np.ndarray:
    return np.asarray(parameter, complex).round(9) + 0
