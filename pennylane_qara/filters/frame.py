"""A tile of windows in the flat form that both the methods and their kernels read."""

from typing import NamedTuple

import numpy as np

from .samples import Levels

TIE = 1e-12
"""Probabilities closer than this are equal, and the lowest index wins."""
RETRY_SHOTS = 64
"""The shots of the one repeat that a circuit gets if all of its shots land on spare slots."""


class Frame(NamedTuple):
    """Window ``i`` of line ``l`` holds the levels at ``starts[l] + i + offsets``."""

    levels: Levels
    starts: np.ndarray
    length: int
    offsets: np.ndarray
    centre: int
    """The slot of the sample that a window's output stands for."""
    slots: int
    """How many indices the circuit has: the window's size, and any spare ones."""
    positions: np.ndarray
    """For each line, the place of its first window in the whole, flattened input."""

    def corners(self) -> np.ndarray:
        """Where each window begins, line after line."""
        return (self.starts[:, None] + np.arange(self.length)).ravel()

    def all_positions(self) -> np.ndarray:
        return (self.positions[:, None] + np.arange(self.length)).ravel()

    def windows(self, corners: np.ndarray) -> Levels:
        return self.levels.take(corners[:, None] + self.offsets)


def angles(distances: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """``rotation_angles`` for rows of distances, where NaN stays NaN and a scale may be zero."""
    scale = np.maximum(scale, np.finfo(float).tiny)[..., None]
    return np.pi * (distances.clip(-scale, scale) / scale)


def best_slot(scores: np.ndarray, tie: float) -> np.ndarray:
    """The first slot of each row within ``tie`` of its greatest score; NaN never wins."""
    scores = np.nan_to_num(scores, nan=-np.inf)
    return (scores >= scores.max(axis=1, keepdims=True) - tie).argmax(axis=1)
