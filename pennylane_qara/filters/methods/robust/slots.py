"""Sums over the slots of many windows, in arrays with a row a slot and a column a window."""

import numpy as np


def total(rows: np.ndarray) -> np.ndarray:
    """Each column's sum, added in order. NumPy would round a lone column's differently."""
    return np.add.reduce(rows) if rows.shape[1] > 1 else np.add.accumulate(rows)[-1]


def tally(flags: np.ndarray) -> np.ndarray:
    """How many are set in each column."""
    return np.add.reduce(flags.view(np.uint8), dtype=np.min_scalar_type(len(flags)))
