"""The classical survey that gives each cell of the data its own tolerance.

Each cell is *measured* by itself, for its ``noise``, its ``resolution`` and its ``telltales``. Then
each *pools* the measurements of the cells around it. Nothing here keeps or replaces a sample.
"""

from concurrent.futures import Executor
from math import prod
from typing import NamedTuple

import numpy as np

from ....samples import Levels, Masked, to_levels
from ....tiling.threads import each_box
from ....tiling.windows import Box
from ..constants import FAR, FAR_ALONE, MOST_RUNGS, REACH, ROUNDING, SINGLE_RANGE, SPARED, STEEP
from . import noise, resolution, telltales
from .grid import Grid, greatest
from .records import joined, rescaled
from .statistics import Ranked
from .steps import Steps


class Survey(NamedTuple):
    """What the passes know of each cell."""

    tolerance: np.ndarray
    crowding: np.ndarray
    """From 0 to 1, how dense the outliers around it are."""
    steep: np.ndarray
    """Whether the cell lies on slopes that its tolerance does not cover."""
    pepper: np.ndarray
    salt: np.ndarray
    """A sample at or below the first, or at or above the second, is telltale. NaN if none is."""


class _Measured(NamedTuple):
    noise: noise.Noise
    moves: resolution.Moves
    low: telltales.Extreme
    high: telltales.Extreme


def survey(data: Masked, grid: Grid, helpers: Executor | None) -> tuple[Survey, int]:
    """The survey of ``data``, which begins at a cell's corner, and the exponent of its levels."""
    shape, dtype = grid.counts(data.samples.shape), data.samples.dtype
    precision = ROUNDING * float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0
    parts: dict[tuple[int, ...], tuple[_Measured, int]] = {}

    def measure(cells: Box) -> None:
        box = tuple(slice(s.start * n, s.stop * n) for s, n in zip(cells, grid.cell, strict=True))
        (levels,), exponent = to_levels(data.at(box))
        measured = _measure(levels.apply(grid.lines), grid, precision)
        parts[tuple(s.start for s in cells)] = measured, exponent

    each_box(measure, shape, prod(grid.cell), helpers)
    common = max(exponent for _, exponent in parts.values())
    in_order = [rescaled(part, own - common) for part, own in map(parts.pop, sorted(parts))]
    # Integers are rounded for sure, however seldom they move.
    least = np.ldexp(SPARED, -common) if dtype.kind in "iu" else 0.0
    return _pool(joined(in_order, shape), grid, precision, least), common


@np.errstate(all="ignore")
def _measure(lines: Levels, grid: Grid, precision: float) -> _Measured:
    values = lines.rounded().reshape(len(lines.high), -1)
    span = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    exponents = np.frexp(np.maximum(-span[0], span[1]))[1]
    steps = Steps.along(lines, np.float32 if abs(exponents).max() < SINGLE_RANGE else np.float64)
    low, high, suspects = telltales.measure(values, span, steps, grid)

    # The noise and the moves are those of the *ground*, without missing samples and suspects.
    doubtful = np.flatnonzero(low.suspect | high.suspect)
    with_suspects = steps.bends(doubtful)
    steps.leave_out(suspects | np.isnan(values), lines)
    bends, rounding = Ranked(steps.bends()), _rounding(low, high, precision)
    moves = resolution.measure(bends, rounding)
    if doubtful.size:
        # But the suspects may be no more than the outer values of rounded data.
        rungs = telltales.may_be_rungs(low, high, bends, moves.flicker(), rounding)[doubtful]
        again = resolution.measure(Ranked(with_suspects[rungs]), rounding[doubtful[rungs]])
        for whole, part in zip(moves, again, strict=True):
            whole[doubtful[rungs]] = part
    found = noise.measure(steps, bends, moves.flicker(), grid)
    return _Measured(found, moves, low, high)


def _rounding(low: telltales.Extreme, high: telltales.Extreme, precision: float) -> np.ndarray:
    # The lesser magnitude, since the greater may be an outlier's.
    return precision * np.minimum(abs(low.value), abs(high.value))


@np.errstate(all="ignore")
def _pool(measured: _Measured, grid: Grid, precision: float, least: float) -> Survey:
    tuning, low, high = grid.tuning.surveying, measured.low, measured.high
    tolerance, usual, crowding = noise.pool(measured.noise, grid)
    lowest = -greatest(grid.around(-low.value, REACH, across=REACH))
    highest = greatest(grid.around(high.value, REACH, across=REACH))
    lasting = low.sums.lasting() + high.sums.lasting()
    step = resolution.pool(measured.moves, low.sums.samples, lasting, (lowest, highest), grid)
    step[telltales.are_the_moves(step, low, high, grid)] = 0
    floor = np.fmax(np.fmax(SPARED * step, least), _rounding(low, high, precision))
    far = np.maximum(
        (FAR_ALONE if grid.is_alone else FAR) * usual, np.fmax(MOST_RUNGS * step, floor)
    )
    pepper = telltales.pool(low, lowest, far, grid) + low.band
    salt = telltales.pool(high, highest, far, grid) - high.band
    tolerance = np.maximum(tolerance / (1 + tuning.fall * crowding), floor)
    steep = measured.noise.rise > STEEP * tolerance
    return Survey(np.where(np.isnan(tolerance), np.inf, tolerance), crowding, steep, pepper, salt)
