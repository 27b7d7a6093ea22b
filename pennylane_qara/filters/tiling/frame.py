"""A tile of windows, laid out flat for the methods to read."""

from typing import NamedTuple

import numpy as np

# Numbers that are enough to hide Python's overhead, and too few to matter for memory.
_LEAST_PORTION = 2**14


class Frame(NamedTuple):
    """A tile's levels as flat arrays, and where its windows lie in them.

    Windows are numbered line after line, and each line has ``length`` of them. Window ``i`` of line
    ``l`` has its centre at the place ``starts[l] + i``, and its slots at ``offsets`` from there.
    """

    high: np.ndarray
    low: np.ndarray | None
    """The level at a place is ``high + low``. ``low`` is ``None`` if a float64 holds every level.
    """
    starts: np.ndarray
    length: int
    offsets: np.ndarray
    centre: int
    """The slot of a window's centre, or -1 if the footprint leaves the centre out."""
    positions: np.ndarray
    """For each line, the position of its first window in the whole, flattened input."""
    keeps_missing: bool
    """Whether a missing sample is its own output."""

    @property
    def portion(self) -> int:
        """How many numbers a pass's array code should work on at once.

        Threads gain from long arrays, but a dozen temporary ones must not outweigh the frame.
        """
        return max(len(self.high) // 2, _LEAST_PORTION)

    def own(self, flat: np.ndarray) -> np.ndarray:
        """Take the entries of the windows' centres from ``flat``, which has one for each place.

        The result has an entry for each window. It may be a view, so do not write to it.
        """
        if len(self.starts) == 1:
            return flat[self.starts[0] : self.starts[0] + self.length]
        shape = len(flat) - self.length + 1, self.length
        return np.ndarray(shape, flat.dtype, flat, strides=flat.strides * 2)[self.starts].ravel()

    def locate(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places and the positions of the centres of the windows with these numbers."""
        lines = windows // self.length
        along = windows - lines * self.length
        return self.starts[lines] + along, self.positions[lines] + along

    def differences(self, places: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the levels at ``places`` minus those at ``others``."""
        high = self.high.take(places) - self.high.take(others)
        return high if self.low is None else high + (self.low.take(places) - self.low.take(others))
