"""From the survey's cells to the places of one tile's *cover*: its box and the margins round it."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ...samples import ENDLESS, Levels
from ...tiling.frame import Frame
from ...tiling.windows import Box, Window
from .lines import Lines
from .profiles import Profiles
from .rule import Surveyed
from .survey import Survey
from .survey.grid import Grid


class Findings(NamedTuple):
    """The survey's results for all the data, or after ``within`` for one tile's cover."""

    grid: Grid
    cells: Survey
    exponent: int
    """The cells are measured in levels, which are the samples divided by two to this power."""
    lengths: tuple[np.ndarray, ...] = ()
    """For each axis of the cover, how many of its samples lie in each cell."""
    inside: Box = ()
    """The part of the cover that is no padding."""

    def within(self, box: Box, shape: tuple[int, ...], reach: Window) -> Self:
        """Keep only the cells that the window ``reach`` sees from ``box``, in data of ``shape``."""
        axes = zip(reach.spans(box), shape, self.grid.cell, strict=True)
        crossed = [_cells_along(*axis, reach.mode == "wrap") for axis in axes]
        numbers, lengths, inside = zip(*crossed, strict=True)
        index = np.ix_(*numbers)
        cells = Survey(*(part[index] for part in self.cells))
        return self._replace(cells=cells, lengths=lengths, inside=inside)

    def for_rule(
        self, frame: Frame, cover: tuple[int, ...], exponent: int, keeps_peaks: bool
    ) -> tuple[np.ndarray, np.ndarray, Surveyed]:
        """Return the ``tolerance``, ``witnesses`` and ``surveyed`` of a frame's ``Rule``.

        The first two have an entry for each place. The frame's levels have this ``exponent``, and
        the shape ``cover`` before they are flattened.
        """
        grid, cells = self.grid, self.cells
        if shift := self.exponent - exponent:
            with np.errstate(over="ignore"):
                tolerance, usual, pepper, salt = np.ldexp(cells[:-1], shift)
            cells = Survey(tolerance, usual, pepper, salt, cells.crowding)
        witnesses = frame._replace(high=self._witnesses(frame, cover, cells))
        directions = grid.directions @ np.cumprod((1, *cover[:0:-1]))[::-1]
        crowding = self._at_places(cells.crowding.astype(np.float32))
        lines = Lines(witnesses, directions, grid.along)
        tolerance = self._at_places(np.minimum(cells.tolerance, ENDLESS))
        usual = None if keeps_peaks else self._at_places(cells.usual)
        surveyed = Surveyed(crowding, lines, Profiles(lines, crowding), usual)
        return tolerance, witnesses.high, surveyed

    def _witnesses(self, frame: Frame, cover: tuple[int, ...], cells: Survey) -> np.ndarray:
        """Return the frame's levels, with NaN for the padding and for telltale samples."""
        pepper, salt = np.fmax.reduce(cells.pepper, None), np.fmin.reduce(cells.salt, None)
        has_telltales = not (np.isnan(pepper) and np.isnan(salt))
        if not has_telltales and tuple(part.stop - part.start for part in self.inside) == cover:
            return frame.high
        witnesses = np.full(len(frame.high), np.nan)
        witnesses.reshape(cover)[self.inside] = frame.high.reshape(cover)[self.inside]
        if has_telltales:
            levels = Levels(frame.high, frame.low).rounded()
            places = np.flatnonzero((levels <= pepper) | (levels >= salt))
            numbers = np.arange(cells.salt.size, dtype=np.int32).reshape(cells.salt.shape)
            levels, own = levels[places], self._at_places(numbers)[places]
            is_telltale = (levels <= cells.pepper.take(own)) | (levels >= cells.salt.take(own))
            witnesses[places[is_telltale]] = np.nan
        return witnesses

    def _at_places(self, values: np.ndarray) -> np.ndarray:
        """Repeat a value for each cell into one for each place of the frame."""
        for axis in reversed(range(values.ndim)):
            values = values.repeat(self.lengths[axis], axis)
        return values.ravel()


@lru_cache(maxsize=64)
def _cells_along(span: range, length: int, side: int, wraps: bool) -> tuple[Any, ...]:
    """Cut a span of an axis of this ``length`` at the borders of cells of this ``side``.

    Returns the numbers of the cells that it crosses, how many of its samples lie in each, and the
    slice of it that is no padding. The padding belongs to the nearest cell, unless it wraps round.
    """
    corners = []
    for turn in range(span.start // length, (span.stop - 1) // length + 1) if wraps else [0]:
        start, stop = max(span.start - turn * length, 0), min(span.stop - turn * length, length)
        corners.append(turn * length + np.arange(start // side * side, stop, side))
    firsts = np.concatenate(corners)
    lengths = np.diff(firsts[1:], prepend=span.start, append=span.stop)
    real = slice(max(-span.start, 0), min(span.stop, length) - span.start)
    return firsts % length // side, lengths, slice(0, len(span)) if wraps else real
