"""Readouts of real circuits, on any PennyLane device."""

from collections.abc import Callable
from contextlib import nullcontext
from threading import Lock

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from .. import _backends
from ..qnode import _register_widths, _registers
from ..templates import QARA, CompactQARA
from .frame import RETRY_SHOTS, TIE, best_slot
from .settings import Settings

_BATCH_NUMBERS = 2**22
# A simulator keeps its state in the device object, so threads take turns with one that they share.
_SHARED_DEVICE = Lock()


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
        self._slots = 2**settings.window.index_width
        self._widths = _register_widths(settings.window.index_width, settings.bits, settings.form)

    def choose(self, angles: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The most probable or most frequent real slot of each row."""
        shots, real = self._settings.shots, ~np.isnan(angles)
        scores = self._run(angles, positions, self._index_scores, shots)
        if shots and (missed := ~(scores * real).any(axis=1)).any():
            retried = self._run(angles[missed], positions[missed], self._earliness, RETRY_SHOTS, 1)
            scores[missed] = retried
        return best_slot(np.where(real, scores, np.nan), TIE)

    def weights(self, angles: np.ndarray, positions: np.ndarray, step: int = 0) -> np.ndarray:
        """For each slot j, P(index = j | tag = j), which is cos²(φ_j / 2).

        It is NaN where the slot has no sample, or no shot had its tag. ``step`` tells apart the
        circuits that one pass runs for one position.
        """
        weights = self._run(
            angles, positions, self._heralded, self._settings.shots, step, tags=True
        )
        return np.where(np.isnan(angles), np.nan, weights)

    def _run(
        self,
        angles: np.ndarray,
        positions: np.ndarray,
        reduce: Callable[[np.ndarray], np.ndarray],
        shots: int | None,
        step: int = 0,
        tags: bool = False,
    ) -> np.ndarray:
        settings, (count, size) = self._settings, angles.shape
        padded = np.zeros((count, self._slots))
        padded[:, :size] = np.nan_to_num(angles)
        largest = max(self._slots**2, (shots or 0) * 2 * settings.window.index_width)
        # A seed for each circuit makes a result independent of chunks, batches and workers.
        batch = min(
            settings.batch_size if settings.seed is None else 1, _BATCH_NUMBERS // largest or 1
        )
        readouts = np.empty((count, size))
        for start in range(0, count, batch):
            if self._batches == len(self._journal):
                device = self._device(int(positions[start]), step)
                results = self._execute(device, padded[start : start + batch], shots, tags)
                self._journal.append(np.array([reduce(result)[:size] for result in results]))
            readouts[start : start + batch] = self._journal[self._batches]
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
            return _backends.make(settings.device, sum(self._widths.values()), seed)
        return settings.device._reseeded(seed)

    def _execute(
        self, device: Device, angles: np.ndarray, shots: int | None, tags: bool
    ) -> np.ndarray:
        """For each row, the outcomes' probabilities, or the outcome of each shot."""
        registers = _registers(device, self._widths)
        wires = registers["index_wires"] + (registers["tag_wires"] if tags else [])
        with qml.QueuingManager.stop_recording():
            measurement = qml.sample(wires=wires) if shots else qml.probs(wires=wires)
            ops: list[Operator]
            if self._settings.form == "compact":
                ops = [CompactQARA(angles if len(angles) > 1 else angles[0], **registers)]
            else:
                ops = [QARA(*_quantised(row, self._settings.bits), **registers) for row in angles]
            tapes = [qml.tape.QuantumScript([op], [measurement], shots=shots) for op in ops]
            with _SHARED_DEVICE if device is self._settings.device else nullcontext():
                results = np.asarray(qml.execute(tapes, device, diff_method=None))
        if not shots:
            return results.reshape(len(angles), -1)
        # Plugins differ on whether one shot, or one wire, keeps its axis.
        bits = results.reshape(len(angles), shots, len(wires)).astype(np.int64)
        return bits @ (1 << np.arange(len(wires))[::-1])

    def _index_scores(self, result: np.ndarray) -> np.ndarray:
        return np.bincount(result, minlength=self._slots) * 1.0 if self._settings.shots else result

    def _earliness(self, outcomes: np.ndarray) -> np.ndarray:
        """Scores by which the first shot that lands on a real slot wins, as a single shot would."""
        scores = np.zeros(self._slots)
        slots, first = np.unique(outcomes, return_index=True)
        scores[slots] = len(outcomes) - first
        return scores

    def _heralded(self, result: np.ndarray) -> np.ndarray:
        if not self._settings.shots:
            return result.reshape(self._slots, self._slots).diagonal() * self._slots
        index, tag = np.divmod(result, self._slots)
        seen = np.bincount(tag, minlength=self._slots)
        kept = np.bincount(tag[index == tag], minlength=self._slots)
        return kept / np.where(seen, seen, np.nan)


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
