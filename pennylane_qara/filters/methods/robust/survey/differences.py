"""The differences between successive samples of each cell, which are what the survey reads."""

from typing import NamedTuple, Self

import numpy as np

from ....samples import Levels
from ..constants import SINGLE_RANGE, SPARSE
from .statistics import count


class Differences(NamedTuple):
    """Three successive differences at each sample, as views of one array of shape (cells, samples).

    A difference that would leave its line, or that lacks a sample, is NaN.
    """

    before: np.ndarray
    """The difference from the previous sample to this one."""
    own: np.ndarray
    """The difference from this sample to the next."""
    after: np.ndarray
    """The difference from the next sample to the one after it."""

    @classmethod
    def along(cls, lines: Levels, span: np.ndarray) -> Self:
        """Take the differences along ``lines``, whose levels have shape (cells, lines, length).

        ``span`` has each cell's least and greatest level, which say whether float32 will do.
        """
        safe = abs(np.frexp(abs(span).max(axis=0))[1]).max() < SINGLE_RANGE
        return cls._of(lines, np.float32 if safe else np.float64)

    @classmethod
    def _of(cls, lines: Levels, dtype: type) -> Self:
        cells, number, length = lines.high.shape
        high, low = lines.apply(np.ravel)
        flat: np.ndarray = np.empty(len(high) + 2, dtype)
        if low is None:
            np.subtract(high[1:], high[:-1], out=flat[1:-2])
        else:
            flat[1:-2] = np.diff(high) + np.diff(low)
        flat[::length] = flat[-1] = np.nan
        rows = cells, number * length
        return cls(flat[:-2].reshape(rows), flat[1:-1].reshape(rows), flat[2:].reshape(rows))

    def bends(self) -> np.ndarray:
        """Return the size of each sample's second difference, which a slope cannot raise."""
        return abs(self.own - self.before)

    def leave_out(self, left_out: np.ndarray, lines: Levels) -> None:
        """Set to NaN the differences of the samples that ``left_out`` marks, as (cells, samples).

        In a cell where too few would remain, the differences are instead taken anew from ``lines``,
        the cells' levels, as if the remaining samples were next to each other.
        """
        if not (indices := np.flatnonzero(left_out)).size:
            return
        self.before.put(indices, np.nan)
        self.own.put(indices, np.nan)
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
