"""A sample's *profile*: the few samples in line with it, which show a slope or a true peak.

Arrays here have the shape (places along the profile, directions, samples).
"""

import numpy as np

from ...tiling.frame import Frame
from .constants import END_STEP, LEAST_KINK, PEAK, PROFILE
from .ramp import ramp

_ALONG = np.arange(-PROFILE, PROFILE + 1)[:, None, None]


class Profiles:
    """Those of one frame. Each is read once, when a pass first doubts its sample."""

    def __init__(self, witnesses: Frame, directions: np.ndarray, keeps_peaks: bool) -> None:
        """``directions`` has the offset of one step in each."""
        self._witnesses, self._keeps_peaks = witnesses, keeps_peaks
        self._offsets = _ALONG * directions[:, None]
        # Each place's column in ``_found``: 0 until it is read, and then 1 if it shows nothing.
        self._columns = np.zeros(len(witnesses.high), np.int32)
        self._found = np.zeros((1 + len(directions), 2))

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tolerance that spares a true peak; and the slope, with a row for each direction."""
        is_new = (self._columns[places] == 0) & ~np.isnan(self._witnesses.high[places])
        if (new := places[is_new]).size and self._offsets.size:
            found = self._read(new)
            some = np.flatnonzero(found.any(axis=0))
            self._columns[new] = 1
            self._columns[new[some]] = self._found.shape[1] + np.arange(len(some))
            self._found = np.hstack([self._found, found.take(some, axis=1)])
        found = self._found.take(self._columns[places], axis=1)
        return found[0], found[1:]

    def are_three_alone(self, places: np.ndarray) -> np.ndarray:
        """Whether each has a neighbour on both sides, and they have no other witness."""
        real = ~np.isnan(self._witnesses.high.take(self._offsets + places))
        others = real.sum(axis=(0, 1)) - real[PROFILE].sum(axis=0)
        return (others == 2) & (real[PROFILE - 1] & real[PROFILE + 1]).any(axis=0)

    def _read(self, places: np.ndarray) -> np.ndarray:
        levels = self._witnesses.gaps(self._offsets + places, places)
        steps = levels[1:] - levels[:-1]
        slope, peak = _slope(steps), np.zeros(len(places))
        if self._keeps_peaks:
            levels -= _ALONG * slope
            peak = PEAK * _smooth_height(levels, steps)
        return np.vstack([peak, slope])


def _slope(steps: np.ndarray) -> np.ndarray:
    """An outlier makes one step too high and one too low. The others must agree."""
    # Beside an end or a gap all must, or a cut-off peak would pass for a slope.
    ends = np.isnan(steps[PROFILE - 1] + steps[PROFILE])
    least = np.where(ends, *_best_two(steps, np.fmin, np.maximum))
    most = np.where(ends, *_best_two(steps, np.fmax, np.minimum))
    middle = (least + most) / 2
    # The slope counts once both have its sign, and in full once it is as large as their range.
    agreement = ramp(abs(middle) / (most - least), 1 / 2, 1)
    return np.where(agreement > 0, agreement * middle, 0)


def _best_two(rows: np.ndarray, better: np.ufunc, worse: np.ufunc) -> tuple[np.ndarray, np.ndarray]:
    """Each column's best and second best. ``better`` must skip a NaN, and ``worse`` return it."""
    first, second = better(rows[0], rows[1]), worse(rows[0], rows[1])
    for row in rows[2:]:
        better(second, worse(first, row), out=second)
        better(first, row, out=first)
    return first, second


def _smooth_height(levels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The profile's height less its roughness, in the direction where that is least.

    An outlier bends the profile by its whole height or more, and lies far from the cubic through
    the four samples beside it. A true peak does neither.
    """
    height, bends = np.fmax.reduce(levels) - np.fmin.reduce(levels), steps[1:] - steps[:-1]
    bend = np.fmax(np.fmax.reduce(abs(bends)), END_STEP * np.fmax(*abs(steps[[0, -1]])))
    before, own, after = bends[PROFILE - 2 : PROFILE + 1]
    kink = abs(before - 2 * own + after) / 6  # The sample's distance from that cubic.
    smooth = height - bend - np.fmax(kink, LEAST_KINK * bend)
    return np.fmax(np.fmin.reduce(smooth), 0)
