"""A sample's *profile*: the few samples in line with it, which show a slope or a true peak.

Arrays here have the shape (places along the profile, directions, samples).
"""

import numpy as np

from ...tiling.frame import Frame
from .constants import AGREEMENT, PROFILE
from .ramp import ramp
from .rule import Rule

_ALONG = np.arange(-PROFILE, PROFILE + 1)[:, None, None]


class Profiles:
    """The levels in line with some samples, less each one's own. Only witnesses count."""

    @np.errstate(all="ignore")
    def __init__(self, frame: Frame, rule: Rule, places: np.ndarray) -> None:
        assert rule.surveyed
        self._surveyed, self._places = rule.surveyed, places
        index = _ALONG * rule.surveyed.directions[:, None] + places
        self._levels = frame._replace(high=rule.witnesses).gaps(index, places)
        # An outlier makes one step too high and one too low. The others must agree.
        steps = self._levels[1:] - self._levels[:-1]
        least, most = -_second_greatest(-steps), _second_greatest(steps)
        if (ends := np.isnan(steps[PROFILE - 1] + steps[PROFILE])).any():
            # Beside an end or a gap all must, or a cut-off peak would pass for a slope.
            least[ends], most[ends] = (
                end(steps[:, ends]) for end in (np.fmin.reduce, np.fmax.reduce)
            )
        middle = (least + most) / 2
        agreement = ramp(abs(middle) / (most - least), AGREEMENT / 2, AGREEMENT)
        self.slope = np.where(agreement > 0, agreement * middle, 0)
        """With a row for each direction."""

    @np.errstate(all="ignore")
    def peak_tolerance(self) -> np.ndarray:
        """The tolerance that spares a true peak: its profile's height, less its roughness.

        An outlier bends the profile by its whole height or more, and lies far from the cubic
        through the four samples beside it. A true peak does neither.
        """
        tuning, levels = self._surveyed.tuning, self._levels
        if not (self._surveyed.keeps_peaks and levels.size):
            return np.zeros(len(self._places))
        levels = levels - _ALONG * self.slope
        height = np.fmax.reduce(levels) - np.fmin.reduce(levels)
        bends = np.diff(levels, 2, axis=0)
        before, own, after = bends[PROFILE - 2 : PROFILE + 1]
        kink = abs(before - 2 * own + after) / 6  # The sample's distance from that cubic.
        roughness = tuning.peak_bend * np.fmax.reduce(abs(bends), axis=(0, 1))
        roughness += tuning.peak_kink * np.fmax.reduce(kink, initial=0)
        # Among many outliers, a gradual rise is more likely a few of them in a row.
        benefit = 1 - self._surveyed.crowding[self._places]
        return tuning.peak * benefit * (np.fmax.reduce(height) - roughness)


def _second_greatest(rows: np.ndarray) -> np.ndarray:
    """Of each column, leaving out NaN. It is NaN if there are fewer than two."""
    first, second = rows[0], np.nan
    for row in rows[1:]:
        first, second = np.fmax(first, row), np.fmax(second, np.minimum(first, row))
    return np.asarray(second)
