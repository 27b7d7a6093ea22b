"""Sums over the slots of many windows, for arrays of shape (slots, windows)."""

import numpy as np


def total(rows: np.ndarray) -> np.ndarray:
    """Add up each column in order. NumPy's own sum would round a lone column differently."""
    return np.add.reduce(rows) if rows.shape[1] > 1 else np.add.accumulate(rows)[-1]


def tally(flags: np.ndarray) -> np.ndarray:
    """Count the flags that are set in each column of a boolean array."""
    return np.add.reduce(flags.view(np.uint8), dtype=np.min_scalar_type(len(flags)))
