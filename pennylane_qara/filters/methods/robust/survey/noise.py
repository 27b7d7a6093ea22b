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
    tuning = grid.tuning
    across = steps.before + steps.own
    beside = abs(across)
    gaps = Ranked(
        _least(abs(steps.own), beside, abs(steps.own + steps.after), abs(across + steps.after))
    )
    is_short = TIES * gaps.count < 1
    large_gap = _large_gap(gaps, tuning.gap_quantile)
    if is_short.any():
        # A handful of gaps may all be ties by chance, so the least step counts too.
        least_step = np.fmin.reduce(abs(steps.own[is_short]), axis=1)
        large_gap[is_short] = np.fmax(large_gap[is_short], least_step)
        # Three samples have no gap, and their least distance stands in.
        gapless = gaps.count == 0
        large_gap[gapless] = np.fmin(large_gap[gapless], np.fmin.reduce(beside[gapless], axis=1))

    # A slope raises the gaps, and outliers raise the bends, so the lesser is nearer the noise.
    by_gaps = GAPS * large_gap
    by_bends = tuning.bends * bends.quantile(tuning.bend_quantile)
    tolerance = np.fmin(by_gaps, by_bends)

    # Counts, and values that take turns, leave few gaps. But a bend that most have is no outlier's,
    # unless the cell is so short that one outlier makes most of them.
    common_bend = bends.quantile(min(COMMON_BEND, tuning.bend_quantile))
    tolerance = np.where(is_short, tolerance, np.fmax(tolerance, COMMON_BENDS * common_bend))

    outliers = _outliers(steps, beside, np.fmax(JUMP * tolerance, flicker), grid)
    return Noise(
        tolerance=tolerance,
        with_detail=np.maximum(tolerance, tuning.least_gaps * large_gap),
        gaps=gaps.count,
        density=outliers / bends.count,
    )


def _large_gap(gaps: Ranked, quantile: float) -> np.ndarray:
    """This quantile of each cell's gaps that are no ties.

    Ties, as in clipped noise or a quiet night, say nothing of how loud the other samples are.
    """
    largest_tie = TIED * gaps.at_or_below(quantile)
    tied_share = count(gaps.sorted < largest_tie[:, None]) / np.maximum(gaps.count, 1)
    return gaps.quantile(tied_share + (1 - tied_share) * quantile)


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


def pool(
    noise: Noise, is_flat: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's tolerance, NaN without any steps; and the usual one and the crowding around."""
    tuning, reach = grid.tuning, 1 if grid.is_plane else 2

    def quantile_around(values: np.ndarray, reach: int, quantile: float) -> np.ndarray:
        """Flat cells have a say only where no other cell has one."""
        around = grid.around(values, reach)
        if is_flat.any():
            others = grid.around(np.where(is_flat, np.nan, values), reach)
            around = np.where(np.isnan(others).all(axis=0), around, others)
        return Ranked(around.T.copy()).quantile(quantile)

    # A cell that an end or a hole has left under half as full as the next has no say.
    fullest = grid.around(np.where(is_flat, 0, noise.gaps), 1, 0).max(axis=0)
    is_full = 2 * noise.gaps >= fullest
    # The median ignores a cell that a cluster of outliers has raised. But where the noise
    # changes, the louder side must count.
    usual = quantile_around(np.where(is_full, noise.with_detail, np.nan), reach, 0.5)
    tolerance = np.fmax(usual, OWN_CELL * np.where(is_full, noise.tolerance, np.nan))
    gaps = np.maximum(grid.total(noise.gaps, reach), 1)
    tolerance *= 1 + UNSURE / (gaps + 2) ** 2
    # Flat cells may lower the density. A lone pulse among them is no crowd of outliers.
    density = np.fmin(
        quantile_around(noise.density, REACH, tuning.dense_quantile),
        grid.ranked(noise.density, REACH).quantile(tuning.dense_quantile),
    )
    return tolerance, usual, ramp(density, tuning.usual, tuning.dense)
