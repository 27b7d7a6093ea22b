"""Two short cuts through the screen's exact closed form. Neither changes a result."""

import numpy as np

from ....execution.circuits import TINY
from ...tiling.frame import Frame
from .constants import CLEARED, SINGLE_RANGE
from .rule import Rule

_RUN = 2**15
"""The samples to take at once, so that their arrays stay in the cache."""
_SINGLE_LEVELS, _SLACK = 2.0**12, 0.002
"""Rounding levels of up to so many tolerances to float32 changes a weight by less than this."""
CLEARING = 2 / np.pi * np.arccos(np.sqrt(CLEARED + _SLACK))
"""A window is cleared if no two of its samples are this many scales apart."""


@np.errstate(all="ignore")
def surely_cleared(frame: Frame, rule: Rule) -> np.ndarray:
    """Most of the windows that the screen would clear, found by a few operations on whole arrays.

    A neighbour that is turned by 2θ loses sin²θ of its weight, which is at most θ² and at most 1.
    """
    offsets = [offset for offset in frame.offsets.tolist() if offset]
    before, after = -min([0, *offsets]), max([0, *offsets])
    cleared, run = np.zeros(len(frame.high), bool), max(_RUN, before + after)
    end = frame.starts[-1] + frame.length if frame.low is None else 0
    for first in range(frame.starts[0], end, run):
        stop = min(first + run, end)
        levels, tolerance = _narrowed(
            rule.witnesses[first - before : stop + after], rule.tolerance[first:stop]
        )

        def at(offset: int, array: np.ndarray = levels, count: int = stop - first) -> np.ndarray:
            return array[before + offset : before + offset + count]

        own, real = at(0), (levels == levels).view(np.uint8)
        per_level = np.pi / 2 / rule.judging.screen_scale / tolerance
        lost, angle, one = np.zeros_like(own), np.empty_like(own), np.ones_like(own)
        for offset in offsets:
            np.subtract(at(offset), own, out=angle)
            angle *= per_level
            angle *= angle
            lost += np.fmin(angle, one, out=angle)  # A missing neighbour loses all.
        none = np.zeros(len(own), np.min_scalar_type(len(offsets)))
        seen = len(offsets) if real.all() else sum((at(offset, real) for offset in offsets), none)
        cleared[first:stop] = len(offsets) - lost > own.dtype.type(CLEARED + _SLACK) * seen
    if rule.surveyed:
        cleared &= ~rule.surveyed.steep
    return frame.own(cleared)


def _narrowed(levels: np.ndarray, tolerance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both in float32, which is twice as fast, if that is precise enough."""
    least, magnitude = tolerance.min(), max(np.fmax.reduce(levels), -np.fmin.reduce(levels))
    if magnitude < _SINGLE_LEVELS * least and 2.0**-SINGLE_RANGE < least < 2.0**SINGLE_RANGE:
        return levels.astype(np.float32), tolerance.astype(np.float32)
    return levels, tolerance.clip(TINY, None)
