"""Values that give outliers away: salt, pepper, a scratch's white, a logger's -9999.

A telltale value is a least or greatest one that recurs, scattered, and is reached in one jump.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    ABRUPT,
    ALIKE,
    BUNCHED,
    FEW,
    FLAT,
    LINES,
    MINORITY,
    MISLED,
    MOVE,
    SPARSE,
    VETO,
    VOTES,
)
from .differences import Differences
from .grid import Grid
from .statistics import count


class Extremes(NamedTuple):
    """Each cell's least and greatest level, with counts and measures of their *holders*.

    A holder is a sample that differs from such an extreme by at most ``band``, a small share of the
    cell's range. ``band`` and ``samples`` have an entry for each cell. The other fields have shape
    (2, cells), with the least level in the first row.
    """

    value: np.ndarray
    """Each cell's least value, negated, and its greatest. Greater thus always means further out."""
    band: np.ndarray
    """How far a sample's level may be from an extreme of its cell, and still count as holding it.
    """
    samples: np.ndarray
    """How many of the cell's samples are not missing."""
    holders: np.ndarray
    lasting: np.ndarray
    """How many holders directly follow another holder, or 0 if most of the cell holds the value."""
    bunched: np.ndarray
    """How many more holders there are than random hits would put into as many unbroken runs."""
    approaches: np.ndarray
    """How often two other samples in a row lead up to a holder, or 0 if any holders are bunched."""
    jump: np.ndarray
    """The geometric mean of the jumps from other samples to the holders."""
    gradual: np.ndarray
    """The extreme is reached abruptly if ``jump``, the mean jump to its holders, exceeds this.
    It is a multiple of the mean difference just before such a jump, or of the holders' ``scatter``
    if that is more.
    """
    scatter: np.ndarray
    """How far the holders' levels are from the extreme, on average."""

    def suspect(self) -> np.ndarray:
        """Tell whether each cell by itself would take each of its extremes for telltale."""
        return (self.approaches >= FEW) & (self.jump > self.gradual)


def measure(
    values: np.ndarray, samples: np.ndarray, ends: np.ndarray, differences: Differences, grid: Grid
) -> tuple[Extremes, np.ndarray]:
    """Measure each cell's extremes, and mark the samples that hold a suspect one.

    ``values`` and the marks have shape (cells, samples). ``samples`` counts each cell's real ones,
    and ``ends`` has its least and greatest value, with shape (2, cells).
    """
    low, high = ends
    band = ALIKE * (high - low)
    holds = np.array([values <= (low + band)[:, None], values >= (high - band)[:, None]])
    holders, runs = count(holds), _runs(holds)
    share = holders / samples
    is_ground = ~(share < MINORITY)

    # An outlier's value recurs, and is scattered. If a share s of the samples is hit at random, the
    # mean run is 1 / (1 - s) long.
    by_chance = BUNCHED * runs / (1 - share)
    # Along a line, a scratch may be wider, if it fills under half of a window. A run that the
    # cell's end cuts off may be of any width.
    whole_runs = runs - holds[..., 0] - holds[..., -1]
    widest = 0 if grid.is_plane else (grid.window.size - 1) / 2
    if_scattered = np.maximum(by_chance, np.where(share < SPARSE, whole_runs * widest, 0))
    bunched = np.maximum(holders - np.where(is_ground, 0, if_scattered), 0)
    holds[(holders < 2) | (bunched > 0)] = False

    # It is reached in one jump, which dwarfs both the difference before and the holders' scatter.
    # A wide scratch must even be flat, since a true pulse differs from one only by its noise.
    approaches, jump, flank, scatter = _approaches(holds, values, ends, differences)
    gradual = np.maximum(ABRUPT * flank, np.where(holders > by_chance, 1 / FLAT, MOVE) * scatter)

    # Where both are dense and the salt is plain to see, the pepper counts however dark the ground.
    both_are_dense = share.min(axis=0) > SPARSE / 2
    opposite_jump, opposite_gradual = jump[::-1], gradual[::-1]
    follows_opposite = both_are_dense & (opposite_jump > np.maximum(opposite_gradual, jump))

    extremes = Extremes(
        value=np.array([-low, high]),
        band=band,
        samples=samples,
        holders=holders,
        lasting=np.where(is_ground, 0, holders - runs),
        bunched=bunched,
        approaches=approaches,
        jump=np.where(follows_opposite, opposite_jump, jump),
        gradual=np.where(follows_opposite, opposite_gradual, gradual),
        scatter=scatter,
    )
    holds[~extremes.suspect()] = False
    return extremes, holds[0] | holds[1]


def _runs(holds: np.ndarray) -> np.ndarray:
    """Count the unbroken runs of set flags along the last axis."""
    begins = np.empty_like(holds)
    np.greater(holds.ravel()[1:], holds.ravel()[:-1], out=begins.ravel()[1:])
    begins[..., 0] = holds[..., 0]
    return count(begins)


def _approaches(
    holds: np.ndarray, values: np.ndarray, ends: np.ndarray, differences: Differences
) -> list[np.ndarray]:
    """Measure the *approaches*, in which two other samples in a row lead up to a holder.

    ``holds`` marks the holders, with shape (2, cells, samples). ``values`` has the cells' levels,
    and ``ends`` their extremes. Returns four arrays of shape (2, cells): the number of approaches,
    their geometric mean jump, the mean difference before it, and how far on average the holders
    that they reach are from the extreme.
    """
    either = (holds[0] | holds[1]).ravel()
    pair = ~(either[:-1] | either[1:])
    after, before = np.flatnonzero(either[2:] & pair[:-1]), np.flatnonzero(either[:-2] & pair[1:])
    reached = np.concatenate([after + 2, before])
    last = abs(differences.own.take(np.concatenate([after + 1, before])))
    flank = abs(differences.own.take(np.concatenate([after, before + 1])))
    # Past the end of a line the differences are NaN.
    real = np.flatnonzero((last > 0) & (flank >= 0))
    reached = reached[real]
    extreme = reached // values.shape[1] + len(values) * holds[1].take(reached)
    terms = np.log(last[real]), flank[real], abs(values.take(reached) - ends.take(extreme))
    number = np.bincount(extreme, minlength=ends.size)
    logarithm, *means = (np.bincount(extreme, term, ends.size) / number for term in terms)
    return [part.reshape(ends.shape) for part in (number, np.exp(logarithm), *means)]


def pool(extremes: Extremes, far: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell a low and a high level, at or beyond which a sample is telltale.

    Each is NaN if no value is telltale on its side. Noise too has extremes, so the jumps to a
    telltale value must exceed the cell's entry in ``far``.
    """
    limits = np.full(extremes.value.shape, np.nan)
    for side in np.flatnonzero((extremes.jump > extremes.gradual).any(axis=1)).tolist():
        limits[side] = _elected(extremes, side, far, grid)
    return -limits[0], limits[1]


def _elected(extremes: Extremes, side: int, far: np.ndarray, grid: Grid) -> np.ndarray:
    """Let the cells around each cell vote on whether their outermost value is telltale.

    ``side`` is 0 for the least value, which is negated, and 1 for the greatest. Only jumps beyond a
    cell's ``far`` count in favour. Where the value is elected, the result is the level from which
    on a sample holds it, and elsewhere NaN.
    """
    value = extremes.value[side]
    # A gross error on the other side widens a cell's band, until it takes in the ground.
    is_abrupt = extremes.jump[side] > extremes.gradual[side]
    band = np.fmin(extremes.band, grid.greatest(np.where(is_abrupt, extremes.band, np.nan)))
    fields = extremes.approaches, extremes.jump, extremes.gradual, extremes.bunched
    evidence = [field[side] for field in fields]

    def counted(values: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outermost = np.fmax.reduce(values)
        return outermost, np.einsum("ij,ij->j", votes, values >= outermost - band)

    # Count along one axis, and then add up those counts along the other, if there is one.
    (axis, reach), *others = grid.reaches(LINES).items()
    own_votes = _votes(far, *evidence)
    # Each voter knows best what is far, but a stream cannot wait for it to look around too.
    if grid.is_alone:
        votes = _votes(far, *(grid.around(field, reach, 0, axis) for field in evidence))
    else:
        votes = grid.around(own_votes, reach, 0, axis)
    outermost, total = counted(grid.around(value, reach, np.nan, axis), votes)
    for axis, reach in others:
        votes = grid.around(total, reach, 0, axis)
        outermost, total = counted(grid.around(outermost, reach, np.nan, axis), votes)
    # A cell's own votes may be enough either way, as for pepper next to a black background.
    own_votes = np.where(value >= outermost - band, own_votes, 0)
    elected = ((total >= VOTES) | (own_votes >= VOTES)) & (own_votes > -VETO)
    return np.where(elected, outermost - band, np.nan)


def _votes(far: np.ndarray, *evidence: np.ndarray) -> np.ndarray:
    """Return each cell's votes for its extreme being telltale.

    ``evidence`` is the ``approaches``, ``jump``, ``gradual`` and ``bunched`` of ``Extremes``.
    Each jump to a holder gives up to one vote if it is abrupt and ``far``, and otherwise takes up
    to one. Each holder in a bunch takes one. ``MISLED`` and ``VETO`` limit what one cell can take.
    """
    approaches, jump, gradual, bunched = evidence
    margin = np.log2(jump / np.maximum(gradual, far)).clip(-1, 1)
    votes = np.maximum(approaches * margin, -MISLED)
    return np.where(approaches, votes, np.maximum(-bunched, -VETO))
