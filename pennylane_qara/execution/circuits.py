"""What is asked of a device, or of the closed form in its place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

TIE = 1e-12
"""Probabilities closer than this are equal, and the lowest index wins."""
RETRY_SHOTS = 64
"""The shots of the one repeat that a circuit gets if all of its shots land on spare slots. A device
that does not allow this number gets the nearest that it does."""
TINY = float(np.finfo(float).tiny)


class Circuits(NamedTuple):
    """One circuit a column. Slot j is turned by π times its distance over the scale, up to π."""

    distances: np.ndarray
    """From the reference, with a row for each slot. A slot of NaN has no sample."""
    scales: np.ndarray
    """A circuit whose scale is NaN is not run."""
    positions: np.ndarray
    """The addresses of the circuits' random numbers."""

    def angles(self) -> np.ndarray:
        """``rotation_angles``, one circuit a row, where NaN stays NaN and a scale may be zero."""
        scales = np.maximum(self.scales, TINY)
        return np.pi * (np.minimum(np.maximum(self.distances, -scales), scales) / scales).T


def best_slots(scores: np.ndarray, tie: float) -> np.ndarray:
    """Each column's first slot within ``tie`` of its greatest score, or -1; NaN never wins."""
    return first_of(scores >= np.fmax.reduce(scores, axis=0) - tie)


def first_of(flags: np.ndarray) -> np.ndarray:
    """Each column's first row that is set, or -1. It is several times as fast as ``argmax``."""
    countdown, rows = _countdown(len(flags))
    return rows.take(np.maximum.reduce(flags * countdown, axis=0))


@lru_cache(maxsize=32)
def _countdown(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A column from ``count`` down to 1, and the row of each such number, which is -1 for 0."""
    countdown = np.arange(count, 0, -1, dtype=np.min_scalar_type(count))
    return countdown[:, None], np.append(-1, np.arange(count)[::-1])
