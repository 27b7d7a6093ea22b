"""Which windows are *calm*: so even that an exact screen is sure to clear their centre.

A neighbour whose slot the circuit rotates by 2θ has the weight 1 - sin²θ. So it loses at most θ²,
and at most 1, which bounds the screen's result without a sine.
"""

import numpy as np

from ....execution.circuits import TINY
from ...tiling.frame import Frame
from .constants import CLEARED, SINGLE_RANGE
from .rule import Rule
from .slots import total

_SINGLE_LEVELS, _SLACK = 2.0**12, 0.002
"""If no level exceeds ``_SINGLE_LEVELS`` tolerances, rounding the levels to float32 changes a
weight by less than ``_SLACK``.
"""


def is_calm(levels: list[float], centre: int, scale: float) -> bool:
    """Tell whether one window of real ``levels`` is calm, if the screen has this ``scale``.

    ``centre`` is the centre's slot. This is plain Python, since NumPy is slower for one window.
    """
    own, per_level = levels[centre], np.pi / 2 / max(scale, TINY)
    angles = [(level - own) * per_level for level in levels]
    return sum([min(angle * angle, 1.0) for angle in angles]) < (1 - CLEARED) * (len(levels) - 1)


def are_calm(distances: np.ndarray, scales: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Tell which windows are calm, from their ``distances`` of shape (slots, windows).

    ``scales`` has each window's scale in the screen, and ``neighbours`` counts its real samples
    other than the centre.
    """
    angles = distances * (np.pi / 2 / np.maximum(scales, TINY))
    angles *= angles
    lost = total(np.fmin(angles, 1, out=angles))  # A missing neighbour loses all.
    return lost < _most_lost(len(angles) - 1, neighbours.astype(float))


def _most_lost(slots: int, real: np.ndarray) -> np.ndarray:
    """Return, for each window, the limit on its neighbours' lost weight under which it is calm.

    A slot loses 1 less its weight, and so loses 1 if it holds no sample. A window has ``slots``
    neighbouring slots, and ``real`` says for each window how many of them hold one.
    """
    # Beside a gap, a short run is most of what its samples see. So half of the whole window must
    # agree too, unless no real neighbour is far off.
    if_no_run = np.minimum((slots - 1) / 2, real - 1)
    return slots - np.maximum(CLEARED * real, if_no_run)


def surely_cleared(frame: Frame, rule: Rule) -> np.ndarray:
    """Mark nearly all the calm windows of a frame, which an exact screen may then skip.

    This shifts whole arrays, which is faster than gathering windows, and changes no result.
    """
    offsets = [offset for offset in frame.offsets.tolist() if offset]
    before, after = -min([0, *offsets]), max([0, *offsets])
    cleared, portion = np.zeros(len(frame.high), bool), max(frame.portion, before + after)
    end = frame.starts[-1] + frame.length if frame.low is None else 0
    for first in range(frame.starts[0], end, portion):
        stop = min(first + portion, end)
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
    """Return both arrays in float32, which is twice as fast, if that is precise enough."""
    narrow = levels.astype(np.float32), tolerance.astype(np.float32)
    magnitude, least = np.fmax.reduce(abs(narrow[0])), narrow[1].min()
    if magnitude < _SINGLE_LEVELS * least and 2.0**-SINGLE_RANGE < least < 2.0**SINGLE_RANGE:
        return narrow
    return levels, tolerance.clip(TINY, None)
