"""The class through which the rest of the package runs the robust method."""

from concurrent.futures import Executor
from typing import Any, Self

import numpy as np

from .... import _checks
from ...samples import ENDLESS, Masked, finite_number, in_levels
from ...tiling.frame import Frame
from ...tiling.windows import Box, Window
from ..base import Method, Pass
from . import passes
from .bumps import bump_members, furthest_look
from .clearing import is_calm, surely_cleared
from .constants import GIVEN, LINE_CELL, PROFILE, REACH
from .cover import Findings
from .lines import longest_spikes
from .rule import Rule
from .survey import survey
from .survey.grid import Grid, grid_for

_SIDES = {"both": 0, "high": 1, "low": -1}


class Robust(Method):
    """Keeps good samples and replaces outliers, with the arguments of ``qara_filter``."""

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
        """If ``tolerance`` is an array, its axes are in the order of the data to be filtered."""
        super().__init__(window.with_centre())
        self._tolerance = _checked(tolerance)
        self._keeps_peaks = _checks.choice("peaks", peaks, ("keep", "remove")) == "keep"
        self._side = _SIDES[_checks.choice("outliers", outliers, _SIDES)]
        self._means = _checks.choice("fill", fill, ("sample", "mean")) == "mean"
        self._findings: Findings | None = None

    def for_stream(self) -> Self:
        if self._tolerance is not None:
            return self
        reach = self._reach(grid_for(self.window, (LINE_CELL,) * len(self.window.shape)))
        # The screen must know which of the samples within its reach are telltale.
        furthest = max(reach.before[-1], reach.after[-1])
        return self._with(reach=reach, block=LINE_CELL, context=REACH * LINE_CELL + furthest)

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        if self._tolerance is not None:
            return self
        grid = grid_for(self.window, data.samples.shape)
        findings = Findings(grid, *survey(data, grid, helpers))
        return self._with(_findings=findings, reach=self._reach(grid))

    def _reach(self, grid: Grid) -> Window:
        """Widen the window to all that a pass reads: a sample's profile, and a spike's ends."""
        looks = longest_spikes(grid.along) if self._keeps_peaks else furthest_look(grid.along)
        strides = np.maximum(np.array(looks, int), PROFILE)
        return self.window.widened((strides[:, None] * abs(grid.directions)).max(axis=0, initial=0))

    def within(self, box: Box, shape: tuple[int, ...]) -> Self:
        if self._findings:
            return self._with(_findings=self._findings.within(box, shape, self.reach))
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
        if self._findings is None:
            tolerance = np.full(len(frame.high), in_levels(self._tolerance, exponent))
            return Rule(GIVEN, *common, tolerance, frame.high)

        judging = self._findings.grid.tuning.judging()
        found = self._findings.for_rule(frame, cover, exponent, self._keeps_peaks)
        return Rule(judging, *common, *found)

    @np.errstate(all="ignore")
    def tolerances(self, frame: Frame, rule: Rule) -> np.ndarray:
        result = frame.own(np.where(rule.tolerance < ENDLESS, rule.tolerance, np.inf))
        doubted = ~surely_cleared(frame, rule)
        for windows, places, _ in passes.groups(frame, doubted, True, rule.witnesses):
            result[windows] = np.fmax(result[windows], rule.at(places)[0])
            if (surveyed := rule.surveyed) and surveyed.usual is not None:
                in_bump = bump_members(surveyed.lines, places, surveyed.usual)[frame.centre]
                result[windows[in_bump]] = 0
        result[frame.own(np.isnan(rule.witnesses) & ~np.isnan(frame.high))] = 0
        return result

    def is_calm(self, levels: list[float]) -> bool:
        scale = GIVEN.screen_scale * in_levels(self._tolerance, 0)
        return is_calm(levels, self.window.centre, scale)


def _checked(tolerance: Any) -> Any:
    if isinstance(tolerance, np.ndarray) and tolerance.ndim:
        least = np.fmin.reduce(tolerance, axis=None, initial=0)
    else:
        least = tolerance = finite_number("tolerance", tolerance)
    if least is not None and least < 0:
        raise ValueError(f"tolerance must not be negative, but is {least}.")
    return tolerance
