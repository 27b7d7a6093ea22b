"""Readouts of real circuits, on any PennyLane device."""

from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from ..execution import backends
from ..templates import QARA, CompactQARA
from .frame import RETRY_SHOTS, TIE, best_slot
from .settings import Settings

_BATCH_NUMBERS = 2**22
# A simulator keeps its state in the device object, so threads take turns with one that they share.
_LOCKS: WeakKeyDictionary[Device, Lock] = WeakKeyDictionary()


class Runner:
    """Runs one circuit for each row of angles, where NaN marks a slot without a sample.

    Each finished batch is appended to ``journal``. A new runner that is given the same journal and
    the same requests replays those batches instead of paying for them again.
    """

    def __init__(self, settings: Settings, pass_number: int, journal: list[np.ndarray]) -> None:
        self._settings = settings
        self._pass_number = pass_number
        self._journal = journal
        self._batches = 0
        self._slots = settings.window.slots
        self._widths = backends.register_widths(
            settings.window.index_width, settings.bits, settings.form
        )

    def choose(self, angles: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The most probable or most frequent real slot of each row."""
        shots, real = self._settings.shots, ~np.isnan(angles)
        scores = self._run(angles, positions, shots) * real
        if shots and (missed := np.flatnonzero(~scores.any(axis=1))).size:
            retried = self._run(angles[missed], positions[missed], RETRY_SHOTS, step=1)
            for row, frequencies in zip(missed, retried * real[missed], strict=True):
                scores[row] = _one_shot_of(frequencies, positions[row])
        return best_slot(np.where(real, scores, np.nan), TIE)

    def weights(self, angles: np.ndarray, positions: np.ndarray, step: int = 0) -> np.ndarray:
        """For each slot j, P(index = j | tag = j), which is cos²(φ_j / 2).

        It is NaN where the slot has no sample, or no shot had its tag. ``step`` tells apart the
        circuits that one pass runs for one position.
        """
        weights = self._run(angles, positions, self._settings.shots, step, heralded=True)
        return np.where(np.isnan(angles), np.nan, weights)

    def _run(
        self,
        angles: np.ndarray,
        positions: np.ndarray,
        shots: int | None,
        step: int = 0,
        heralded: bool = False,
    ) -> np.ndarray:
        settings, (count, size) = self._settings, angles.shape
        padded = np.zeros((count, self._slots))
        padded[:, :size] = np.nan_to_num(angles)
        largest = max(self._slots**2, (shots or 0) * 2 * settings.window.index_width)
        # A seed for each circuit makes a result independent of chunks, batches and workers.
        batch = settings.batch_size if settings.seed is None else 1
        batch = min(batch, _BATCH_NUMBERS // largest or 1)
        readouts = np.empty((count, size))
        for start in range(0, count, batch):
            if self._batches == len(self._journal):
                device = self._device(int(positions[start]), step)
                self._journal.append(
                    self._execute(device, padded[start : start + batch], shots, heralded)
                )
            readouts[start : start + batch] = self._journal[self._batches][:, :size]
            self._batches += 1
        return readouts

    def _device(self, position: int, step: int) -> Device:
        settings = self._settings
        if settings.seed is None and not isinstance(settings.device, str):
            return settings.device
        # Unseeded runs have a random key, so forked workers do not repeat each other's shots.
        entropy = [settings.key, self._pass_number, step, position]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        if isinstance(settings.device, str):
            return backends.make(settings.device, sum(self._widths.values()), seed)
        return settings.device._reseeded(seed)

    def _execute(
        self, device: Device, angles: np.ndarray, shots: int | None, heralded: bool
    ) -> np.ndarray:
        """For each row, the indices' probabilities or frequencies, or their heralded weights."""
        registers = backends.registers(device, self._widths)
        wires = registers["index_wires"] + (registers["tag_wires"] if heralded else [])
        with qml.QueuingManager.stop_recording():
            ops: list[Operator]
            if self._settings.form == "compact":
                ops = [CompactQARA(angles if len(angles) > 1 else angles[0], **registers)]
            else:
                ops = [QARA(*_quantised(row, self._settings.bits), **registers) for row in angles]
            # Every plugin has probs. Braket cannot sample bare wires, and the others differ on
            # the shape of a single shot.
            tapes = [qml.tape.QuantumScript([op], [qml.probs(wires)], shots=shots) for op in ops]
            with _LOCKS.setdefault(device, Lock()):
                results = qml.execute(tapes, device, diff_method=None)
        table = np.asarray(results, float).reshape(len(angles), self._slots, -1)
        if not heralded:
            return table[..., 0]
        tags = table.sum(axis=1)
        return table.diagonal(axis1=1, axis2=2) / np.where(tags, tags, np.nan)


def _one_shot_of(frequencies: np.ndarray, position: int) -> np.ndarray:
    """The counts of one of a retry's shots, picked at random, to stand for the one that missed."""
    counts = np.rint(frequencies * RETRY_SHOTS).astype(int)
    if not counts.any():
        return counts
    # Seeding from the device's own counts keeps a run on a seeded device repeatable.
    return np.random.default_rng([position, *counts]).multinomial(1, counts / counts.sum())


def _quantised(angles: np.ndarray, bits: int) -> tuple[np.ndarray, int]:
    """The integer values and reference for which Algorithm 1 comes closest to these angles."""
    top = 2**bits - 1
    # The paper's own law comes first; a window that spans the whole scale is one level too wide.
    for levels in (top + 1, top):
        distances = np.rint(angles * (levels / np.pi)).astype(np.int64)
        reference = int(distances.max(initial=0))
        if reference - distances.min(initial=0) <= top:
            return reference - distances, reference
    # The two sides of the reference do not fit in one register. With tags the sign of an angle
    # does not matter, so fold one side over.
    return abs(distances), 0
