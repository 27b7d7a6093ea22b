"""Readouts of real circuits, on any PennyLane device."""

from threading import get_ident

import numpy as np
import pennylane as qml
from pennylane.devices import Device

from . import backends, tapes
from .circuits import TIE, Circuits
from .dispatch import Dispatcher
from .sampler import best_slots
from .target import Target


class Runner:
    """Runs circuits on the target's device, in batches.

    Each finished batch is appended to ``finished``. A new runner that is given the same list and
    the same requests replays those batches instead of paying for them again.
    """

    closed_form = False
    block = 2**30
    """How many circuits to ask for at once: all that there are."""

    def __init__(self, target: Target, pass_number: int, finished: list) -> None:
        self.shots, self.slots = target.shots or 0, target.slots
        self.lookahead = target.lookahead
        self._target = target
        self._pass_number = pass_number
        self._finished = finished
        self._batches = 0

    def choose(self, circuits: Circuits) -> np.ndarray:
        """Each circuit's most probable or most frequent real slot, or -1 if it has none."""
        angles, positions = circuits.angles(), circuits.positions
        scores = 0 * angles  # NaN stays NaN.
        # With fewer than two real slots there is nothing to choose.
        (rows,) = (np.add.reduce(scores == 0, axis=1) > 1).nonzero()
        some = rows if len(rows) < len(angles) else slice(None)
        scores[some] += self._run(angles[some], positions[some], self.shots)
        if self.shots and (missed := rows[~(scores[some] > 0).any(axis=1)]).size:
            shots = self._target.retry_shots
            retried = self._run(angles[missed], positions[missed], shots, step=1)
            for row, frequencies in zip(missed, retried * (scores[missed] == 0), strict=True):
                scores[row] += _one_shot_of(frequencies * shots, positions[row])
        return best_slots(np.ascontiguousarray(scores.T), TIE)

    def weigh(self, circuits: Circuits, slots: range, step: int) -> np.ndarray:
        """A row for each slot j of ``slots``: P(index = j | tag = j), which is cos²(φ_j / 2).

        It is NaN where the slot has no sample, or no shot had its tag. ``step`` is 1 for the second
        circuit that one pass runs for one position.
        """
        angles, rows = circuits.angles(), np.flatnonzero(~np.isnan(circuits.scales))
        weights = 0 * angles  # NaN stays NaN.
        weights[rows] += self._run(angles[rows], circuits.positions[rows], self.shots, step, True)
        return np.ascontiguousarray(weights.T[slots.start : slots.stop])

    def _run(
        self,
        angles: np.ndarray,
        positions: np.ndarray,
        shots: int,
        step: int = 0,
        heralded: bool = False,
    ) -> np.ndarray:
        """For each row, the indices' probabilities or frequencies, or their heralded weights."""
        target, (count, size) = self._target, angles.shape
        padded = np.zeros((count, self.slots))
        np.copyto(padded[:, :size], angles, where=angles == angles)
        if target.account is not None:
            paid = Dispatcher(
                target, target.account, self._pass_number, self._finished, self._device
            )
            return paid.readouts(padded, positions, shots, step, heralded)[:, :size]
        batch = target.batch(shots)
        readouts = np.empty((count, size))
        for start in range(0, count, batch):
            if self._batches == len(self._finished):
                device = self._device(int(positions[start]), step)
                with qml.QueuingManager.stop_recording(), backends.lock_of(device):
                    table = tapes.execute(
                        target, device, padded[start : start + batch], shots or None, heralded
                    )
                self._finished.append(tapes.readouts(table, heralded))
            readouts[start : start + batch] = self._finished[self._batches][:, :size]
            self._batches += 1
        return readouts

    def _device(self, position: int, step: int) -> Device:
        target, name = self._target, self._target.device
        if not isinstance(name, str):
            return name if target.seed is None else name.reseeded(self._seed(position, step))
        if target.seed is not None or (self.shots and not backends.draws_afresh(name)):
            return backends.make(name, target.num_wires, self._seed(position, step))
        if get_ident() not in target.prepared:
            seed = int(np.random.default_rng().integers(2**32))
            target.prepared[get_ident()] = backends.make(name, target.num_wires, seed)
        return target.prepared[get_ident()]

    def _seed(self, position: int, step: int) -> int:
        # Unseeded runs have a random key, so forked workers do not repeat each other's shots.
        entropy = [self._target.key, self._pass_number, step, position]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def _one_shot_of(tally: np.ndarray, position: int) -> np.ndarray:
    """The counts of one of a retry's shots, picked at random, to stand for the one that missed."""
    counts = np.rint(tally).astype(int)
    if not counts.any():
        return counts
    # Seeding from the device's own counts keeps a run on a seeded device repeatable.
    return np.random.default_rng([position, *counts]).multinomial(1, counts / counts.sum())
