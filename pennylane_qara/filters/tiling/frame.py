"""A tile of windows in the flat form that the methods read."""

from typing import NamedTuple

import numpy as np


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
