"""A tile of windows in the flat form that the methods read."""

from typing import NamedTuple

import numpy as np

# Numbers that are enough to hide Python's overhead, and too few to matter for memory.
_LEAST_BATCH = 2**14


class Frame(NamedTuple):
    """Lines of windows, numbered line after line.

    Window ``i`` of line ``l`` has its own sample at the place ``starts[l] + i``, and its slots at
    ``offsets`` from there.
    """

    high: np.ndarray
    low: np.ndarray | None
    """The two parts of the samples' ``Levels``."""
    starts: np.ndarray
    length: int
    offsets: np.ndarray
    centre: int
    """The slot of the sample that a window's output stands for, or -1 if it has none."""
    positions: np.ndarray
    """For each line, the position of its first window in the whole, flattened input."""
    keeps_missing: bool
    """Whether a missing sample is its own output."""

    @property
    def batch(self) -> int:
        """How many numbers array code should take at once.

        Threads gain from long arrays, but a dozen of them must not outweigh the frame's own.
        """
        return max(len(self.high) // 2, _LEAST_BATCH)

    def own(self, flat: np.ndarray) -> np.ndarray:
        """From an array with an entry for each place, that of each window. Do not write to it."""
        if len(self.starts) == 1:
            return flat[self.starts[0] : self.starts[0] + self.length]
        shape = len(flat) - self.length + 1, self.length
        return np.ndarray(shape, flat.dtype, flat, strides=flat.strides * 2)[self.starts].ravel()

    def locate(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places and the positions of the windows with these numbers."""
        lines = windows // self.length
        steps = windows - lines * self.length
        return self.starts[lines] + steps, self.positions[lines] + steps

    def gaps(self, places: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The levels at ``places`` minus those at ``others``."""
        gaps = self.high.take(places) - self.high.take(others)
        return gaps if self.low is None else gaps + (self.low.take(places) - self.low.take(others))
