"""Values that give outliers away: salt, pepper, a scratch's white, a logger's -9999.

A telltale value is a least or greatest one that recurs, scattered, and is reached in one step.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    ABRUPT,
    ALIKE,
    BUNCHED,
    FEW,
    LINES,
    MINORITY,
    MISLED,
    MOVE,
    SPARSE,
    VETO,
    VOTES,
)
from .grid import Grid
from .statistics import count
from .steps import Steps


class Extremes(NamedTuple):
    """Each cell's least and greatest value, in two rows, and the samples that *hold* them."""

    value: np.ndarray
    """The least is negated, so that in both rows greater is further out."""
    band: np.ndarray
    """How far a sample may be from the value, and hold it."""
    samples: np.ndarray
    holders: np.ndarray
    lasting: np.ndarray
    """How many holders follow another, unless they are the cell's ground."""
    bunched: np.ndarray
    """How many more holders there are than so many scattered runs would have."""
    approaches: np.ndarray
    """If they are scattered, the places where two other samples in a row lead up to one."""
    distance: np.ndarray
    """The geometric mean of the approaches' last steps."""
    gradual: np.ndarray
    """The distance that the steps before those could explain."""
    scatter: np.ndarray
    """How far the holders are from the value, on average."""

    def suspect(self) -> np.ndarray:
        """Whether the cell by itself would take the value for telltale."""
        return (self.approaches >= FEW) & (self.distance > self.gradual)


def span(values: np.ndarray) -> np.ndarray:
    """The least and the greatest of each row. ``reduce`` would take twice as long."""
    firsts = np.arange(0, values.size, values.shape[1])
    return np.array([end.reduceat(values.ravel(), firsts) for end in (np.fmin, np.fmax)])


def measure(
    values: np.ndarray, samples: np.ndarray, ends: np.ndarray, steps: Steps, grid: Grid
) -> tuple[Extremes, np.ndarray]:
    """The extremes of cells, from their ``values`` and ``span``; and the suspect samples."""
    low, high = ends
    band = ALIKE * (high - low)
    holds = np.array([values <= (low + band)[:, None], values >= (high - band)[:, None]])
    holders, runs = count(holds), _runs(holds)

    share = holders / samples
    lasting = np.where(share < MINORITY, holders - runs, 0)
    by_chance = np.where(share < MINORITY, BUNCHED * runs / (1 - share), 0)
    if not grid.is_plane:
        # A scratch may be wide, as long as half of a window lies beside it.
        by_chance = np.maximum(by_chance, (share < SPARSE) * runs * grid.window.size / 2)
    bunched = np.maximum(holders - by_chance, 0)
    holds[(bunched > 0) | (holders < 2)] = False

    approaches, distance, flank, scatter = _approaches(holds, values, ends, steps)
    gradual = np.maximum(ABRUPT * flank, MOVE * scatter)
    # Where both are dense and the salt is plain to see, the pepper counts however dark the ground.
    follows = distance[::-1] > np.maximum(gradual[::-1], distance)
    follows &= share.min(axis=0) > SPARSE / 2
    distance, gradual = (np.where(follows, part[::-1], part) for part in (distance, gradual))

    counts = samples, holders, lasting, bunched, approaches
    found = Extremes(np.array([-low, high]), band, *counts, distance, gradual, scatter)
    holds[~found.suspect()] = False
    return found, holds[0] | holds[1]


def _runs(holds: np.ndarray) -> np.ndarray:
    begins = np.empty_like(holds)
    np.greater(holds.ravel()[1:], holds.ravel()[:-1], out=begins.ravel()[1:])
    begins[..., 0] = holds[..., 0]
    return count(begins)


def _approaches(
    holds: np.ndarray, values: np.ndarray, ends: np.ndarray, steps: Steps
) -> list[np.ndarray]:
    """Their number, and the means of their last steps, the steps before, and the scatter."""
    either = (holds[0] | holds[1]).ravel()
    pair = ~(either[:-1] | either[1:])
    after, before = np.flatnonzero(either[2:] & pair[:-1]), np.flatnonzero(either[:-2] & pair[1:])
    places = np.concatenate([after + 2, before])
    last = abs(steps.own.take(np.concatenate([after + 1, before])))
    flank = abs(steps.own.take(np.concatenate([after, before + 1])))
    # Past the end of a line the steps are NaN.
    real = np.flatnonzero((last > 0) & (flank >= 0))
    places = places[real]
    extreme = places // values.shape[1] + len(values) * holds[1].take(places)
    terms = np.log(last[real]), flank[real], abs(values.take(places) - ends.take(extreme))
    number = np.bincount(extreme, minlength=ends.size)
    logarithm, *means = (np.bincount(extreme, term, ends.size) / number for term in terms)
    return [part.reshape(ends.shape) for part in (number, np.exp(logarithm), *means)]


def pool(extremes: Extremes, far: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The levels at and beyond which each cell's samples are telltale, or NaN if none are.

    Noise too has extremes, so the value must lie ``far`` from the ground.
    """
    limits = np.full(extremes.value.shape, np.nan)
    for side in np.flatnonzero((extremes.distance > extremes.gradual).any(axis=1)).tolist():
        limits[side] = _elected(extremes, side, far, grid)
    return -limits[0], limits[1]


def _elected(extremes: Extremes, side: int, far: np.ndarray, grid: Grid) -> np.ndarray:
    """The outermost value around each cell, less its band, if the cells that share it agree."""
    value, band = extremes.value[side], extremes.band
    evidence = extremes.approaches, extremes.distance, extremes.gradual, extremes.bunched

    def counted(values: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outermost = np.fmax.reduce(values)
        return outermost, np.einsum("ij,ij->j", votes, values >= outermost - band)

    # Count along one axis, and then add up those counts along the other, if there is one.
    (axis, reach), *others = grid.reaches(LINES).items()
    # Each voter knows best what is far, but a stream cannot wait for it to look around too.
    yardstick = far if grid.is_alone else grid.around(far, reach, 0, axis)
    votes = _votes(yardstick, *(grid.around(part[side], reach, 0, axis) for part in evidence))
    outermost, total = counted(grid.around(value, reach, np.nan, axis), votes)
    for axis, reach in others:
        votes = grid.around(total, reach, 0, axis)
        outermost, total = counted(grid.around(outermost, reach, np.nan, axis), votes)
    # A cell's own votes may be enough either way, as for pepper next to a black background.
    own = _votes(far, *(part[side] for part in evidence)) * (value >= outermost - band)
    elected = ((total >= VOTES) | (own >= VOTES)) & (own > -VETO)
    return np.where(elected, outermost - band, np.nan)


def _votes(far: np.ndarray, *evidence: np.ndarray) -> np.ndarray:
    """An approach gives up to one vote, as far as it is abrupt and far, or else takes up to one.

    Each bunched holder takes one. ``MISLED`` and ``VETO`` limit what one cell can take.
    """
    approaches, distance, gradual, bunched = evidence
    margin = np.log2(distance / np.maximum(gradual, far)).clip(-1, 1)
    votes = np.maximum(approaches * margin, -MISLED)
    return np.where(approaches, votes, np.maximum(-bunched, -VETO))
