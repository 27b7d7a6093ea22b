"""What the robust passes know of a tile, besides its samples."""

from typing import NamedTuple

import numpy as np

from .constants import Judging, Surveying


class Surveyed(NamedTuple):
    """What the survey adds, unless the user gave a tolerance."""

    tuning: Surveying
    keeps_peaks: bool
    crowding: np.ndarray
    """From 0 to 1, how dense the outliers are at each place in the frame."""
    steep: np.ndarray
    """Whether each place lies where the screen, too, must take the slope out."""
    directions: np.ndarray
    """The offsets of one step in each of the survey's directions."""
    along: np.ndarray
    """For each slot, how many such steps it lies from the centre."""

    def rise(self, slope: np.ndarray) -> np.ndarray:
        """How far a slope, with a row for each direction, raises each slot above the centre."""
        return np.einsum("sd,dw->sw", self.along, slope)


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
