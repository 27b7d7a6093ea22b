"""A sample's *profile*: the few samples in line with it, which show a slope or a true peak.

Arrays here have the shape (places along the profile, directions, samples).
"""

import numpy as np

from ...tiling.frame import Frame
from .constants import END_STEP, LEAST_KINK, PEAK, PROFILE, REMOTE
from .ramp import ramp

_ALONG = np.arange(-PROFILE, PROFILE + 1)[:, None, None]


class Profiles:
    """Those of one frame. Each is read once, when a pass first doubts its sample."""

    def __init__(self, witnesses: Frame, directions: np.ndarray, crowding: np.ndarray) -> None:
        """``directions`` has the offset of one step in each."""
        self._witnesses, self._crowding = witnesses, crowding
        self._offsets = _ALONG * directions[:, None]
        # Each place's column in ``_readings``: 0 until it is read, then 1 if it shows nothing.
        self._columns = np.zeros(len(witnesses.high), np.int32)
        self._readings = np.zeros((1 + len(directions), 2))

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tolerance that spares a true peak; and the slope, with a row for each direction."""
        columns = self._columns.take(places)
        unread = places.compress(columns == 0)
        unread = unread.compress(~np.isnan(self._witnesses.high.take(unread)))
        if unread.size and self._offsets.size:
            self._store(unread, self._read(unread))
            columns = self._columns.take(places)
        readings = self._readings.take(columns, axis=1)
        return readings[0], readings[1:]

    def _store(self, places: np.ndarray, readings: np.ndarray) -> None:
        shown = np.flatnonzero(readings.any(axis=0))
        self._columns[places] = 1
        self._columns[places[shown]] = self._readings.shape[1] + np.arange(len(shown))
        self._readings = np.hstack([self._readings, readings.take(shown, axis=1)])

    def are_outvoted(self, places: np.ndarray) -> np.ndarray:
        """Whether the other samples of each one's profiles speak against it, trusted or not."""
        others = self._witnesses.gaps(self._offsets + places, places)
        others[PROFILE] = np.nan
        real = ~np.isnan(others)
        number = real.sum(axis=(0, 1))
        # Its two neighbours have no other witness than the sample, which they outnumber.
        three_alone = (number == 2) & (real[PROFILE - 1] & real[PROFILE + 1]).any(axis=0)
        lowest = np.fmin.reduce(others, axis=(0, 1), initial=np.inf)
        highest = np.fmax.reduce(others, axis=(0, 1), initial=-np.inf)
        is_remote = np.maximum(lowest, -highest) > REMOTE * (highest - lowest)
        return three_alone | (is_remote & (number > 2))

    def _read(self, places: np.ndarray) -> np.ndarray:
        levels = self._witnesses.gaps(self._offsets + places, places)
        steps = levels[1:] - levels[:-1]
        slope = _slope(steps)
        # Among many outliers, a gradual rise is more likely a few of them in a row.
        protection = 1 - self._crowding.take(places)
        if not protection.any():
            return np.vstack([protection, slope])
        levels -= _ALONG * slope
        return np.vstack([PEAK * _smooth_height(levels, steps) * protection, slope])


def _slope(steps: np.ndarray) -> np.ndarray:
    """An outlier makes one step too high and one too low. The others must agree."""
    lowest, least = _best_two(steps, np.fmin, np.maximum)
    highest, most = _best_two(steps, np.fmax, np.minimum)
    # Beside an end or a gap all must, or a cut-off peak would pass for a slope. But a single step
    # has none to agree with, and may be an outlier's.
    all_count = np.isnan(steps[PROFILE - 1] + steps[PROFILE]) & ~np.isnan(least)
    np.copyto(least, lowest, where=all_count)
    np.copyto(most, highest, where=all_count)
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
    # Gaps may hide every bend of an outlier, but not its distance from all the others.
    apart = abs(levels)
    apart[PROFILE] = np.nan
    bend = np.fmax(bend, np.fmin.reduce(apart))
    kink = abs(before - 2 * own + after) / 6  # The sample's distance from that cubic.
    smooth = height - bend - np.fmax(kink, LEAST_KINK * bend)
    return np.fmax(np.fmin.reduce(smooth), 0)
