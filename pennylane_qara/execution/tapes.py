"""From rows of angles to PennyLane circuits, and from their results back to readouts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..templates import QARA, CompactQARA
from . import lowering, results
from .layout.patches import Blueprint, Patch, along
from .vendors.default import Vendor

_RARE = 0.25
"""In a calibration, a tag that is measured less often than ``_RARE / slots`` of the time is taken
to have been read from the wrong wires."""


class Circuitry:
    """Makes one filter's tapes for one device, with a window on each patch, and reads them."""

    def __init__(self, vendor: Vendor, patches: Sequence[Patch], heralded: bool) -> None:
        """If ``heralded``, the readouts are weights, and otherwise the frequency of each slot."""
        self._vendor, self._patches, self._heralded = vendor, patches, heralded
        paper = bool(patches[0].rest)
        self._slots = 2 ** len(patches[0].indices)
        routed = patches[0].graph is not None
        self._paired = paper or (vendor.keeps_template(heralded) and not routed)
        self._blueprints = None
        if not (paper or (self._paired and vendor.preprocesses)):
            self._blueprints = [Blueprint(patch, self._paired) for patch in patches]
        self.wires = [wire for patch in patches for wire in patch.wires]
        # One simulated batch is quicker than many circuits, unless their gates need no preparing.
        self._broadcasts = (
            vendor.own_simulator and vendor.preprocesses and not (vendor.wrapped or paper)
        )
        # A calibration reads the tags, and vouches for no other measurement of an untested plugin.
        self._reads_tags = heralded or not self._paired or (vendor.wrapped and not vendor.tested)
        self._read = [p.indices + p.tags if self._reads_tags else p.indices for p in patches]
        self._measurements: dict[tuple[int, bool], list] = {}

    def tapes(self, angles: np.ndarray, shots: int) -> list[QuantumScript]:
        """The tapes for angles of shape (windows, slots).

        There is a tape for each pack, or on some simulators one tape that broadcasts over windows.
        """
        pack = len(self._patches)
        if self._broadcasts and len(angles) > 1:
            return [self._tape([angles], shots)]
        return [self._tape(angles[at : at + pack], shots) for at in range(0, len(angles), pack)]

    def readouts(self, tape: QuantumScript, result: Any, strict: bool = False) -> np.ndarray:
        """Turn the result of one tape into readouts, of shape (windows, slots).

        A weight is NaN if no shot had its tag, or under ``strict`` if far too few had.
        """
        tables = np.asarray(self._by_window(tape, result))
        slots = self._slots
        if not self._reads_tags:
            return tables.reshape(-1, slots)
        joint, tags = tables.reshape(-1, slots, slots), np.arange(slots)
        if self._paired and not self._heralded:
            return joint.sum(axis=-1)
        if not self._heralded:
            return joint[:, tags[:, None] ^ tags, tags].sum(axis=-1)
        totals = joint.sum(axis=1)
        least = _RARE / slots if strict else 0
        return joint[:, tags if self._paired else 0, tags] / np.where(
            totals > least, totals, np.nan
        )

    def _by_window(self, tape: QuantumScript, result: Any) -> Any:
        """Split a tape's result into the probabilities of each window's measured wires."""
        wires = tape.measurements[0].wires.labels
        if len(tape.measurements) > 1 or (
            wires == self._read[0] and isinstance(result, np.ndarray)
        ):
            return result
        return [results.marginal(result, wires, read) for read in self._read if read[0] in wires]

    def _tape(self, windows: Any, shots: int) -> QuantumScript:
        gates: list[Operator] = []
        for number in range(len(windows)):
            gates += self._gates(number, windows[number])
        if (key := (len(windows), bool(shots))) not in self._measurements:
            self._measurements[key] = self._measured(*key)
        return QuantumScript(gates, self._measurements[key], shots or None)

    def _gates(self, number: int, angles: np.ndarray) -> list[Operator]:
        if self._blueprints:
            return self._blueprints[number].gates(angles)
        patch = self._patches[number]
        whole = [template(patch, angles)]
        return whole if patch.graph is None else along(patch.graph, lowering.common_gates(whole))

    def _measured(self, windows: int, has_shots: bool) -> list:
        """The measurements of a tape that has windows on its first ``windows`` patches."""
        # Every plugin has probs. Some cannot sample bare wires, and others differ on the shape
        # of a single shot.
        if self._vendor.several_measurements:
            return [qml.probs(wires) for wires in self._read[:windows]]
        wires = lowering.in_order(self._vendor, [w for read in self._read[:windows] for w in read])
        too_wide = has_shots and len(wires) > self._vendor.widest_probs
        return [qml.counts(wires=wires) if too_wide else qml.probs(wires)]


def template(patch: Patch, angles: np.ndarray) -> Operator:
    """The template that applies these ``angles``, one for each slot, on the wires of ``patch``.

    It is ``QARA`` if the patch has wires for that template's data and reference registers, and
    otherwise ``CompactQARA``. For the latter, ``angles`` may also have shape (windows, slots).
    """
    index, tags, rest, _ = patch
    if not (bits := len(rest) // 2):
        return CompactQARA(angles, index, tags)
    return QARA(*_quantised(angles, bits), index, rest[:bits], tags, rest[bits:])


def _quantised(angles: np.ndarray, bits: int) -> tuple[np.ndarray, int]:
    """The integers that make ``QARA`` come closest to these ``angles``, one for each slot.

    Return a value for each slot, and the reference. Each fits in ``bits`` bits.
    """
    top = 2**bits - 1
    # Try the paper's own divisions first. A window that spans the whole scale needs one fewer.
    for divisions in (top + 1, top):
        distances = np.rint(angles * (divisions / np.pi)).astype(np.int64)
        reference = int(distances.max(initial=0))
        if reference - distances.min(initial=0) <= top:
            return reference - distances, reference
    # The two sides of the reference do not fit in one register. With tags the sign of an angle
    # does not matter, so fold one side over.
    return abs(distances), 0
