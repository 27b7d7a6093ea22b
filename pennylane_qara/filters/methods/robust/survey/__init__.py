"""The classical survey that gives each cell of the data its own tolerance.

Each cell is *measured* by itself, for its ``noise``, its ``resolution`` and its ``telltales``. Then
each *pools* the measurements of the cells around it. Nothing here keeps or replaces a sample.
"""

from concurrent.futures import Executor
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ....samples import Levels, Masked, to_levels
from ....tiling.threads import each_box
from ....tiling.windows import Box
from ..constants import (
    EVEN,
    FAR,
    FAR_ALONE,
    LIVELY,
    MOVE,
    REACH,
    READING,
    ROUNDING,
    SINGLE_RANGE,
    SPARED,
)
from . import noise, resolution, telltales
from .grid import Grid, greatest
from .statistics import Ranked
from .steps import Steps

# The fields, here and in the measurements, that are in levels, and not counts or shares.
_IN_LEVELS = {
    "tolerance",
    "pepper",
    "salt",
    "gap",
    "rise",
    "size",
    "tie",
    "value",
    "band",
    "scatter",
    "distance",
}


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
    return _pool(_joined(in_order, shape), grid, precision), common


def rescaled(record: Any, shift: int) -> Any:
    """``record``, and those in it, for levels that are ``2**shift`` times as large."""
    if not shift or isinstance(record, np.ndarray):
        return record
    with np.errstate(over="ignore"):
        return record._make(
            np.ldexp(field, shift, dtype=float) if name in _IN_LEVELS else rescaled(field, shift)
            for name, field in record._asdict().items()
        )


def _joined(parts: Any, shape: tuple[int, ...]) -> Any:
    """Records of successive cells as one record, with arrays of this shape."""
    if isinstance(parts[0], np.ndarray):
        return (np.concatenate(parts) if len(parts) > 1 else parts[0]).reshape(shape)
    return parts[0]._make(_joined(fields, shape) for fields in zip(*parts, strict=True))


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
    if (
        doubtful.size
        and (rungs := _may_be_rungs(low, high, bends, moves, rounding)[doubtful]).any()
    ):
        again = resolution.measure(Ranked(with_suspects[rungs]), rounding[doubtful[rungs]])
        for whole, part in zip(moves, again, strict=True):
            whole[doubtful[rungs]] = part
    found = noise.measure(steps, bends, moves.flicker(), grid)
    return _Measured(found, moves, low, high)


def _may_be_rungs(
    low: telltales.Extreme,
    high: telltales.Extreme,
    ground: Ranked,
    moves: resolution.Moves,
    rounding: np.ndarray,
) -> np.ndarray:
    """Whether a cell's suspects may be no more than the outer values of rounded data.

    They may if the ground is no noisier than they are, or if it moves in steps like theirs.
    """
    scatter = np.maximum(low.scatter * low.suspect, high.scatter * high.suspect)
    flat = ground.quantile(1 - LIVELY) <= np.fmax(MOVE * scatter, rounding)
    return flat | (np.fmin(low.distance, high.distance) < moves.flicker())


def _is_salt_or_pepper(
    step: np.ndarray, low: telltales.Extreme, high: telltales.Extreme, grid: Grid
) -> np.ndarray:
    """Where what passes for a resolution is the step from a flat ground to salt or to pepper.

    They look like a reading that flickers to both sides. But such a reading seldom touches zero.
    """
    odds = low.sums.holders / high.sums.holders
    both = low.suspect & high.suspect & (low.value == 0) & (odds < EVEN) & (odds > 1 / EVEN)
    white = greatest(grid.around(np.where(both, high.value, np.nan), REACH, across=REACH))
    return white < READING * step


def _rounding(low: telltales.Extreme, high: telltales.Extreme, precision: float) -> np.ndarray:
    # The lesser magnitude, since the greater may be an outlier's.
    return precision * np.minimum(abs(low.value), abs(high.value))


@np.errstate(all="ignore")
def _pool(measured: _Measured, grid: Grid, precision: float) -> Survey:
    tuning, low, high = grid.tuning.surveying, measured.low, measured.high
    tolerance, usual, crowding = noise.pool(measured.noise, grid)
    lowest = -greatest(grid.around(-low.value, REACH, across=REACH))
    highest = greatest(grid.around(high.value, REACH, across=REACH))
    step = resolution.pool(measured.moves, (lowest, highest), grid)
    step[_is_salt_or_pepper(step, low, high, grid)] = 0
    floor = np.fmax(SPARED * step, _rounding(low, high, precision))
    far = np.maximum((FAR_ALONE if grid.is_alone else FAR) * usual, floor)
    pepper = telltales.pool(low, lowest, far, grid) + low.band
    salt = telltales.pool(high, highest, far, grid) - high.band
    tolerance = np.maximum(tolerance / (1 + tuning.fall * crowding), floor)
    steep = measured.noise.rise > tolerance
    return Survey(np.where(np.isnan(tolerance), np.inf, tolerance), crowding, steep, pepper, salt)
