"""Values that give outliers away: salt, pepper, a scratch's white, a logger's -9999.

A telltale value is a least or greatest one that recurs, scattered, and is reached in one step.
"""

from typing import NamedTuple

import numpy as np

from ..constants import ABRUPT, ALIKE, BUNCHED, FEW, MINORITY, MOVE, REACH, RUN, SPARSE
from .grid import Grid, total
from .statistics import count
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
    abruptness: np.ndarray
    """The sum, over those, of the share that the last step has in the two."""

    def are_suspect(self, grid: Grid, approaches: int) -> np.ndarray:
        """Whether the holders are scattered and abrupt, on at least so many approaches."""
        share = self.holders / self.samples
        longest = BUNCHED if grid.is_plane else max(BUNCHED, RUN * grid.window.size)
        scattered = (share < MINORITY) & (self.holders * (1 - share) < longest * self.runs)
        abrupt = self.abruptness > ABRUPT * self.approaches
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
    lows, highs = values <= (low + band)[:, None], values >= (high - band)[:, None]
    counts, extremes, suspects = (count(lows), count(highs)), [], np.zeros(values.shape, bool)
    rare = [(holders > 1) & (holders < MINORITY * samples) for holders in counts]
    lows &= rare[0][:, None]
    highs &= rare[1][:, None]
    # An outlier's step says nothing of the ground. But among dense outliers there are few others.
    scarce = [
        holds & (n < SPARSE * samples)[:, None]
        for holds, n in zip((lows, highs), counts, strict=True)
    ]
    sides, either = highs.view(np.int8) - lows.view(np.int8), scarce[0] | scarce[1]
    for value, holds, holders in zip(span, (lows, highs), counts, strict=True):
        places = np.flatnonzero(holds)
        cells = places // values.shape[1]
        terms = (
            *_approaches(places, holds, sides, either, steps),
            abs(values.take(places) - value[cells]),
        )
        runs, approaches, abruptness, logarithms, off = (
            np.bincount(cells, term, len(values)) for term in terms
        )
        sums = Sums(samples, holders, runs + (holders == 1), approaches, abruptness)
        scatter, distance = off / holders, np.exp(logarithms / approaches)
        suspect = sums.are_suspect(grid, FEW) & (MOVE * scatter <= distance)
        suspects.put(places[suspect[cells]], True)
        extremes.append(Extreme(value, band, scatter, distance, suspect, sums))
    return extremes[0], extremes[1], suspects


def _approaches(
    places: np.ndarray, holds: np.ndarray, sides: np.ndarray, either: np.ndarray, steps: Steps
) -> list[np.ndarray]:
    """What the holders at these places add to the last three ``Sums``; and log distances."""
    # There is a row for each side of them. Past the end of a line the steps are NaN.
    near, far = places + _SIDES, places + 2 * _SIDES
    last = abs(steps.own.take(np.minimum(places, near), mode="wrap"))
    earlier = abs(steps.own.take(np.minimum(near, far), mode="wrap"))
    abruptness = last / (last + earlier)
    ends = ~holds.take(near, mode="wrap") | np.isnan(last)
    approach = ends & (sides.take(near, mode="wrap") == sides.take(far, mode="wrap"))
    approach &= ~either.take(near, mode="wrap") & (abruptness > 0)
    terms = (
        ends / 2,
        approach,
        np.fmax(abruptness * approach, 0),
        np.log(np.where(approach, last, 1)),
    )
    return [term.sum(axis=0) for term in terms]


def pool(extreme: Extreme, outermost: np.ndarray, far: np.ndarray, grid: Grid) -> np.ndarray:
    """Each cell's extreme where it is telltale, and NaN elsewhere.

    Noise too has extremes, so it must be the ``outermost`` one around, and ``far`` from the ground.
    """
    value, band = extreme.value, extreme.band
    if not extreme.suspect.any():
        return np.full(value.shape, np.nan)
    reach = 1 if grid.is_plane else REACH
    same = (abs(grid.around(value, reach, across=1) - value) <= band).astype(float)
    sums = Sums(*(total(grid.around(part, reach, 1, beyond=0), same) for part in extreme.sums))
    logarithms = np.where(
        extreme.sums.approaches, extreme.sums.approaches * np.log(extreme.distance), 0
    )
    distance = np.exp(total(grid.around(logarithms, reach, 1, beyond=0), same) / sums.approaches)
    telltale = sums.are_suspect(grid, 2 * FEW) & (distance > far)
    # A cell's own evidence may be enough, as for pepper next to a black background.
    telltale |= extreme.sums.are_suspect(grid, 2 * FEW) & (extreme.distance > far)
    telltale &= total(grid.around(extreme.suspect, reach, 1, beyond=0), same) > 0
    return np.where(telltale & (abs(outermost - value) <= band), value, np.nan)
