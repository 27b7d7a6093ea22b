"""What the robust passes know of a tile, besides its samples."""

from typing import NamedTuple

import numpy as np

from .constants import Judging
from .lines import Lines
from .profiles import Profiles


class Surveyed(NamedTuple):
    """The part of a ``Rule`` that exists only if the survey has set the tolerance."""

    crowding: np.ndarray
    """From 0 to 1, how dense the outliers are at each place in the frame."""
    lines: Lines
    profiles: Profiles
    usual: np.ndarray | None
    """With ``peaks="remove"``, the tolerance at each place that rounded spikes are measured by."""


class Rule(NamedTuple):
    """All that the three passes need to judge the samples of one frame."""

    judging: Judging
    nearness: np.ndarray
    """One over how far each slot lies from the centre in space, as (slots, 1). The centre has 0."""
    side: int
    """1 to replace only samples that are too high, -1 only low ones, and 0 both."""
    means: bool
    """Whether a replacement is the neighbours' weighted mean, and not one of them."""
    tolerance: np.ndarray
    """The tolerance at each place in the frame, before it is raised on true peaks."""
    witnesses: np.ndarray
    """The levels of the samples that may earn trust and vouch in the screen, and NaN at the other
    places. After a survey, those others include telltale samples and the padding."""
    surveyed: Surveyed | None = None

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the tolerance at some places, raised on a true peak, and the slope there.

        The slope has shape (directions, places), or is ``None`` if it is zero throughout.
        """
        if not self.surveyed:
            return self.tolerance[places], None
        peak, slope = self.surveyed.profiles.at(places)
        return np.fmax(self.tolerance.take(places), peak), slope if slope.any() else None

    def rise(self, slope: np.ndarray) -> np.ndarray:
        """Return how far a slope raises each slot above the centre, with shape (slots, windows).

        ``slope`` has shape (directions, windows), in levels for each stride.
        """
        assert self.surveyed
        return np.einsum("sd,dw->sw", self.surveyed.lines.along, slope)
