"""Which windows are *calm*: so even that an exact screen is sure to clear their sample.

A neighbour that is turned by 2θ loses sin²θ of its weight, which is at most θ² and at most 1.
"""

import numpy as np

from ....execution.circuits import TINY
from ...tiling.frame import Frame
from .constants import CLEARED, SINGLE_RANGE
from .rule import Rule
from .slots import total

_SINGLE_LEVELS, _SLACK = 2.0**12, 0.002
"""Rounding levels of up to so many tolerances to float32 changes a weight by less than this."""


def is_calm(levels: list[float], centre: int, scale: float) -> bool:
    """For one whole window, as a stream has it. NumPy would take longer to start."""
    own, per_level = levels[centre], np.pi / 2 / max(scale, TINY)
    angles = [(level - own) * per_level for level in levels]
    return sum([min(angle * angle, 1.0) for angle in angles]) < (1 - CLEARED) * (len(levels) - 1)


def are_calm(distances: np.ndarray, scales: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For windows whose distances have been gathered, each with so many real ``neighbours``."""
    angles = distances * (np.pi / 2 / np.maximum(scales, TINY))
    angles *= angles
    lost = total(np.fmin(angles, 1, out=angles))  # A missing neighbour loses all.
    return lost < _most_lost(len(angles) - 1, neighbours.astype(float))


def _most_lost(slots: int, real: np.ndarray) -> np.ndarray:
    """The weight that a calm window may lose, in so many neighbours' slots with so many real."""
    # Beside a gap, a short run is most of what its samples see. So half of the whole window must
    # agree too, unless no real neighbour is far off.
    if_no_run = np.minimum((slots - 1) / 2, real - 1)
    return slots - np.maximum(CLEARED * real, if_no_run)


def surely_cleared(frame: Frame, rule: Rule) -> np.ndarray:
    """Nearly all the calm windows of a frame, by shifting whole arrays. It changes no result."""
    offsets = [offset for offset in frame.offsets.tolist() if offset]
    before, after = -min([0, *offsets]), max([0, *offsets])
    cleared, run = np.zeros(len(frame.high), bool), max(frame.batch, before + after)
    end = frame.starts[-1] + frame.length if frame.low is None else 0
    for first in range(frame.starts[0], end, run):
        stop = min(first + run, end)
        levels, tolerance = _narrowed(
            rule.witnesses[first - before : stop + after], rule.tolerance[first:stop]
        )

        def at(offset: int, array: np.ndarray = levels, count: int = stop - first) -> np.ndarray:
            return array[before + offset : before + offset + count]

        own, real = at(0), (~np.isnan(levels)).view(np.uint8)
        per_level = np.pi / 2 / rule.judging.screen_scale / tolerance
        lost, angle, one = np.zeros_like(own), np.empty_like(own), np.ones_like(own)
        for offset in offsets:
            np.subtract(at(offset), own, out=angle)
            angle *= per_level
            angle *= angle
            lost += np.fmin(angle, one, out=angle)
        none = np.zeros(len(own), np.min_scalar_type(len(offsets)))
        seen = len(offsets) if real.all() else sum((at(offset, real) for offset in offsets), none)
        most = _most_lost(len(offsets), np.asarray(seen, own.dtype))
        cleared[first:stop] = lost < most - _SLACK * len(offsets)
    return frame.own(cleared)


def _narrowed(levels: np.ndarray, tolerance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both in float32, which is twice as fast, if that is precise enough."""
    narrow = levels.astype(np.float32), tolerance.astype(np.float32)
    magnitude, least = np.fmax.reduce(abs(narrow[0])), narrow[1].min()
    if magnitude < _SINGLE_LEVELS * least and 2.0**-SINGLE_RANGE < least < 2.0**SINGLE_RANGE:
        return narrow
    return levels, tolerance.clip(TINY, None)
