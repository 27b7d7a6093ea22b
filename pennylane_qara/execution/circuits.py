"""The circuits that a pass asks its source for, and how a circuit's winning slot is picked."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

TIE = 1e-12
"""Probabilities closer than this count as equal, and then the lowest slot wins."""
RETRY_SHOTS = 64
"""The shots of the one repeat that a circuit gets if all of its shots land on slots without a
sample. A device that does not allow this number gets the nearest that it does."""
TINY = float(np.finfo(float).tiny)


class Circuits(NamedTuple):
    """The circuits of many windows. Slot j is rotated by π · distance / scale, and at most by π."""

    distances: np.ndarray
    """Each slot's distance from the reference, of shape (slots, windows). NaN marks a slot without
    a sample."""
    scales: np.ndarray
    """Each window's scale. The circuit of a window whose scale is NaN is not run."""
    positions: np.ndarray
    """Each window's position in the input, which selects its circuit's random numbers."""

    def angles(self) -> np.ndarray:
        """The rotation angles, of shape (windows, slots). NaN stays NaN, and a scale may be 0."""
        scales = np.maximum(self.scales, TINY)
        return np.pi * (np.minimum(np.maximum(self.distances, -scales), scales) / scales).T


def best_slots(scores: np.ndarray, tie: float) -> np.ndarray:
    """For each window, the first slot whose score is within ``tie`` of the best, or else -1.

    ``scores`` has shape (slots, windows). A score of NaN never wins.
    """
    return first_of(scores >= np.fmax.reduce(scores, axis=0) - tie)


def first_of(flags: np.ndarray) -> np.ndarray:
    """For each column of a boolean matrix, the first row that is true, or -1 if none is.

    This is several times as fast as ``argmax``.
    """
    countdown, rows = _countdown(len(flags))
    return rows.take(np.maximum.reduce(flags * countdown, axis=0))


@lru_cache(maxsize=32)
def _countdown(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Two tables with which ``first_of`` finds the first true row among ``count`` by a maximum.

    The first, of shape (count, 1), scores the rows from ``count`` down to 1. The second, of shape
    (count + 1,), maps a score back to its row, and the score 0 to -1.
    """
    countdown = np.arange(count, 0, -1, dtype=np.min_scalar_type(count))
    return countdown[:, None], np.append(-1, np.arange(count)[::-1])
