"""What the robust method tells the rest of the package."""

from concurrent.futures import Executor
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from .... import _checks
from ...samples import ENDLESS, Levels, Masked, finite_number, in_levels
from ...tiling.frame import Frame
from ...tiling.windows import Box, Window
from ..base import Method, Pass
from . import passes
from .clearing import CLEARING, surely_cleared
from .constants import GIVEN, LINE_CELL, REACH, REMOVING
from .profiles import Profiles
from .rule import Rule, Surveyed
from .survey import Survey, rescaled, survey
from .survey.grid import Grid, grid_for

_SIDES = {"both": 0, "high": 1, "low": -1}


class _Found(NamedTuple):
    """The survey of the data, or of one tile's cover."""

    grid: Grid
    cells: Survey
    exponent: int
    """That of the levels in which the cells are measured."""
    lengths: tuple[np.ndarray, ...] = ()
    """For each axis of a cover, how many of its samples lie in each cell."""
    inside: Box = ()
    """The part of the cover that is no padding."""

    def at_places(self, values: np.ndarray) -> np.ndarray:
        """From a value for each cell, one for each place in the cover."""
        for axis in reversed(range(values.ndim)):
            values = values.repeat(self.lengths[axis], axis)
        return values.ravel()


class Robust(Method):
    arguments = ("tolerance", "peaks", "outliers", "fill")
    passes = (Pass(passes.screen, 1), Pass(passes.review, 1), Pass(passes.decide, 2))

    def __init__(
        self,
        window: Window,
        tolerance: Any = None,
        peaks: Any = "keep",
        outliers: Any = "both",
        fill: Any = "sample",
    ) -> None:
        """An array as ``tolerance`` has the axes of the data that ``fitted`` will get."""
        super().__init__(window.with_centre())
        self._tolerance = _checked(tolerance)
        self._keeps_peaks = _checks.choice("peaks", peaks, ("keep", "remove")) == "keep"
        self._side = _SIDES[_checks.choice("outliers", outliers, _SIDES)]
        self._means = _checks.choice("fill", fill, ("sample", "mean")) == "mean"
        self._found: _Found | None = None
        if tolerance is None:
            # The screen must know which of a window's samples are telltale.
            self.block, self.context = LINE_CELL, REACH * LINE_CELL + self.window.shape[-1] - 1

    def for_stream(self) -> Self:
        if self._tolerance is not None:
            return self
        return self._with(reach=grid_for(self.window, (LINE_CELL,)).reach)

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        if self._tolerance is not None:
            return self
        grid = grid_for(self.window, data.samples.shape)
        return self._with(_found=_Found(grid, *survey(data, grid, helpers)), reach=grid.reach)

    def within(self, box: Box, shape: tuple[int, ...]) -> Self:
        if found := self._found:
            axes = zip(self.reach.spans(box), shape, found.grid.cell, strict=True)
            wraps = self.reach.mode == "wrap"
            numbers, lengths, inside = zip(
                *(_cells_along(*axis, wraps) for axis in axes), strict=True
            )
            index = np.ix_(*numbers)
            cells = Survey(*(part[index] for part in found.cells))
            return self._with(_found=found._replace(cells=cells, lengths=lengths, inside=inside))
        if isinstance(self._tolerance, np.ndarray):
            cover = self.reach.cover(np.broadcast_to(self._tolerance, shape), box, 0)
            return self._with(_tolerance=cover.ravel())
        return self

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | changes
        return twin

    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> Rule:
        common = self.window.nearness[:, None], self._side, self._means
        if (found := self._found) is None:
            tolerance = np.full(len(frame.high), in_levels(self._tolerance, exponent))
            return Rule(GIVEN, *common, tolerance, frame.high)

        grid, cells = found.grid, rescaled(found.cells, found.exponent - exponent)
        levels, witnesses = Levels(frame.high, frame.low).rounded(), frame.high
        if tuple(part.stop - part.start for part in found.inside) != cover:
            witnesses = np.full(len(levels), np.nan)
            witnesses.reshape(cover)[found.inside] = frame.high.reshape(cover)[found.inside]
        for limit, beyond in ((cells.pepper, np.less_equal), (cells.salt, np.greater_equal)):
            if not np.isnan(limit).all():
                witnesses = np.where(beyond(levels, found.at_places(limit)), np.nan, witnesses)
        judging, tuning = grid.tuning
        if not self._keeps_peaks:
            judging = judging._replace(**REMOVING)
        directions = grid.directions @ np.cumprod((1, *cover[:0:-1]))[::-1]
        crowding = found.at_places(cells.crowding.astype(np.float32))
        surveyed = Surveyed(
            tuning,
            self._keeps_peaks,
            crowding,
            found.at_places(cells.steep),
            directions,
            grid.along,
        )
        tolerance = found.at_places(np.minimum(cells.tolerance, ENDLESS))
        return Rule(judging, *common, tolerance, witnesses, surveyed)

    @np.errstate(all="ignore")
    def tolerances(self, frame: Frame, rule: Rule) -> np.ndarray:
        result = frame.own(np.where(rule.tolerance < ENDLESS, rule.tolerance, np.inf))
        for windows, places, _ in passes.blocks(
            frame, ~surely_cleared(frame, rule), True, rule.witnesses
        ):
            peaks = Profiles(frame, rule, places).peak_tolerance()
            result[windows] = np.fmax(result[windows], peaks)
        result[frame.own(np.isnan(rule.witnesses) & ~np.isnan(frame.high))] = 0
        return result

    def calm(self) -> float:
        return CLEARING * GIVEN.screen_scale * in_levels(self._tolerance or 0, 0)


def _checked(tolerance: Any) -> Any:
    if isinstance(tolerance, np.ndarray) and tolerance.ndim:
        least = np.fmin.reduce(tolerance, axis=None, initial=0)
    else:
        least = tolerance = finite_number("tolerance", tolerance)
    if least is not None and least < 0:
        raise ValueError(f"tolerance must not be negative, but is {least}.")
    return tolerance


@lru_cache(maxsize=64)
def _cells_along(span: range, length: int, side: int, wraps: bool) -> tuple[Any, ...]:
    """The cells that a span of an axis crosses, how much of it lies in each, and its real part.

    The padding belongs to the last cell, unless it wraps round.
    """
    corners = []
    for turn in range(span.start // length, (span.stop - 1) // length + 1) if wraps else [0]:
        start, stop = max(span.start - turn * length, 0), min(span.stop - turn * length, length)
        corners.append(turn * length + np.arange(start // side * side, stop, side))
    firsts = np.concatenate(corners)
    lengths = np.diff(firsts[1:], prepend=span.start, append=span.stop)
    real = slice(max(-span.start, 0), min(span.stop, length) - span.start)
    return firsts % length // side, lengths, slice(0, len(span)) if wraps else real
