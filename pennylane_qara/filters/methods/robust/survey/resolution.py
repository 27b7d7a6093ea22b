"""The resolution: the step between the values of rounded or counted data.

Such data is mostly ties, so its noise reads as zero, and each flicker would pass for an outlier.
Its bends give it away, even after a calibration. Each is a *tie*, which is nearly zero, or a
*move* of nearly a whole number of such steps.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    BLUR,
    CROWD,
    FEW,
    MOST_RUNGS,
    MOVE,
    REACH,
    READING,
    SPARED,
    SPARSE,
    STRAYS,
    TIES,
)
from ..ramp import ramp
from .grid import Grid
from .statistics import Ranked, column, count
from .telltales import Extremes


class Moves(NamedTuple):
    """What each cell shows by itself."""

    number: np.ndarray
    size: np.ndarray
    """That of its small moves, or NaN if it has none."""
    tie: np.ndarray
    """Its median tie."""
    crowd: np.ndarray
    """How many moves are near a small multiple of that size, less ``STRAYS`` for each that is
    not. One that is so large as to be an outlier does not count."""

    def flicker(self) -> np.ndarray:
        """The deviation to spare if the cell is rounded, as far as it can tell; or else zero."""
        return np.where(self.crowd > 0, SPARED * self.size, 0)


def measure(bends: Ranked, rounding: np.ndarray) -> Moves:
    """``rounding`` is the most that the dtype alone may add to a bend."""
    least = np.fmax(MOVE * bends.at_or_below(TIES), rounding)
    found = Moves(*np.zeros((4, len(least))))
    found.size.fill(np.nan)
    if not (cells := np.flatnonzero(bends.greatest() > least)).size:
        return found
    ordered, total, least = bends.sorted[cells], bends.count[cells], least[cells]
    firsts = np.arange(0, ordered.size, ordered.shape[1])

    def moves_above(limit: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
        """How many there are, and this quantile of them."""
        number = np.maximum(count(ordered > column(limit, ordered)), 1)
        return number, ordered.take(firsts + total - number + (share * number).astype(np.intp))

    # Beside the usual move, a few values off the grid are ties too.
    _, usual = moves_above(least, 0.5)
    number, size = moves_above(np.fmax(least, usual / READING), CROWD)
    rungs = ordered / size[:, None]
    crowd = count(abs(rungs - np.rint(rungs).clip(1, MOST_RUNGS)) < CROWD)
    strays = number - crowd - count(rungs > READING)
    tie = ordered.take(firsts + (total - number) // 2)
    for whole, part in zip(found, (number, size, tie, crowd - STRAYS * strays), strict=True):
        whole[cells] = part
    return found


def pool(moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Each cell's resolution, or zero if the moves around it may as well be outliers."""
    if not (crowded := moves.crowd > FEW).any():
        return np.zeros(len(crowded))
    unit = grid.ranked(np.where(crowded, moves.size, np.nan), REACH).at_or_below(1 / 3)
    agrees = abs(grid.around(moves.size, REACH) - unit) < CROWD * unit
    share = (grid.total(moves.crowd, REACH, agrees) - 2 * FEW) / grid.total(extremes.samples, REACH)
    tie = np.fmin.reduce(grid.around(moves.tie, REACH) / agrees)

    # Equal specks move as evenly as rounded data does. So the rarer the moves, the more rungs the
    # ladder of values must have, and the sharper they must be. A lone line is too short to show
    # a rare second rung, and gets the benefit of the doubt if a move ever lasts, as no speck does.
    low, high = -grid.greatest(extremes.value[0]), grid.greatest(extremes.value[1])
    lasts = grid.is_alone and grid.total(extremes.lasting.sum(axis=0), REACH) > 0
    rungs = np.maximum((high - low) / unit, np.where(lasts, 2, 1))
    rungs = np.minimum(rungs + np.maximum(high, -low) / (READING * unit), MOST_RUNGS)
    evidence = np.fmin(share * rungs**4, share**3 * unit / (BLUR * tie))

    # Salt and pepper on a flat ground make a ladder too, from zero. A reading may also flicker to
    # both sides of one step, so there the salt must be a white: 1, 255, 65,535 or the like.
    white = np.frexp(high + 1)[0] == 1 / 2
    specks = (low == 0) & (white | (((2 + CROWD) * unit < high) & (high < READING * unit)))
    if specks.any():
        evidence[specks & _is_flat_between(high, moves, extremes, grid)] = 0
    return np.where(evidence > 0, unit * ramp(evidence, 1 / 2, 1), 0)


def _is_flat_between(high: np.ndarray, moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Where sparse samples at zero and at ``high``, with three moves each, explain them all."""
    pepper = grid.total(extremes.holders[0] * (extremes.value[0] == 0), REACH)
    salt = grid.total(extremes.holders[1], REACH, grid.around(extremes.value[1], REACH) == high)
    sparse = np.maximum(pepper, salt) < SPARSE * grid.total(extremes.samples, REACH)
    return sparse & (grid.total(moves.number, REACH) <= 3 * (pepper + salt))
