"""A request for readouts, and the sheet that collects them."""

from typing import NamedTuple, Self

import numpy as np

CALIBRATION = 2
"""The stage of a calibration. A pass's own circuits have the stages 0 and 1."""


class Request(NamedTuple):
    """Windows whose circuits do not depend on each other's results, and so can run together."""

    angles: np.ndarray
    """The rotation angles, of shape (windows, slots). A slot without a sample has 0."""
    positions: np.ndarray
    """Each window's position in the input."""
    shots: int
    heralded: bool
    """Whether the readouts are to be weights, and not the frequency of each slot."""
    pass_number: int
    stage: int
    """0 or 1 for the first or the second circuit that a pass runs for a position, or else
    ``CALIBRATION``."""


class Sheet(NamedTuple):
    """The readouts of a request, which are filled in as they arrive."""

    readouts: np.ndarray
    """The readouts, of shape (windows, slots). A row is uninitialised while ``pending`` marks
    it."""
    pending: np.ndarray
    """For each window, whether its readout has yet to come."""

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.empty(shape), np.ones(shape[0], bool))

    def fill(self, rows: np.ndarray | int, readouts: np.ndarray) -> None:
        self.readouts[rows] = readouts
        self.pending[rows] = False

    def batches(self, size: int) -> list[np.ndarray]:
        """The indices of the windows that lack a readout, in groups of at most ``size``."""
        (rows,) = self.pending.nonzero()
        return [rows[start : start + size] for start in range(0, len(rows), size)]
