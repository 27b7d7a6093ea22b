"""What a filter asks of a device, and what it has been given so far."""

from typing import NamedTuple, Self

import numpy as np

CALIBRATION = 2
"""The stage of a calibration. A pass's own circuits have the stages 0 and 1."""


class Request(NamedTuple):
    """Windows that do not wait for each other."""

    angles: np.ndarray
    """A row for each window, with an angle for every slot."""
    positions: np.ndarray
    shots: int
    heralded: bool
    """Whether it asks for weights, and not for the frequency of each slot."""
    pass_number: int
    stage: int
    """1 for the second circuit that one pass runs for one position."""


class Sheet(NamedTuple):
    """The readouts of a request, which are filled in as they arrive."""

    readouts: np.ndarray
    missing: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.empty(shape), np.ones(shape[0], bool))

    def fill(self, rows: np.ndarray | int, readouts: np.ndarray) -> None:
        self.readouts[rows] = readouts
        self.missing[rows] = False

    def batches(self, size: int) -> list[np.ndarray]:
        """The missing rows, so many at a time."""
        (rows,) = self.missing.nonzero()
        return [rows[start : start + size] for start in range(0, len(rows), size)]
