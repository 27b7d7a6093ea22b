"""The tolerance that the noise calls for, and how dense the outliers are.

Two kinds of difference measure the noise. The *gap* between two successive pairs of samples is the
least distance from one of the first pair to one of the second, so a lone outlier cannot raise it.
The *bend* is the second difference, which a slope cannot raise.
"""

from typing import NamedTuple

import numpy as np

from ..constants import COMMON_BEND, COMMON_BENDS, GAPS, JUMP, OWN_CELL, REACH, TIED, TIES, UNSURE
from ..ramp import ramp
from .grid import Grid
from .statistics import Ranked, column, count
from .steps import Steps


class Noise(NamedTuple):
    """What each cell shows by itself."""

    tolerance: np.ndarray
    with_detail: np.ndarray
    """The same, raised for the edges between flat parts, which bends miss."""
    gaps: np.ndarray
    """How many it has."""
    density: np.ndarray
    """The share of its samples that are lone outliers."""


def measure(steps: Steps, bends: Ranked, flicker: np.ndarray, grid: Grid) -> Noise:
    """A sample that stands out by no more than its cell's ``flicker`` is no outlier."""
    (before, own, after), tuning = steps, grid.tuning
    across = before + own
    beside = abs(across)
    gaps = Ranked(_least(abs(own), beside, abs(own + after), abs(across + after)))
    # Ties, as in clipped noise or a quiet night, say nothing of how loud the other samples are.
    tie = TIED * gaps.at_or_below(tuning.gap_quantile)
    tied = count(gaps.sorted < tie[:, None]) / np.maximum(gaps.count, 1)
    gap = gaps.quantile(tied + (1 - tied) * tuning.gap_quantile)
    if (short := TIES * gaps.count < 1).any():
        # A handful of gaps may all be ties by chance, so the least step counts too. Three samples
        # have no gap, and their least distance stands in.
        gap[short] = np.fmax(gap[short], np.fmin.reduce(abs(own[short]), axis=1))
        none = gaps.count == 0
        gap[none] = np.fmin(gap[none], np.fmin.reduce(beside[none], axis=1))
    on_slope = tuning.bends * bends.quantile(tuning.bend_quantile)
    # Counts, and values that take turns, leave few gaps. But a bend that most have is no outlier's.
    common_bend = COMMON_BENDS * bends.quantile(min(COMMON_BEND, tuning.bend_quantile)) * ~short
    tolerance = np.fmax(np.fmin(GAPS * gap, on_slope), common_bend)
    outliers = _outliers(steps, beside, np.fmax(JUMP * tolerance, flicker), grid)
    with_detail = np.maximum(tolerance, tuning.least_gaps * gap)
    return Noise(tolerance, with_detail, gaps.count, outliers / bends.count)


def _least(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    for other in others:
        np.minimum(first, other, out=first)
    return first


def _outliers(steps: Steps, beside: np.ndarray, far: np.ndarray, grid: Grid) -> np.ndarray:
    """How many of each cell's samples jump so ``far`` from neighbours that agree.

    ``beside`` has the distance between each sample's neighbours. Its bend less that is twice its
    jump, the lesser of its two steps.
    """
    jumps = steps.bends()
    jumps -= (1 + 2 * grid.tuning.flanks) * beside
    jumps -= 2 * grid.tuning.flanks * abs(steps.after)
    lone = jumps > column(2 * far, jumps)
    number = count(lone)
    if not grid.is_plane:
        return number
    # Clipped noise, speckle and ink stand out to one side only, and bands in one direction only.
    rising = count(lone & (steps.before > 0))
    in_first_direction = count(lone.reshape(len(lone), 2, -1))[:, 0]
    halves = np.array([rising, in_first_direction])
    return 2 * np.sqrt((halves * (number - halves)).min(axis=0))


def pool(noise: Noise, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's tolerance, NaN without any steps; and the usual one and the crowding around."""
    tuning, reach = grid.tuning, 1 if grid.is_plane else 2
    # A cell that an end or a hole has left under half as full as the next has no say.
    full = 2 * noise.gaps >= grid.around(noise.gaps, 1, 0).max(axis=0)
    # The median ignores a cell that a cluster of outliers has raised. But where the noise
    # changes, the louder side must count.
    usual = grid.ranked(np.where(full, noise.with_detail, np.nan), reach).quantile(0.5)
    tolerance = np.fmax(usual, OWN_CELL * np.where(full, noise.tolerance, np.nan))
    density = grid.ranked(noise.density, REACH).quantile(tuning.dense_quantile)
    gaps = np.maximum(grid.total(noise.gaps, reach), 1)
    tolerance *= 1 + UNSURE / (gaps + 2) ** 2
    return tolerance, usual, ramp(density, tuning.usual, tuning.dense)
