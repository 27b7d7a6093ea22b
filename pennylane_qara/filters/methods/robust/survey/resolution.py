"""The resolution: the spacing of the values of rounded or counted data.

Such data is mostly ties, so its noise reads as zero, and each flicker would pass for an outlier.
Its bends give it away, even after a calibration. Each is a *tie*, which is nearly zero, or a
*move* of nearly a whole number of resolutions. Those whole numbers are the *rungs* of a *ladder*.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    BLUR,
    FEW,
    MOST_RUNGS,
    MOVE,
    OFF_LADDER,
    OFF_RUNG,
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
    """The moves of each cell, measured from its own bends. Each field has an entry a cell."""

    number: np.ndarray
    size: np.ndarray
    """The size of the cell's small moves, which may be the resolution, or NaN if it has none."""
    tie: np.ndarray
    """The size of the cell's median tie."""
    has_noise: np.ndarray
    """Whether the cell's ties vary as readings beside an error code do: by more than the dtype's
    rounding, and by far less than a move."""
    net_on_ladder: np.ndarray
    """How many moves are near a small multiple of ``size``, less ``STRAYS`` for each that is
    not. One that is so large as to be an outlier does not count."""

    def flicker(self) -> np.ndarray:
        """Return how far a sample may flicker in each cell: ``SPARED`` times the cell's ``size``.

        It is zero in a cell whose moves do not lie on a ladder.
        """
        return np.where(self.net_on_ladder > 0, SPARED * self.size, 0)


def measure(bends: Ranked, rounding: np.ndarray) -> Moves:
    """Sort each cell's bends into ties and moves.

    ``rounding`` has, for each cell, the most that the dtype's rounding adds to a bend.
    """
    least = np.fmax(MOVE * bends.at_or_below(TIES), rounding)
    moves = Moves(*np.zeros((len(Moves._fields), len(least))))
    moves.size.fill(np.nan)
    if not (cells := np.flatnonzero(bends.at_or_below(1) > least)).size:
        return moves
    ordered, total, least = bends.sorted[cells], bends.count[cells], least[cells]
    firsts = np.arange(0, ordered.size, ordered.shape[1])

    def moves_above(limit: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Return how many of each cell's bends exceed its limit, and this quantile of those."""
        number = np.maximum(count(ordered > column(limit, ordered)), 1)
        return number, ordered.take(firsts + total - number + (share * number).astype(np.intp))

    # Beside the usual move, a few values off the grid are ties too.
    _, usual = moves_above(least, 0.5)
    number, size = moves_above(np.fmax(least, usual / OFF_LADDER), OFF_RUNG)
    ties = total - number
    rungs = ordered / size[:, None]
    on_ladder = count(abs(rungs - np.rint(rungs).clip(1, MOST_RUNGS)) < OFF_RUNG)
    strays = number - on_ladder - count(rungs > READING)

    moves.number[cells] = number
    moves.size[cells] = size
    moves.tie[cells] = ordered.take(firsts + ties // 2)
    greatest_tie = ordered.take(firsts + np.maximum(ties - 1, 0))
    moves.has_noise[cells] = (rounding[cells] < greatest_tie) & (greatest_tie < size / MOVE)
    moves.net_on_ladder[cells] = on_ladder - STRAYS * strays
    return moves


def pool(moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Return each cell's resolution, or zero if the moves around it may as well be outliers.

    Specks of one height make moves of one size, just as rounding does. So the rarer the moves are,
    the more rungs the ladder must have, and the more the moves must exceed the ties. The resolution
    fades to zero as the weaker of these two signs falls from what is needed to half of that.
    """
    if not (looks_rounded := moves.net_on_ladder > FEW).any():
        return np.zeros(len(looks_rounded))
    # A cell that saw only double moves reads too high, so a low quantile counts.
    resolution = grid.ranked(np.where(looks_rounded, moves.size, np.nan), REACH).at_or_below(1 / 3)
    agrees = abs(grid.around(moves.size, REACH) - resolution) < OFF_RUNG * resolution
    share = _share_on_the_ladder(resolution, agrees, moves, extremes, grid)
    low, high = -grid.greatest(extremes.value[0]), grid.greatest(extremes.value[1])

    # With one rung nearly every bend must be a move, with two one in 16, and with four one in 256.
    rungs = _rungs(low / resolution, high / resolution, _is_steady(agrees, moves, extremes, grid))
    share_needed = rungs**-4
    commonness = share / share_needed

    # Spikes in noise are seldom thousands of σ high, and seldom common. Half as many moves must
    # stand out eight times as far.
    tie = np.fmin.reduce(np.where(agrees, grid.around(moves.tie, REACH), np.nan))
    contrast_needed = BLUR / share**3
    sharpness = resolution / tie / contrast_needed

    evidence = np.fmin(commonness, sharpness)
    evidence[_is_salt_and_pepper(resolution, low, high, moves, extremes, grid)] = 0
    return np.where(evidence > 0, resolution * ramp(evidence, 1 / 2, 1), 0)


def _share_on_the_ladder(
    resolution: np.ndarray, agrees: np.ndarray, moves: Moves, extremes: Extremes, grid: Grid
) -> np.ndarray:
    """Return the share of the bends around each cell that lie on the ladder of its resolution.

    ``agrees`` has shape (cells around, cells), and marks those that found the same ``resolution``.
    Only their moves count in favour.
    """
    on_ladder = grid.total(moves.net_on_ladder, REACH, agrees)
    # Outliers of many heights agree in a few cells by chance, and the other cells give them away.
    # Under one rung a cell's size is no such sign: a few values off the grid lower it too.
    rungs = grid.around(moves.size, REACH) / resolution
    is_off = (abs(rungs - np.rint(rungs)) > OFF_RUNG) & (rungs > 1) & (rungs < READING)
    strays = grid.total(moves.number, REACH, is_off)
    by_chance = 2 * FEW
    return (on_ladder - STRAYS * strays - by_chance) / grid.total(extremes.samples, REACH)


def _is_steady(agrees: np.ndarray, moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Mark the cells of a single signal that stays on its values for a while, without noise.

    Specks do not stay. An error code may, but the samples between its runs have noise. ``agrees``
    has shape (cells around, cells), and marks the cells whose moves have this cell's resolution.
    """
    if not grid.is_alone:
        return np.zeros(len(moves.size), bool)
    lasts = grid.total(extremes.lasting.sum(axis=0), REACH) > 0
    is_still = grid.total(moves.has_noise, REACH, agrees) == 0
    return lasts & is_still


def _rungs(low: np.ndarray, high: np.ndarray, is_steady: np.ndarray) -> np.ndarray:
    """Return how many rungs each cell's ladder counts for, as a sign of rounded data.

    ``low`` and ``high`` are the least and greatest level around the cell, in resolutions. A cell
    that ``is_steady``, staying on its values without noise, counts for at least two.
    """
    # A single signal is too short to show a rare second rung, and gets the benefit of the doubt.
    spanned = np.maximum(high - low, np.where(is_steady, 2, 1))
    # A reading that lies many resolutions from zero has the rungs below it, seen or not.
    implied = np.maximum(high, -low) / READING
    return np.minimum(spanned + implied, MOST_RUNGS)


def _is_salt_and_pepper(
    resolution: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    moves: Moves,
    extremes: Extremes,
    grid: Grid,
) -> np.ndarray:
    """Mark the cells whose moves come from salt and pepper on a flat ground, not from rounding.

    The pepper is sparse zeros, and the salt is one sparse value above the ground. ``low`` and
    ``high`` are the least and greatest level around each cell.
    """
    # A reading may flicker by one resolution to both sides. So if the ground lies midway, the salt
    # must be a white: 1, 255, 65,535 or another that is one short of a power of two.
    is_white = np.frexp(high + 1)[0] == 1 / 2
    is_lopsided = ((2 + OFF_RUNG) * resolution < high) & (high < READING * resolution)
    may_be = (low == 0) & (is_white | is_lopsided)
    if not may_be.any():
        return may_be

    pepper = grid.total(extremes.holders[0] * (extremes.value[0] == 0), REACH)
    bunched = grid.total(extremes.bunched[0] * (extremes.value[0] == 0), REACH)
    salt = grid.total(extremes.holders[1], REACH, grid.around(extremes.value[1], REACH) == high)
    are_sparse = np.maximum(pepper, salt) < SPARSE * grid.total(extremes.samples, REACH)
    # A speck makes three moves, and there must be no others. Zeros in a bunch are no specks.
    explain_all_moves = grid.total(moves.number, REACH) <= 3 * (pepper - bunched + salt)
    return may_be & are_sparse & explain_all_moves
