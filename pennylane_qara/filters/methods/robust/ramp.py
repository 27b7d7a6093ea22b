"""Soft thresholds, which keep a small change in the data from making a large one in a result."""

import numpy as np

from .constants import UNTRUSTED


def ramp(value: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return 0 up to ``start`` and for NaN, 1 from ``end`` on, and a straight line between."""
    return np.minimum(np.fmax((value - start) / (end - start), 0), 1)


def trust_from(weights: np.ndarray, least: float = UNTRUSTED) -> np.ndarray:
    """Turn measured weights into trust, which is 0 up to the ``least`` weight and 1 at 1."""
    return ramp(weights, least, 1) ** 2
