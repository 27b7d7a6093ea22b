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
    OFF_LADDER,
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
    has_noise: np.ndarray
    """Whether its ties vary as readings beside an error code do: by more than the dtype's
    rounding, and by far less than a move."""
    crowd: np.ndarray
    """How many moves are near a small multiple of that size, less ``STRAYS`` for each that is
    not. One that is so large as to be an outlier does not count."""

    def flicker(self) -> np.ndarray:
        """The deviation to spare if the cell is rounded, as far as it can tell; or else zero."""
        return np.where(self.crowd > 0, SPARED * self.size, 0)


def measure(bends: Ranked, rounding: np.ndarray) -> Moves:
    """``rounding`` is the most that the dtype alone may add to a bend."""
    least = np.fmax(MOVE * bends.at_or_below(TIES), rounding)
    moves = Moves(*np.zeros((len(Moves._fields), len(least))))
    moves.size.fill(np.nan)
    if not (cells := np.flatnonzero(bends.greatest() > least)).size:
        return moves
    ordered, total, least = bends.sorted[cells], bends.count[cells], least[cells]
    firsts = np.arange(0, ordered.size, ordered.shape[1])

    def moves_above(limit: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
        """How many there are, and this quantile of them."""
        number = np.maximum(count(ordered > column(limit, ordered)), 1)
        return number, ordered.take(firsts + total - number + (share * number).astype(np.intp))

    # Beside the usual move, a few values off the grid are ties too.
    _, usual = moves_above(least, 0.5)
    number, size = moves_above(np.fmax(least, usual / OFF_LADDER), CROWD)
    ties = total - number
    rungs = ordered / size[:, None]
    on_ladder = count(abs(rungs - np.rint(rungs).clip(1, MOST_RUNGS)) < CROWD)
    strays = number - on_ladder - count(rungs > READING)

    moves.number[cells] = number
    moves.size[cells] = size
    moves.tie[cells] = ordered.take(firsts + ties // 2)
    greatest_tie = ordered.take(firsts + np.maximum(ties - 1, 0))
    moves.has_noise[cells] = (rounding[cells] < greatest_tie) & (greatest_tie < size / MOVE)
    moves.crowd[cells] = on_ladder - STRAYS * strays
    return moves


def pool(moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Each cell's resolution, or zero if the moves around it may as well be outliers.

    Equal specks move as evenly as rounded data does. So the rarer the moves, the more rungs the
    ladder of values must have, and the sharper the moves must be. Each test is passed in full at 1.
    """
    shows_a_step = moves.crowd > FEW
    if not shows_a_step.any():
        return np.zeros(len(shows_a_step))
    # A cell that saw only double steps reads too high, so a low quantile counts.
    step = grid.ranked(np.where(shows_a_step, moves.size, np.nan), REACH).at_or_below(1 / 3)
    agrees = abs(grid.around(moves.size, REACH) - step) < CROWD * step
    share = _share_on_the_ladder(step, agrees, moves, extremes, grid)
    low, high = -grid.greatest(extremes.value[0]), grid.greatest(extremes.value[1])

    # With one rung nearly every bend must be a move, with two one in 16, and with four one in 256.
    rungs = _rungs(low / step, high / step, _is_steady(agrees, moves, extremes, grid))
    share_needed = rungs**-4
    commonness = share / share_needed

    # Spikes in noise are seldom thousands of σ high, and seldom common. Half as many moves must
    # stand out eight times as far.
    tie = np.fmin.reduce(np.where(agrees, grid.around(moves.tie, REACH), np.nan))
    contrast_needed = BLUR / share**3
    sharpness = step / tie / contrast_needed

    evidence = np.fmin(commonness, sharpness)
    evidence[_is_salt_and_pepper(step, low, high, moves, extremes, grid)] = 0
    return np.where(evidence > 0, step * ramp(evidence, 1 / 2, 1), 0)


def _share_on_the_ladder(
    step: np.ndarray, agrees: np.ndarray, moves: Moves, extremes: Extremes, grid: Grid
) -> np.ndarray:
    """The share of the bends around each cell that are moves by its ``step``."""
    on_ladder = grid.total(moves.crowd, REACH, agrees)
    # Outliers of many heights agree in a few cells by chance, and the other cells give them away.
    # Under one rung a cell's size is no such sign: a few values off the grid lower it too.
    rungs = grid.around(moves.size, REACH) / step
    is_off = (abs(rungs - np.rint(rungs)) > CROWD) & (rungs > 1) & (rungs < READING)
    strays = grid.total(moves.number, REACH, is_off)
    by_chance = 2 * FEW
    return (on_ladder - STRAYS * strays - by_chance) / grid.total(extremes.samples, REACH)


def _is_steady(agrees: np.ndarray, moves: Moves, extremes: Extremes, grid: Grid) -> np.ndarray:
    """Where a signal of its own has moves that last, as no speck does, and is still between them.

    An error code may last too, but the readings between two of them vary.
    """
    if not grid.is_alone:
        return np.zeros(len(moves.size), bool)
    lasts = grid.total(extremes.lasting.sum(axis=0), REACH) > 0
    is_still = grid.total(moves.has_noise, REACH, agrees) == 0
    return lasts & is_still


def _rungs(low: np.ndarray, high: np.ndarray, is_steady: np.ndarray) -> np.ndarray:
    """How many rungs a ladder counts for, from its two ends in steps."""
    # A single signal is too short to show a rare second rung, and gets the benefit of the doubt.
    spanned = np.maximum(high - low, np.where(is_steady, 2, 1))
    # A reading that lies many steps from zero has the rungs below it, seen or not.
    implied = np.maximum(high, -low) / READING
    return np.minimum(spanned + implied, MOST_RUNGS)


def _is_salt_and_pepper(
    step: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    moves: Moves,
    extremes: Extremes,
    grid: Grid,
) -> np.ndarray:
    """Where the ladder is a flat ground, with sparse zeros below it and one sparse value above."""
    # A reading may flicker to both sides of one step. So if the ground lies midway, the salt must
    # be a white: 1, 255, 65,535 or another that is one short of a power of two.
    is_white = np.frexp(high + 1)[0] == 1 / 2
    is_lopsided = ((2 + CROWD) * step < high) & (high < READING * step)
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
