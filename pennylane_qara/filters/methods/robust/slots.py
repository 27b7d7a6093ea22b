"""Helpers for the slots of many windows, in arrays with a row a slot and a column a window."""

import numpy as np


def total(rows: np.ndarray) -> np.ndarray:
    """Each column's sum, added in order. NumPy would round a lone column's differently."""
    return np.add.reduce(rows) if rows.shape[1] > 1 else np.add.accumulate(rows)[-1]


def tally(flags: np.ndarray) -> np.ndarray:
    """How many are set in each column."""
    return np.add.reduce(flags.view(np.uint8), dtype=np.min_scalar_type(len(flags)))


def longest_spikes(along: np.ndarray) -> list[int]:
    """In each direction. A spike is shorter than the window, so that its samples see the ground."""
    return np.ptp(along, axis=0).astype(int).tolist()


def until(ends: np.ndarray) -> np.ndarray:
    """Each column's rows from the middle outwards, short of the first of these on each side."""
    has_ended, middle = ends.copy(), len(ends) // 2
    for side in has_ended[middle::-1], has_ended[middle:]:
        side[:] = np.logical_or.accumulate(side)
    return ~has_ended
