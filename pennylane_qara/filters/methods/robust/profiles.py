"""A sample's *profile*: the few samples in line with it, which show a slope or a true peak.

The ``levels`` of profiles have shape (samples of a profile, directions, profiles), and are measured
from the middle sample. The ``differences`` between successive ones have one row less.
"""

import numpy as np

from .constants import END_DIFFERENCE, LEAST_KINK, PEAK, PROFILE, REMOTE
from .lines import Lines
from .ramp import ramp

_STRIDES = np.arange(-PROFILE, PROFILE + 1)[:, None, None]


class Profiles:
    """The profiles of a frame's samples. Each is read once, when a pass first doubts its sample."""

    def __init__(self, lines: Lines, crowding: np.ndarray) -> None:
        self._lines, self._crowding = lines, crowding
        # Each place's column in ``_readings``: 0 until it is read, then 1 if it shows nothing.
        self._columns = np.zeros(len(crowding), np.int32)
        self._readings = np.zeros((1 + len(lines.directions), 2))

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the tolerance that would spare a true peak at each place, and the slope there.

        The slope has shape (directions, places), in levels for each stride.
        """
        columns = self._columns.take(places)
        unread = places.compress(columns == 0)
        unread = unread.compress(~np.isnan(self._lines.witnesses.high.take(unread)))
        if unread.size and self._lines.directions.size:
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
        """Tell, for each sample at ``places``, whether the rest of its profile speaks against it.

        That is so if the others lie close together and far from the sample, or are only its two
        neighbours. Their trust plays no part.
        """
        others = self._lines.through(places, self._lines.directions, PROFILE)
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
        """Measure the profiles at ``places``, into an array of shape (1 + directions, places).

        Its first row is the tolerance that would spare a true peak, and the others are the slope.
        """
        levels = self._lines.through(places, self._lines.directions, PROFILE)
        differences = levels[1:] - levels[:-1]
        slope = _slope(differences)
        # Among many outliers, a gradual rise is more likely a few of them in a row.
        protection = 1 - self._crowding.take(places)
        if not protection.any():
            return np.vstack([protection, slope])
        levels -= _STRIDES * slope
        return np.vstack([PEAK * _smooth_height(levels, differences) * protection, slope])


def _slope(differences: np.ndarray) -> np.ndarray:
    """Return the slope that each profile's differences agree on, as (directions, profiles).

    ``differences`` are those of successive samples, along the first axis. An outlier makes one too
    high and one too low, so the highest and the lowest do not count.
    """
    lowest, least = _best_two(differences, np.fmin, np.maximum)
    highest, most = _best_two(differences, np.fmax, np.minimum)
    # Beside an end or a gap all must, or a cut-off peak would pass for a slope. But a single
    # difference has none to agree with, and may be an outlier's.
    all_count = np.isnan(differences[PROFILE - 1] + differences[PROFILE]) & ~np.isnan(least)
    np.copyto(least, lowest, where=all_count)
    np.copyto(most, highest, where=all_count)
    middle = (least + most) / 2
    # The slope counts once both have its sign, and in full once it is as large as their range.
    agreement = ramp(abs(middle) / (most - least), 1 / 2, 1)
    return np.where(agreement > 0, agreement * middle, 0)


def _best_two(rows: np.ndarray, better: np.ufunc, worse: np.ufunc) -> tuple[np.ndarray, np.ndarray]:
    """Return the best and the second best along the first axis, by two ufuncs that compare a pair.

    ``better`` must skip a NaN, and ``worse`` return it.
    """
    first, second = better(rows[0], rows[1]), worse(rows[0], rows[1])
    for row in rows[2:]:
        better(second, worse(first, row), out=second)
        better(first, row, out=first)
    return first, second


def _smooth_height(levels: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Return each profile's height less its roughness, in the direction where that is least.

    ``levels`` has shape (samples of a profile, directions, profiles), and ``differences`` one row
    fewer. The *roughness* is the largest bend, plus the middle sample's distance from the cubic
    through the four samples beside it. An outlier's is its whole height or more, and a true peak's
    is less.
    """
    height, bends = np.fmax.reduce(levels) - np.fmin.reduce(levels), np.diff(differences, axis=0)
    bend = np.fmax(np.fmax.reduce(abs(bends)), END_DIFFERENCE * np.fmax(*abs(differences[[0, -1]])))
    before, own, after = bends[PROFILE - 2 : PROFILE + 1]
    # Gaps may hide every bend of an outlier, but not its distance from all the others.
    apart = abs(levels)
    apart[PROFILE] = np.nan
    bend = np.fmax(bend, np.fmin.reduce(apart))
    kink = abs(before - 2 * own + after) / 6  # The sample's distance from that cubic.
    smooth = height - bend - np.fmax(kink, LEAST_KINK * bend)
    return np.fmax(np.fmin.reduce(smooth), 0)
