"""Reusing the rows of a journal of version 1. Stored files depend on every detail here.

That version kept a result under the name of its whole call: the filter's arguments, the device, and
all the samples so far. ``vendors/version_1.py`` has what it knew of each plugin.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from .. import backends, probes
from ..request import Request
from ..tapes import template
from ..target import Target
from ..vendors import version_1 as plugins
from .digest import digest
from .file import Journal
from .identity import gates_of, records_of

# The filter's arguments that went into version 1's name for a call. Never add to them.
_WORDS = ("method", "outliers", "fill", "missing")
_NUMBERS = ("reference", "scale", "tolerance", "cval")
_CALIBRATION_SHOTS_A_SLOT = 64


def first_name(target: Target, arguments: dict[str, Any], window: Any, number: Callable) -> str:
    """The digest of a filter's arguments and device with which version 1 began a call's name.

    It is "" if the journal can have no rows of version 1 for the call. ``window`` is the filter's
    window geometry, and ``number(name, value)`` makes a plain number of one of its ``arguments``.
    """
    records = records_of(target)
    if not (records and records.journal.select("results", "TRUE LIMIT 1")):
        return ""
    if any(np.ndim(arguments[name]) for name in _NUMBERS):  # Version 1 took no arrays.
        return ""
    chosen = {name: arguments[name] for name in _WORDS}
    chosen |= {n: number(n, arguments[n]) for n in _NUMBERS if arguments[n] is not None}
    geometry = [window.shape, window.before, window.mode, window.axes, window.footprint]
    return digest(chosen, geometry, _device(target))


def _device(target: Target) -> list[Any] | None:
    """The description of the device and its use that went into version 1's name for a call."""
    assert target.account
    hardware, device = target.account.hardware, target.vendor.device
    with qml.QueuingManager.stop_recording():
        patches = backends.first_patches(device, target.widths, target.pack)
        tape = QuantumScript(
            [template(patch, probes.angles(target.slots)) for patch in patches],
            [qml.probs(patch.indices + patch.tags) for patch in patches],
            target.shots,
        )
        try:
            config = device.setup_execution_config(ExecutionConfig(), tape)
            gates = gates_of(device.preprocess_transforms(config)([tape])[0])
        except Exception:  # Version 1 failed here too, and so recorded nothing.
            return None
    options = [hardware.pack, hardware.lookahead, hardware.calibrate, target.shots, target.seed]
    return [plugins.identity(target.vendor), gates, target.widths, options]


class Results:
    """The readouts that a journal's table of version 1 has under the name ``call``."""

    def __init__(self, target: Target, journal: Journal, call: str) -> None:
        assert target.account
        hardware = target.account.hardware
        self._rows = {
            circuit: (patch, np.frombuffer(readout, "<f8"))
            for _, circuit, patch, readout in journal.select("results", "call = ?", call)
        }
        self._usable = plugins.told_apart(target.vendor) and hardware.label is None
        self._pack, shots = hardware.pack, 0
        if target.shots:
            wanted = max(target.shots, _CALIBRATION_SHOTS_A_SLOT * target.slots)
            shots = target.limits.nearest(wanted)
        count = 2 * hardware.pack if hardware.calibrate else 0
        self._calibration = [digest("calibration", number, shots) for number in range(count)]

    def take(self, request: Request, row: int) -> np.ndarray | None:
        """Hand over the readout of the request's window ``row``, or ``None`` if there is none.

        Version 1 stored raw weights, so they are corrected here by the calibration that it stored.
        """
        angles, positions, shots, heralded, pass_number, stage = request
        # The digest tells NumPy's integers from Python's, and version 1 used both.
        number = np.int64(stage) if heralded else int(stage)
        name = digest(pass_number, number, int(positions[row]), shots, heralded, angles[row])
        if not self._usable or name not in self._rows:
            return None
        patch, readout = self._rows.pop(name)
        if not (heralded and self._calibration):
            return readout
        top, floor = (np.nanmean(self._rows[n][1]) for n in self._calibration[patch :: self._pack])
        return ((readout - floor) / (top - floor)).clip(0, 1)

    def has_leftovers(self) -> bool:
        return bool(self._rows.keys() - set(self._calibration))
