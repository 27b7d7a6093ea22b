"""Short runs that lie far beyond all else in their window, as a logger's error code does.

The samples of such a run agree with each other, and are each other's nearest neighbours. If they
could vouch for each other, they would pass for an edge or for texture, however far off they are.
"""

from typing import NamedTuple

import numpy as np

from ...tiling.frame import Frame
from .constants import FLAT, REMOTE
from .slots import longest_spikes, tally, until


class Runs(NamedTuple):
    """Those of one frame."""

    witnesses: Frame
    directions: np.ndarray
    """The offset of one step in each."""
    along: np.ndarray
    """For each slot, its steps from the centre in each direction."""

    def members(
        self, places: np.ndarray, distances: np.ndarray, tolerance: np.ndarray
    ) -> np.ndarray:
        """The slots that form such a run with each sample, from their signed ``distances``."""
        found = np.zeros(distances.shape, bool)
        apart = abs(distances)
        margin = np.fmax.reduce(apart) / REMOTE
        in_run = apart < margin
        size = tally(in_run)
        is_few = (size > 1) & (size < len(distances) / 2)
        if not (windows := np.flatnonzero(is_few & (margin > tolerance))).size:
            return found

        # The window holds the run's level and the ground's. A true peak has flanks between them.
        in_run, ground = in_run.take(windows, axis=1), distances.take(windows, axis=1)
        np.putmask(ground, in_run, np.nan)
        ground_range = np.fmax.reduce(ground) - np.fmin.reduce(ground)
        if not (remote := np.flatnonzero(ground_range < margin[windows])).size:
            return found

        windows, in_run, ground = windows[remote], in_run[:, remote], ground[:, remote]
        scatter, margin = np.where(in_run, apart[:, windows], 0), margin[windows]
        in_ground, varies = ~np.isnan(ground), tally(scatter > 0) > 0
        is_code = _is_one_code(scatter, size[windows], REMOTE * margin, ground_range[remote])
        # A few readings beside a stuck sensor's look like a run, but they are the ones that vary.
        is_live = varies & (ground_range[remote] == 0) & (tally(in_ground) > 1)
        is_short = self._is_short(in_run, missing=~(in_run | in_ground))
        is_cut_off = self._is_cut_off(places[windows], margin, varies)
        found[:, windows] = in_run & (is_code & is_short & ~is_live & ~is_cut_off)
        return found

    def _is_short(self, in_run: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Whether each fills under half of its window, and does not cross it as a stroke does."""
        crosses, enclosed = np.zeros(in_run.shape[1], bool), missing
        for steps in self.along.T[:, :, None]:
            occupied = np.where(in_run, steps, 0)
            first, last = occupied.min(axis=0), occupied.max(axis=0)
            crosses |= last - first == np.ptp(steps)
            enclosed = enclosed & (first <= steps) & (steps <= last)
        # A gap within the run is part of it, or a plateau with many gaps would be short.
        return (tally(in_run | enclosed) < len(in_run) / 2) & ~crosses

    def _is_cut_off(self, places: np.ndarray, margin: np.ndarray, varies: np.ndarray) -> np.ndarray:
        """Whether each may be a piece of good data, which a gap or the window's edge cuts short.

        The sample looks a whole window to each side. Those within its ``margin`` are *alike*.
        """
        area, lead = np.ones(len(places)), np.zeros(len(places))
        is_stroke, is_open = np.zeros((2, len(places)), bool)
        for direction, look in zip(self.directions, longest_spikes(self.along), strict=True):
            line = direction * np.arange(-look, look + 1)[:, None] + places
            apart = abs(self.witnesses.gaps(line, places))
            alike, unlike = apart < margin, apart >= margin
            # The run goes on across any gap, until it meets the ground.
            unended = until(unlike)
            length = tally(alike & unended)
            area *= length
            is_stroke |= length > look
            is_open |= unended[0] | unended[-1]
            lead += alike.sum(axis=0) - 1 - unlike.sum(axis=0)

        is_plateau = is_stroke | (area >= len(self.along) / 2)
        # Where one end is out of sight, only a run of exactly one value is surely an error.
        may_be_plateau = is_open & varies
        # Good samples between two gaps may have an outlier as all the ground in their window.
        is_the_majority = lead >= 0
        return is_plateau | may_be_plateau | is_the_majority


def _is_one_code(
    scatter: np.ndarray, size: np.ndarray, height: np.ndarray, ground_range: np.ndarray
) -> np.ndarray:
    """Tell whether each run holds one value, as an error code does. A true pulse has noise.

    ``scatter`` has shape (slots, runs). It holds the distance of each of a run's ``size`` samples
    from the centre, and zero in the other slots.
    """
    is_flat = scatter.max(axis=0) < FLAT * height
    # At a ragged end a few samples miss the exact code, by far more than noise would.
    misses, far_misses = tally(scatter > 0), tally(scatter > REMOTE * ground_range)
    return is_flat | ((misses == far_misses) & (misses < size / 2))
