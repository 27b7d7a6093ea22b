"""Values that give outliers away: salt, pepper, a scratch's white, a logger's -9999.

A telltale value is a least or greatest one that recurs, scattered, and is reached in one step.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    ABRUPT,
    ABRUPT_RISE,
    ALIKE,
    BUNCHED,
    EVEN,
    FEW,
    LINES,
    LIVELY,
    MINORITY,
    MOVE,
    REACH,
    READING,
    RUN,
    SPARSE,
)
from .grid import Grid, greatest, total
from .statistics import Ranked, count
from .steps import Steps

_SIDES = np.array([[-1], [1]])


class Sums(NamedTuple):
    """How the *holders* of an extreme value lie among the other samples of some cells."""

    samples: np.ndarray
    holders: np.ndarray
    runs: np.ndarray
    """The runs that the holders form along the cells' lines."""
    approaches: np.ndarray
    """The places where two other samples in a row lead up to a holder."""
    flanks: np.ndarray
    """The sum, over those, of the step between the two."""

    def lasting(self) -> np.ndarray:
        """How many holders follow another, unless the extreme is the ground, which has no runs."""
        return np.where(self.runs > 0, self.holders - self.runs, 0)

    def are_suspect(self, distance: np.ndarray, approaches: int, grid: Grid) -> np.ndarray:
        """Whether holders at this ``distance`` are scattered and abrupt, on so many approaches."""
        share, run = self.holders / self.samples, self.holders / self.runs
        scattered = (share < MINORITY) & (run * (1 - share) < BUNCHED)
        if not grid.is_plane:
            scattered |= (share < SPARSE) & (run < RUN * grid.window.size)
        abrupt = distance * self.approaches > (ABRUPT + ABRUPT_RISE * share) * self.flanks
        return scattered & abrupt & (self.approaches >= approaches)


class Extreme(NamedTuple):
    """Each cell's least or greatest value."""

    value: np.ndarray
    band: np.ndarray
    """How far a sample may be from the value, and hold it."""
    scatter: np.ndarray
    """How far the holders are from it, on average."""
    distance: np.ndarray
    """The geometric mean of the last steps of the approaches."""
    suspect: np.ndarray
    """Whether the cell by itself takes it for telltale."""
    sums: Sums


def measure(
    values: np.ndarray, span: tuple[np.ndarray, np.ndarray], steps: Steps, grid: Grid
) -> tuple[Extreme, Extreme, np.ndarray]:
    """Each cell's two extremes, from its ``span``; and which samples hold one that is suspect."""
    low, high = span
    band, samples = ALIKE * (high - low), count(values == values)
    lows = _Holders(values <= (low + band)[:, None], samples)
    highs = _Holders(values >= (high - band)[:, None], samples)
    extremes, suspects = [], np.zeros(values.shape, bool)
    for value, own, other in ((low, lows, highs), (high, highs, lows)):
        places = np.flatnonzero(own.marks)
        cells = places // values.shape[1]
        terms = _approaches(places, own.marks, other.marks, other.scarce[cells], steps)
        runs, approaches, flanks, logarithms, off = (
            np.bincount(cells, term, len(values))
            for term in (*terms, abs(values.take(places) - value[cells]))
        )
        sums = Sums(samples, own.number, runs + (own.number == 1), approaches, flanks)
        scatter, distance = off / own.number, np.exp(logarithms / approaches)
        suspect = sums.are_suspect(distance, FEW, grid) & (MOVE * scatter <= distance)
        suspects.put(places[suspect[cells]], True)
        extremes.append(Extreme(value, band, scatter, distance, suspect, sums))
    return extremes[0], extremes[1], suspects


class _Holders:
    """The samples that hold one extreme, where it recurs and is not the cell's ground."""

    def __init__(self, holds: np.ndarray, samples: np.ndarray) -> None:
        self.number = count(holds)
        self.scarce = self.number < SPARSE * samples
        holds[(self.number < 2) | (self.number >= MINORITY * samples)] = False
        self.marks = holds


def _approaches(
    places: np.ndarray, own: np.ndarray, other: np.ndarray, scarce: np.ndarray, steps: Steps
) -> list[np.ndarray]:
    """What the holders at these places add to the last three ``Sums``; and log distances.

    ``own`` and ``other`` mark the holders of the two extremes, and the second may be ``scarce``.
    """
    # There is a row for each side of them. Past the end of a line the steps are NaN.
    near, far = places + _SIDES, places + 2 * _SIDES
    last = abs(steps.own.take(np.minimum(places, near), mode="wrap"))
    flank = abs(steps.own.take(np.minimum(near, far), mode="wrap"))
    ends = ~own.take(near, mode="wrap") | np.isnan(last)
    # Outliers say nothing of the ground. Only where they are dense must a pair of them stand in.
    near_other, far_other = other.take(near, mode="wrap"), other.take(far, mode="wrap")
    approach = ends & ~own.take(far, mode="wrap") & (last > 0) & (flank >= 0)
    approach &= (near_other == far_other) & ~(near_other & scarce)
    terms = ends / 2, approach, np.where(approach, flank, 0), np.log(np.where(approach, last, 1))
    return [term.sum(axis=0) for term in terms]


def may_be_rungs(
    low: Extreme, high: Extreme, ground: Ranked, flicker: np.ndarray, rounding: np.ndarray
) -> np.ndarray:
    """Whether the ground's bends are none, or no noisier than the suspects, or as large."""
    scatter = np.maximum(low.scatter * low.suspect, high.scatter * high.suspect)
    flat = ground.quantile(1 - LIVELY) <= np.fmax(MOVE * scatter, rounding)
    return flat | (ground.count == 0) | (np.fmin(low.distance, high.distance) < flicker)


def are_the_moves(step: np.ndarray, low: Extreme, high: Extreme, grid: Grid) -> np.ndarray:
    """Where what passes for a resolution is the step from a flat ground to salt or to pepper.

    They look like a reading that flickers to both sides. But such a reading seldom touches zero.
    """
    pepper, salt = low.sums.holders, high.sums.holders
    both = low.suspect & high.suspect & (low.value == 0)
    both &= (pepper < EVEN * salt) & (salt < EVEN * pepper)
    both &= pepper + salt < SPARSE * low.sums.samples
    white = greatest(grid.around(np.where(both, high.value, np.nan), REACH, across=REACH))
    return white < READING * step


def pool(extreme: Extreme, outermost: np.ndarray, far: np.ndarray, grid: Grid) -> np.ndarray:
    """Each cell's extreme where it is telltale, and NaN elsewhere.

    Noise too has extremes, so it must be the ``outermost`` one around, and ``far`` from the ground.
    """
    value, band = extreme.value, extreme.band
    # One scratch is too little for a cell by itself, but a hint to look around.
    hint = extreme.sums.are_suspect(extreme.distance, 1, grid)
    hint &= MOVE * extreme.scatter <= extreme.distance
    if not hint.any():
        return np.full(value.shape, np.nan)
    reach = 1 if grid.is_plane else REACH
    same = (abs(grid.around(value, reach, LINES) - value) <= band).astype(float)
    sums = Sums(*(total(grid.around(part, reach, LINES, beyond=0), same) for part in extreme.sums))
    logarithms = np.where(
        extreme.sums.approaches, extreme.sums.approaches * np.log(extreme.distance), 0
    )
    distance = np.exp(
        total(grid.around(logarithms, reach, LINES, beyond=0), same) / sums.approaches
    )
    telltale = sums.are_suspect(distance, 2 * FEW, grid) & (distance > far)
    # A cell's own evidence may be enough, as for pepper next to a black background.
    telltale |= extreme.suspect & (extreme.sums.approaches >= 2 * FEW) & (extreme.distance > far)
    telltale &= total(grid.around(hint, reach, LINES, beyond=0), same) > 0
    return np.where(telltale & (abs(outermost - value) <= band), value, np.nan)
