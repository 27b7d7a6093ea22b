"""What the robust passes know of a tile, besides its samples."""

from typing import NamedTuple

import numpy as np

from .bumps import Bumps
from .constants import Judging
from .profiles import Profiles
from .runs import Runs


class Surveyed(NamedTuple):
    """What the survey adds, unless the user gave a tolerance."""

    crowding: np.ndarray
    """From 0 to 1, how dense the outliers are at each place in the frame."""
    profiles: Profiles
    along: np.ndarray
    """For each slot, how many steps it lies from the centre in each of the profiles' directions."""
    runs: Runs
    bumps: Bumps | None
    """With ``peaks="remove"``."""


class Rule(NamedTuple):
    judging: Judging
    nearness: np.ndarray
    """A column, with one over each slot's distance from the centre, and zero for the centre."""
    side: int
    """1 to replace only samples that are too high, -1 only low ones, and 0 both."""
    means: bool
    """Whether a replacement is the neighbours' weighted mean, and not one of them."""
    tolerance: np.ndarray
    """At each place in the frame."""
    witnesses: np.ndarray
    """The frame's levels, but after a survey NaN for telltale samples and the padding too.
    Only the others may earn trust, or vouch in the screen."""
    surveyed: Surveyed | None = None

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The tolerance, raised on a true peak; and the slope, unless it is zero throughout."""
        if not self.surveyed:
            return self.tolerance[places], None
        peak, slope = self.surveyed.profiles.at(places)
        return np.fmax(self.tolerance.take(places), peak), slope if slope.any() else None

    def rise(self, slope: np.ndarray) -> np.ndarray:
        """How far a slope, with a row for each direction, raises each slot above the centre."""
        assert self.surveyed
        return np.einsum("sd,dw->sw", self.surveyed.along, slope)
