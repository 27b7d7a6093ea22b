"""The tolerance that the noise calls for, and how dense the outliers are.

Two kinds of difference measure the noise. The *gap* between two successive pairs of samples is the
least distance from one of the first pair to one of the second, so a lone outlier cannot raise it.
The *bend* is the second difference, which a slope cannot raise.
"""

from typing import NamedTuple

import numpy as np

from ..constants import COMMON_BEND, COMMON_BENDS, GAPS, REACH, TIED, TIES, UNSURE, Surveying
from ..ramp import ramp
from .grid import AROUND, Grid, greatest, ranked
from .statistics import Ranked, count
from .steps import Steps


class Noise(NamedTuple):
    """What each cell shows by itself."""

    tolerance: np.ndarray
    gap: np.ndarray
    """The upper quantile of its gaps."""
    rise: np.ndarray
    """Its median gap, which nears the tolerance only on a slope."""
    gaps: np.ndarray
    """How many it has."""
    density: np.ndarray
    """The share of its samples that are lone outliers."""


def measure(steps: Steps, bends: Ranked, flicker: np.ndarray, grid: Grid) -> Noise:
    """A sample that stands out by no more than its cell's ``flicker`` is no outlier."""
    (before, own, after), tuning = steps, grid.tuning.surveying
    across = before + own
    nearest = np.minimum(abs(own), abs(across))
    gaps = Ranked(np.minimum(nearest, np.minimum(abs(own + after), abs(across + after))))
    # Ties, as in clipped noise or a quiet night, say nothing of how loud the other samples are.
    tie = TIED * gaps.quantile(tuning.gap_quantile)
    tied = count(gaps.sorted < tie.astype(own.dtype)[:, None]) / np.maximum(gaps.count, 1)
    gap = gaps.quantile(tied + (1 - tied) * tuning.gap_quantile)
    if (short := TIES * gaps.count < 1).any():
        # A handful of gaps may all be ties by chance, so the least step counts too.
        gap[short] = np.fmax(gap[short], np.fmin.reduce(abs(own[short]), axis=1))
    on_slope = tuning.bends * bends.quantile(tuning.bend_quantile)
    # Counts, and values that take turns, leave few gaps. But a bend that most have is no outlier's.
    common_bend = COMMON_BENDS * bends.quantile(COMMON_BEND) * ~short
    tolerance = np.fmax(np.fmin(GAPS * gap, on_slope), common_bend)

    rises, falls = _outliers(steps, bends, np.fmax(tuning.jumps * tolerance, flicker), tuning)
    # Clipped noise, speckle and ink stand out to one side only. A plane has the samples to tell.
    density = (2 * np.sqrt(rises * falls) if grid.is_plane else rises + falls) / bends.count
    return Noise(tolerance, gap, gaps.quantile(0.5), gaps.count, density)


def _outliers(steps: Steps, bends: Ranked, far: np.ndarray, tuning: Surveying) -> np.ndarray:
    """How many of each cell's samples rise and fall so ``far`` from neighbours that agree."""
    found, cells = np.zeros((2, len(far))), np.flatnonzero(bends.greatest() > 2 * far)
    before, own, after = (part[cells] for part in steps)
    across = abs(before + own)
    jumps = (abs(before - own) - across) / 2  # The lesser step, if the two go opposite ways.
    jumps -= tuning.flanks * (across + abs(after))
    lone = jumps > far[cells, None].astype(jumps.dtype)
    found[:, cells] = count(lone & (before > 0)), count(lone & (before < 0))
    return found


def pool(noise: Noise, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's tolerance, NaN without any steps; and the usual one and the crowding around."""
    tuning, reach = grid.tuning.surveying, 1 if grid.is_plane else 2
    # A cell that an end or a hole has left under half as full as the next has no say.
    full = 2 * noise.gaps >= greatest(grid.around(noise.gaps, 1))
    own = np.where(full, noise.tolerance, np.nan)
    # The median ignores a cell that a cluster of outliers has raised. But where the noise
    # changes, the louder side must count.
    usual = ranked(grid.around(own, reach)).quantile(0.5)
    tolerance = np.fmax(usual, tuning.own_cell * own)
    # Bends miss the edges between flat parts. No slope is known exactly, either.
    gap = ranked(grid.around(np.where(full, noise.gap, np.nan), reach)).quantile(0.5)
    tolerance = np.fmax(tolerance, tuning.least_gaps * gap)
    crowding = np.zeros(own.shape)
    if noise.density.any():
        density = ranked(grid.around(noise.density, REACH)).quantile(tuning.dense_quantile)
        crowding = ramp(density, tuning.usual, tuning.dense)
    gaps = grid.around(noise.gaps, reach, beyond=0).sum(AROUND)
    return tolerance * (1 + UNSURE / (np.maximum(gaps, 1) + 2) ** 2), usual, crowding
