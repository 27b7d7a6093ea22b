"""What the robust passes know of a tile, besides its samples."""

from typing import NamedTuple

import numpy as np

NEARNESS, EMPHASIS, CHOICE_EMPHASIS, ALONG = range(4)


class Rule(NamedTuple):
    kind: int
    """Which of ``tuning.JUDGING`` holds."""
    side: int
    """1 to replace only samples that are too high, -1 only low ones, and 0 both."""
    slots: np.ndarray
    """Rows of each slot's nearness, its two powers, and its steps along the two ``directions``."""
    directions: tuple[int, int]
    """The slots that lie one step away in each of the survey's directions, or -1."""
    cells: np.ndarray
    lines: np.ndarray
    """Window ``i`` of line ``l`` lies in cell ``lines[l] + (phase + i) // width``. With a given
    tolerance this is empty, and there is one cell."""
    phase: int
    width: int
    shifts: np.ndarray
    """Unless empty, it receives how far each window's weighted mean lies from its output."""
