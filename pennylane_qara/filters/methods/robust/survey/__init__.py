"""The classical survey that gives each cell of the data its own tolerance.

Each cell is *measured* by itself, for its ``noise``, its ``resolution`` and its ``telltales``. Then
each *pools* the measurements of the cells around it. Nothing here keeps or replaces a sample.
Along a line nothing is pooled twice, or a stream would have to wait for more cells.
"""

from concurrent.futures import Executor
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ....samples import Levels, Masked, to_levels
from ....tiling.threads import each_box
from ....tiling.windows import Box
from ..constants import FAR, MINORITY, MOST_RUNGS, MOVE, OFF_GRID, ROUNDING, SPARED, SPARSE
from . import flats, noise, resolution, telltales
from .differences import Differences
from .grid import Grid
from .statistics import Ranked, count, span


class Survey(NamedTuple):
    """The survey's results, each an array with an entry for each cell."""

    tolerance: np.ndarray
    usual: np.ndarray
    """The median tolerance of the cells around, or the cell's own if that is less. Rounded spikes
    are measured by this, since a wide spike raises the tolerance of the cell that holds it.
    """
    pepper: np.ndarray
    salt: np.ndarray
    """A sample at or below ``pepper``, or at or above ``salt``, is telltale. NaN means none is."""
    crowding: np.ndarray
    """From 0 to 1, how dense the outliers around the cell are."""


_Measured = tuple[noise.Noise, resolution.Moves, telltales.Extremes, np.ndarray]


def survey(data: Masked, grid: Grid, helpers: Executor | None) -> tuple[Survey, int]:
    """Survey ``data``, which begins at a cell's corner. Also return the exponent of its levels."""
    dtype = data.samples.dtype
    precision = ROUNDING * float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0

    def measure(cells: Box, exponent: int | None) -> tuple[_Measured, int]:
        box = tuple(slice(s.start * n, s.stop * n) for s, n in zip(cells, grid.cell, strict=True))
        (levels,), exponent = to_levels(data.at(box), exponent=exponent)
        return _measure(levels.apply(grid.lines), grid, precision), exponent

    def measure_all(exponent: int | None) -> tuple[Any, ...]:
        found = each_box(partial(measure, exponent=exponent), grid.counts, prod(grid.cell), helpers)
        return tuple(zip(*found, strict=True))

    parts, exponents = measure_all(None)
    if (common := max(exponents)) != min(exponents):
        # Near the ends of the floating-point range, boxes may have been scaled differently.
        parts, _ = measure_all(common)
    # Integers are rounded for sure, however seldom they move.
    least = np.ldexp(1.0, -common) if dtype.kind in "iu" else 0.0
    cells = _pool(tuple(map(_joined, zip(*parts, strict=True))), grid, precision, least)
    return Survey(*(part.reshape(grid.counts) for part in cells)), common


def _joined(records: tuple[Any, ...]) -> Any:
    """Join the arrays, or the named tuples of arrays, that were measured for successive cells."""
    if isinstance(records[0], np.ndarray):
        return np.concatenate(records)
    return records[0]._make(np.concatenate(parts, axis=-1) for parts in zip(*records, strict=True))


@np.errstate(all="ignore")
def _measure(lines: Levels, grid: Grid, precision: float) -> _Measured:
    """Measure each cell by itself, from levels of shape (cells, lines, length).

    Return the cells' noise, moves and extremes, and which cells are constant but for specks or
    flicker. ``precision`` is the most that the dtype's rounding adds to a bend, relative to a
    level.
    """
    values = lines.rounded().reshape(len(lines.high), -1)
    missing, ends = np.isnan(values), span(values)
    samples = values.shape[1] - count(missing)
    differences = Differences.along(lines, ends)
    extremes, suspects = telltales.measure(values, samples, ends, differences, grid)
    constant, is_flat = flats.find(values, differences)
    # Under salt and pepper a flat ground keeps its say, or louder cells would hide the specks.
    is_flat &= ~extremes.suspect().any(axis=0)

    # The noise and the moves are those of the *ground*, which is what these leave.
    differences.leave_out(missing | suspects | constant, lines)
    bends, rounding = Ranked(differences.bends()), _rounding(extremes, precision)
    moves = resolution.measure(bends, rounding)
    # On a flat ground the suspects may be the outer values of rounded data, so their moves count.
    # A constant region may be one of its values too.
    may_be_rounded = _is_flat_ground(extremes, bends, rounding) | (count(constant) > 0)
    if (cells := np.flatnonzero(may_be_rounded)).size:
        whole = Differences.along(lines.apply(lambda part: part[cells]), ends)
        again = resolution.measure(Ranked(whole.bends()), rounding[cells])
        for field, part in zip(moves, again, strict=True):
            field[cells] = part
    return noise.measure(differences, bends, moves.flicker(), grid), moves, extremes, is_flat


def _is_flat_ground(
    extremes: telltales.Extremes, bends: Ranked, rounding: np.ndarray
) -> np.ndarray:
    """Mark the cells that have suspect samples on a ground with next to no noise.

    Most ``bends`` of such a ground are small enough to be rounding, or the suspects' own variation.
    """
    suspect = extremes.suspect()
    scatter = np.where(suspect, extremes.scatter, 0).max(axis=0)
    jump = np.where(suspect, extremes.jump, 0).max(axis=0)
    # Bends that may be those of prices off the grid need only be a minority.
    may_be_off_grid = jump < OFF_GRID * bends.at_or_below(1 - SPARSE)
    quiet_share = np.where(may_be_off_grid, MINORITY, 1 - SPARSE)
    noisy = bends.at_or_below(quiet_share) > np.fmax(MOVE * scatter, rounding)
    return suspect.any(axis=0) & ~noisy


def _rounding(extremes: telltales.Extremes, precision: float) -> np.ndarray:
    """Return the most that the dtype's rounding adds to a bend in each cell.

    That is ``precision`` times the magnitude of the cell's extreme nearer zero, since the other
    extreme may be an outlier.
    """
    return precision * abs(extremes.value).min(axis=0)


@np.errstate(all="ignore")
def _pool(measured: _Measured, grid: Grid, precision: float, least: float) -> Survey:
    """Combine each cell's measurements with those of the cells around it, into its results.

    ``precision`` is the dtype's relative rounding error in a bend, and ``least`` is the resolution
    that the dtype guarantees: one unit for integers, in levels, and zero for floats.
    """
    noises, moves, extremes, is_flat = measured
    tolerance, usual, crowding = noise.pool(noises, is_flat, grid)
    spacing = resolution.pool(moves, extremes, grid)
    floor = np.fmax(SPARED * np.maximum(spacing, least), _rounding(extremes, precision))
    far = np.fmax(FAR * usual, np.maximum(MOST_RUNGS * spacing, floor))
    pepper, salt = telltales.pool(extremes, far, grid)
    tolerance = np.maximum(tolerance / (1 + grid.tuning.fall * crowding), floor)
    tolerance[np.isnan(tolerance)] = np.inf
    return Survey(tolerance, np.fmin(np.maximum(usual, floor), tolerance), pepper, salt, crowding)
