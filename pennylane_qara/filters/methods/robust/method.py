"""What the robust method tells the rest of the package."""

from concurrent.futures import Executor
from functools import lru_cache
from typing import Any, Self

import numpy as np

from .... import _checks
from ...samples import Masked, finite_number, in_levels
from ...tiling.windows import Box, Window
from ..base import Method, Pass
from . import passes
from .pooling import CELL, REACH
from .rule import Rule
from .survey import LINE_CELL, Survey, in_exponent, plan_for, survey
from .tuning import GIVEN, JUDGING

_SIDES = {"both": 0, "high": 1, "low": -1}
_NO_LINES, _NO_SHIFTS = np.empty(0, np.intp), np.empty(0)


class Robust(Method):
    arguments = ("tolerance", "outliers", "fill")
    passes = (Pass(passes.screen, 1), Pass(passes.review, 1), Pass(passes.decide, 2))

    def __init__(
        self, window: Window, tolerance: Any = None, outliers: Any = "both", fill: Any = "sample"
    ) -> None:
        super().__init__(window.with_centre())
        self._tolerance = finite_number("tolerance", tolerance)
        if self._tolerance is not None and self._tolerance < 0:
            raise ValueError(f"tolerance must not be negative, but is {self._tolerance}.")
        self._side = _SIDES[_checks.choice("outliers", outliers, _SIDES)]
        self._means = _checks.choice("fill", fill, ("sample", "mean")) == "mean"
        self._survey: Survey | None = None
        self._lines, self._phase = _NO_LINES, 0
        if tolerance is None:
            self.block, self.context = LINE_CELL, REACH * LINE_CELL

    def for_stream(self) -> Self:
        if self._tolerance is not None:
            return self
        return self._with(reach=plan_for(self.window, (LINE_CELL,), False).reach)

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        if self._tolerance is not None:
            return self
        plan = plan_for(self.window, data.samples.shape, data.samples.dtype.kind in "iu")
        return self._with(_survey=survey(data, plan, helpers), reach=plan.reach)

    def within(self, box: Box) -> Self:
        if self._survey is None:
            return self
        plan, cells, exponent = self._survey
        part, lines = _cells_in(tuple([range(s.start, s.stop) for s in box]), plan.cell)
        local = Survey(plan, cells[part].ravel(), exponent)
        return self._with(_survey=local, _lines=lines, _phase=box[-1].start % plan.cell[-1])

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | changes
        return twin

    def rule(self, exponent: int, windows: int) -> Rule:
        shifts = np.zeros(windows) if self._means else _NO_SHIFTS
        if self._survey is None:
            tolerance = in_levels(self._tolerance, exponent)
            screen = JUDGING[GIVEN].screen_scale * tolerance
            cells = np.array([(tolerance, screen, np.nan, np.nan, 0, 0)], CELL)
            kind, directions, width = GIVEN, (-1, -1), 2**30
        else:
            plan, cells, surveyed = self._survey
            cells = in_exponent(cells, surveyed - exponent)
            first, second, *_ = *plan.slots, -1, -1
            kind, directions, width = plan.kind, (first, second), plan.cell[-1]
        slots = _slots(self.window, kind, directions)
        return Rule(
            kind, self._side, slots, directions, cells, self._lines, self._phase, width, shifts
        )

    def adjust(self, rule: Rule, exponent: int, outputs: np.ndarray) -> None:
        if not self._means:
            return
        shifts = rule.shifts.reshape(outputs.shape)
        moved = np.nonzero(shifts)
        if outputs.dtype.kind == "f":
            outputs[moved] += np.ldexp(shifts[moved].astype(np.longdouble), exponent)
        elif outputs.dtype.kind != "b":
            # The sum lies between two samples, so wrapping round in the shift's cast does no harm.
            outputs[moved] += np.rint(shifts[moved]).astype(np.int64).astype(outputs.dtype)
        shifts[moved] = 0


@lru_cache(maxsize=32)
def _slots(window: Window, kind: int, directions: tuple[int, int]) -> np.ndarray:
    nearness, tuning, along = window.nearness, JUDGING[kind], np.zeros((2, window.size))
    if chosen := [slot for slot in directions if slot >= 0]:
        basis = np.linalg.pinv(window.steps[chosen].T)
        along[: len(chosen)] = (basis @ window.steps.T).round(9)
    return np.array([nearness, nearness**tuning.nearness, nearness**tuning.choice_nearness, *along])


@lru_cache(maxsize=32)
def _cells_in(box: tuple[range, ...], cell: tuple[int, ...]) -> tuple[Box, np.ndarray]:
    """The cells that a box touches, and among them the first cell of each of its lines."""
    part = [slice(span[0] // n, span[-1] // n + 1) for span, n in zip(box, cell, strict=True)]
    lines = np.zeros((), np.intp)
    for span, n, cells in zip((*box[:-1], box[-1][:1]), cell, part, strict=True):
        numbers = np.arange(span.start, span.stop) // n - cells.start
        lines = lines[..., None] * (cells.stop - cells.start) + numbers
    return tuple(part), lines.ravel()
