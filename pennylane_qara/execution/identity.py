"""The names under which a journal knows a device, now and in version 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from . import backends, costs, probes
from .digest import digest
from .hardware import unwritten_of
from .records import Records, Setup, Version1
from .tapes import template
from .target import Target
from .vendors.settings import version_1_identity


def records_of(target: Target) -> Records | None:
    """The journal of the target's ``Hardware``, if it has one, opened on first use."""
    account = target.account
    if account and account.journal and account.records is None:
        account.records = Records(account.journal, unwritten_of(account.hardware), _setup(target))
    return account.records if account else None


def _setup(target: Target) -> Setup:
    assert target.account
    hardware, vendor = target.account.hardware, target.vendor
    machine, plugin = vendor.machine(), type(vendor.plugin)
    # The preprocessed gates show any noise or mitigation that the user has added. On a plugin's
    # own device they would only show the qubits that it likes today.
    foreign = not plugin.__module__.startswith(vendor.modules) and hardware.label is None
    gates = None
    if vendor.transformed or foreign:
        gates = _gates(probes.on_any_qubits(target))
    stranger = vendor.name if machine is None and hardware.label is None else None
    machine = vendor.guessed_machine() if machine is None else machine
    # A subclass keeps its parent's name, and may answer differently.
    device = [vendor.name, plugin.__name__, machine, hardware.label, gates]
    usage = [target.widths, hardware.pack, hardware.calibrate, target.shots, target.seed]
    return Setup(digest(device, usage), digest(probes.site(target)), stranger)


def _gates(tapes: Iterable[QuantumScript]) -> list:
    return [
        [(op.name, list(map(str, op.wires)), *map(_rounded, op.data)) for op in tape.operations]
        for tape in tapes
    ]


def _rounded(parameter: Any) -> np.ndarray:
    return np.asarray(parameter, complex).round(9) + 0


def version_1_device(target: Target) -> list[Any] | None:
    """The device's part in the name of a call of version 1, which must never change."""
    assert target.account
    hardware, vendor = target.account.hardware, target.vendor
    device = vendor.device
    with qml.QueuingManager.stop_recording():
        patches = backends.first_patches(device, target.widths, target.pack)
        tape = QuantumScript(
            [template(patch, probes.angles(target.slots)) for patch in patches],
            [qml.probs(patch.indices + patch.tags) for patch in patches],
            target.shots,
        )
        try:
            config = device.setup_execution_config(ExecutionConfig(), tape)
            gates = _gates(device.preprocess_transforms(config)([tape])[0])
        except Exception:  # That release failed here too, so it recorded nothing.
            return None
    options = [hardware.pack, hardware.lookahead, hardware.calibrate, target.shots, target.seed]
    return [version_1_identity(vendor.name, vendor.plugin), gates, target.widths, options]


def version_1_results(target: Target, records: Records, call: str) -> Version1:
    assert target.account
    hardware = target.account.hardware
    return Version1(
        records.journal.read_version_1(call),
        usable=target.vendor.known_to_version_1() and hardware.label is None,
        pack=hardware.pack,
        calibration_shots=costs.calibration_shots(target) if hardware.calibrate else None,
    )
