"""The differences between successive samples of each cell, which are what the survey reads."""

from typing import NamedTuple, Self

import numpy as np

from ....samples import Levels
from ..constants import SINGLE_RANGE, SPARSE
from .statistics import count


class Steps(NamedTuple):
    """Three views of one array, with a row for each cell and a column for each of its samples.

    A step that would leave its line, or that lacks a sample, is NaN.
    """

    before: np.ndarray
    own: np.ndarray
    """From each sample to the next."""
    after: np.ndarray

    @classmethod
    def along(cls, lines: Levels, span: np.ndarray) -> Self:
        """From levels of the shape (cells, lines, length), with each cell's least and greatest."""
        safe = abs(np.frexp(abs(span).max(axis=0))[1]).max() < SINGLE_RANGE
        return cls._of(lines, np.float32 if safe else np.float64)

    @classmethod
    def _of(cls, lines: Levels, dtype: type) -> Self:
        cells, number, length = lines.high.shape
        high, low = lines.apply(np.ravel)
        steps: np.ndarray = np.empty(len(high) + 2, dtype)
        if low is None:
            np.subtract(high[1:], high[:-1], out=steps[1:-2])
        else:
            steps[1:-2] = np.diff(high) + np.diff(low)
        steps[::length] = steps[-1] = np.nan
        rows = cells, number * length
        return cls(steps[:-2].reshape(rows), steps[1:-1].reshape(rows), steps[2:].reshape(rows))

    def bends(self) -> np.ndarray:
        """The second differences, which a slope cannot raise."""
        return abs(self.own - self.before)

    def leave_out(self, left_out: np.ndarray, lines: Levels) -> None:
        """Drop the steps of these samples. Where too few would remain, the others close up."""
        if not (places := np.flatnonzero(left_out)).size:
            return
        self.before.put(places, np.nan)
        self.own.put(places, np.nan)
        cells = np.flatnonzero(count(left_out) > SPARSE * left_out.shape[1])
        if not cells.size:
            return
        kept = ~left_out[cells].reshape(-1, *lines.high.shape[1:])
        front = np.arange(kept.shape[-1]) < count(kept)[..., None]

        def moved(part: np.ndarray) -> np.ndarray:
            result = np.full(kept.shape, np.nan)
            result[front] = part[cells][kept]
            return result

        self.own[cells] = self._of(lines.apply(moved), self.own.dtype.type).own
