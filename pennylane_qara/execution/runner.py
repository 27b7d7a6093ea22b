"""Readouts of real circuits, on any PennyLane device."""

from collections.abc import Callable
from threading import get_ident
from typing import Any

import numpy as np

from . import backends, jobs
from .circuits import TIE, Circuits, best_slots
from .request import CALIBRATION, Request, Sheet
from .target import Target
from .vendors.default import Vendor


class Runner:
    """The source that runs circuits on the target's device, in batches.

    It appends each request's ``Sheet`` to its argument ``finished``, a list. A new runner that gets
    this list, and then the same requests, reuses their readouts and does not run them again.
    """

    closed_form = False

    def __init__(self, target: Target, pass_number: int, finished: list) -> None:
        self.shots, self.slots = target.shots or 0, target.slots
        self.lookahead = target.lookahead
        self._target = target
        self._pass_number = pass_number
        self._finished = finished
        self._requests = 0

    def choose(self, circuits: Circuits) -> np.ndarray:
        """For each window, the most probable or most frequent slot with a sample, or else -1."""
        angles, positions = circuits.angles(), circuits.positions
        scores = _blank(angles)
        # With fewer than two real slots there is nothing to choose.
        (rows,) = (np.add.reduce(scores == 0, axis=1) > 1).nonzero()
        scores[rows] += self._run(angles[rows], positions[rows], self.shots)
        if self.shots and (missed := rows[~(scores[rows] > 0).any(axis=1)]).size:
            shots = self._target.retry_shots
            retried = self._run(angles[missed], positions[missed], shots, stage=1)
            for row, frequencies in zip(missed, retried * (scores[missed] == 0), strict=True):
                scores[row] += _one_shot_of(frequencies * shots, positions[row])
        return best_slots(np.ascontiguousarray(scores.T), TIE)

    def weigh(self, circuits: Circuits, slots: range, stage: int) -> np.ndarray:
        """The weights of ``slots`` in each window, of shape (len(slots), windows).

        Slot j's weight is P(index = j | tag = j), which is cos²(φ_j / 2). It is NaN where the
        slot has no sample, or no shot had its tag. ``stage`` is 1 for the second circuit that one
        pass runs for one position.
        """
        angles, rows = circuits.angles(), np.flatnonzero(~np.isnan(circuits.scales))
        weights = _blank(angles)
        weights[rows] += self._run(angles[rows], circuits.positions[rows], self.shots, stage, True)
        return np.ascontiguousarray(weights.T[slots.start : slots.stop])

    def _run(
        self,
        angles: np.ndarray,
        positions: np.ndarray,
        shots: int,
        stage: int = 0,
        heralded: bool = False,
    ) -> np.ndarray:
        """Make one request, and return its readouts. They and ``angles`` are (windows, slots).

        The readouts are weights if ``heralded``, and otherwise probabilities or frequencies.
        """
        count, size = angles.shape
        if not count:
            return np.empty(angles.shape)
        padded, repeats = np.zeros((count, self.slots)), np.s_[:]
        np.copyto(padded[:, :size], angles, where=~np.isnan(angles))
        if self.lookahead > 1:
            padded, positions, repeats = _distinct(padded, positions)
        if self._requests == len(self._finished):
            self._finished.append(Sheet.empty(padded.shape))
        sheet = self._finished[self._requests]
        self._requests += 1
        request = Request(padded, positions, shots, heralded, self._pass_number, stage)
        self._answer(request, sheet)
        return sheet.readouts[repeats, :size]

    def _answer(self, request: Request, sheet: Sheet) -> None:
        """Run the windows that ``sheet`` lacks, filling in their readouts as they arrive."""
        for rows in sheet.batches(self._target.batch(request.shots)):
            self._send(request, rows, request.angles.take(rows, axis=0), sheet.fill)

    def _send(
        self,
        request: Request,
        rows: np.ndarray,
        angles: np.ndarray,
        keep: Callable[[np.ndarray, np.ndarray], None],
        meter: jobs.Meter | None = None,
    ) -> None:
        """Run one batch, and call ``keep(rows, readouts)`` for each tape that finishes.

        ``rows`` indexes the request's windows. ``angles`` has a row for each of ``rows``, and may
        have more that only fill up the last pack.
        """
        target, finished = self._target, dict[int, Any]()
        circuitry = target.circuitry(request.heralded)
        tapes = circuitry.tapes(angles, request.shots)
        vendor = self._vendor(request.positions.item(rows[0]), request.stage)
        try:
            jobs.run(vendor, target.limits, tapes, finished, meter)
        finally:
            for number, result in finished.items():
                readouts = circuitry.readouts(tapes[number], result, request.stage == CALIBRATION)
                windows = rows[number * target.pack :][: len(readouts)]
                keep(windows, readouts[: len(windows)])

    def _vendor(self, position: int, stage: int) -> Vendor:
        """The vendor for the batch that begins at ``position``, with a device seeded for it.

        The user's own device object serves as it is, unless it is a ``qara.qubit`` with a seed.
        """
        target, name = self._target, self._target.device
        if not isinstance(name, str):
            if target.seed is None:
                return target.vendor
            return target.vendor.with_device(name.reseeded(self._seed(position, stage)))
        if target.seed is not None or (self.shots and not target.vendor.own_simulator):
            return target.vendor.with_device(
                backends.make(name, target.wires, self._seed(position, stage))
            )
        if get_ident() not in target.prepared:
            seed = int(np.random.default_rng().integers(2**32))
            target.prepared[get_ident()] = target.vendor.with_device(
                backends.make(name, target.wires, seed)
            )
        return target.prepared[get_ident()]

    def _seed(self, position: int, stage: int) -> int:
        # Unseeded runs have a random key, so forked workers do not repeat each other's shots.
        entropy = [self._target.key, self._pass_number, stage, position]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def _blank(angles: np.ndarray) -> np.ndarray:
    """An array like ``angles``, with NaN where they are NaN (no sample), and zero elsewhere."""
    return np.where(np.isnan(angles), np.nan, 0.0)


def _distinct(angles: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """Drop the windows that repeat another's position and angles, as happens under lookahead.

    Return the remaining angles and positions, and each original window's row among them.
    """
    keys = list(zip(positions.tolist(), map(np.ndarray.tobytes, angles), strict=True))
    rows = {key: row for row, key in enumerate(keys)}
    new_rows, kept = {key: number for number, key in enumerate(rows)}, list(rows.values())
    return angles[kept], positions[kept], [new_rows[key] for key in keys]


def _one_shot_of(tally: np.ndarray, position: int) -> np.ndarray:
    """Draw one shot at random from the repeat of a circuit whose shots all hit no real sample.

    ``tally`` has the repeat's count for each slot. The result has that shape, with a 1 in the drawn
    slot, or all zeros if ``tally`` is. The window's ``position`` helps to seed the draw.
    """
    counts = np.rint(tally).astype(int)
    if not counts.any():
        return counts
    # Seeding from the device's own counts keeps a run on a seeded device repeatable.
    return np.random.default_rng([position, *counts]).multinomial(1, counts / counts.sum())
