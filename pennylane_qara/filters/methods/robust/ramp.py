"""The soft threshold that keeps a small change in the data from making a large one in a result."""

import numpy as np


def ramp(value: np.ndarray, start: float, end: float) -> np.ndarray:
    """0 up to ``start`` and for NaN, 1 from ``end`` on, and a straight line between."""
    return np.minimum(np.fmax((value - start) / (end - start), 0), 1)
