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
    SMALL_MOVES,
    SPARED,
    STRAYS,
    TIES,
)
from ..ramp import ramp
from .grid import AROUND, Grid, ranked, total
from .statistics import Ranked, count


class Moves(NamedTuple):
    """What each cell shows by itself."""

    size: np.ndarray
    """That of its small moves, or NaN if it has none."""
    tie: np.ndarray
    """The mean of its ties."""
    crowd: np.ndarray
    """How many moves are near a small multiple of that size."""
    strays: np.ndarray
    """How many are not, and are no outliers by that size either."""

    def flicker(self) -> np.ndarray:
        """The deviation to spare if the cell is rounded, as far as it can tell; or else zero."""
        return np.where(self.crowd > STRAYS * self.strays, SPARED * self.size, 0)


def measure(bends: Ranked, rounding: np.ndarray) -> Moves:
    """``rounding`` is the most that the dtype alone may add to a bend."""
    least = np.fmax(MOVE * bends.quantile(TIES), rounding)
    size, (tie, crowd, strays) = np.full(len(least), np.nan), np.zeros((3, len(least)))
    if (cells := np.flatnonzero(bends.greatest() > least)).size:
        ordered, number = bends.sorted[cells], bends.count[cells]

        def move_above(limits: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
            is_tie = ordered <= limits.astype(ordered.dtype)[:, None]
            rank = count(is_tie) * (1 - share) + number * share
            return is_tie, ordered[np.arange(len(cells)), np.minimum(rank.astype(int), number - 1)]

        # Beside the usual move, a few values off the grid are ties too.
        _, usual = move_above(least[cells], 0.5)
        is_tie, unit = move_above(np.fmax(least[cells], usual / READING), SMALL_MOVES)
        ties = count(is_tie)
        moves = number - ties
        size[cells] = unit
        tie[cells] = ordered.sum(axis=1, where=is_tie) / ties
        rungs = ordered / unit[:, None]
        crowd[cells] = count(abs(rungs - np.rint(rungs).clip(1, MOST_RUNGS)) < CROWD)
        strays[cells] = moves - crowd[cells] - count(rungs > READING)
    return Moves(size, tie, crowd, strays)


def pool(
    moves: Moves,
    samples: np.ndarray,
    lasting: np.ndarray,
    span: tuple[np.ndarray, np.ndarray],
    grid: Grid,
) -> np.ndarray:
    """Each cell's resolution, or zero if the moves around it may as well be outliers.

    Each cell has so many ``samples``, and ``lasting`` counts those of them that stay on a rare
    extreme. ``span`` has the least and the greatest level around it.
    """
    if not (crowded := moves.crowd > FEW).any():
        return np.zeros(crowded.shape)
    unit = ranked(grid.around(np.where(crowded, moves.size, np.nan), REACH)).at_or_below(1 / 3)
    agrees = abs(grid.around(moves.size, REACH) - unit) < CROWD * unit
    net_crowd = total(grid.around(moves.crowd - STRAYS * moves.strays, REACH, beyond=0), agrees)
    share = (net_crowd - 2 * FEW) / grid.around(samples, REACH, beyond=0).sum(AROUND)
    tie = grid.around(moves.tie, REACH).min(AROUND, where=agrees, initial=np.inf)

    # Equal specks move as evenly as rounded data does. So the rarer the moves, the more rungs the
    # ladder of values must have, and the sharper they must be. A lone line is too short to show
    # a rare second rung, and gets the benefit of the doubt if a move ever lasts, as no speck does.
    low, high = span
    lasts = grid.is_alone and grid.around(lasting, REACH, beyond=0).any(AROUND)
    rungs = np.maximum((high - low) / unit, np.where(lasts, 2, 1))
    rungs = np.minimum(rungs + np.maximum(high, -low) / (READING * unit), MOST_RUNGS)
    evidence = np.fmin(share * rungs**3, share**3 * unit / (BLUR * tie))
    return np.where(evidence > 0, unit * ramp(evidence, 1 / 2, 1), 0)
