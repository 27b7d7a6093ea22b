"""What is asked of a device, or of the closed form in its place."""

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
