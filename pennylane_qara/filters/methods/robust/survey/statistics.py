"""Statistics of many short rows, in which NaN stands for nothing."""

import numpy as np


class Ranked:
    """The rows of a 2-D array, sorted so as to give their quantiles. NaN entries do not count.

    The rows hold differences or statistics of them, never the samples themselves.
    """

    def __init__(self, differences: np.ndarray) -> None:
        """``differences`` is sorted in place."""
        self.sorted = differences
        self.sorted.sort()
        self.count = self.sorted.shape[1] - count(np.isnan(self.sorted))
        self._firsts = np.arange(0, self.sorted.size, self.sorted.shape[1])
        self._last = np.maximum(self.count - 1, 0)

    def quantile(self, share: float | np.ndarray) -> np.ndarray:
        """Return each row's quantile as ``np.nanquantile`` would, but with no loop in Python."""
        rank = share * self._last
        below = rank.astype(np.intp)
        fraction, at = rank - below, self._firsts + below
        lower, upper = self.sorted.take(at), self.sorted.take(at + (fraction > 0))
        return lower + fraction * (upper - lower)

    def at_or_below(self, share: float | np.ndarray) -> np.ndarray:
        """Return each row's greatest entry that does not exceed this quantile."""
        return self.sorted.take(self._firsts + (share * self._last).astype(np.intp))


def count(flags: np.ndarray) -> np.ndarray:
    """Count the flags that are set along the last axis of a boolean array."""
    if flags.shape[-1] % 64 == 0 and flags.flags.c_contiguous:
        words = np.packbits(flags).view(np.uint64).reshape(*flags.shape[:-1], flags.shape[-1] // 64)
        counts = np.bitwise_count(words).astype(np.intp)
        return counts[..., 0] if counts.shape[-1] == 1 else np.einsum("...i->...", counts)
    return np.einsum("...i->...", flags.view(np.uint8), dtype=np.intp)


def span(values: np.ndarray) -> np.ndarray:
    """Return each row's least and greatest value, with shape (2, rows).

    ``np.fmin.reduce`` and ``np.fmax.reduce`` would take twice as long.
    """
    firsts = np.arange(0, values.size, values.shape[1])
    return np.array([end.reduceat(values.ravel(), firsts) for end in (np.fmin, np.fmax)])


def column(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``values``, one for each of the ``rows``, as a column in the dtype of ``rows``.

    The two arrays then compare quickly.
    """
    return values.astype(rows.dtype)[:, None]
