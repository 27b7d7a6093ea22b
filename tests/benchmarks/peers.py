"""The classical filters that the benchmarks compare with."""

import numpy as np
from scipy.ndimage import maximum_filter, median_filter, minimum_filter


def _windows(data, size):
    padded = np.pad(data.astype(float), [(n // 2, (n - 1) // 2) for n in size], "symmetric")
    return np.lib.stride_tricks.sliding_window_view(padded, size).reshape(*data.shape, -1)


def odd(peer):
    """``peer`` with each even length of its window one shorter, so that it shifts nothing."""
    return lambda noisy, size: peer(noisy, tuple(n - 1 + n % 2 for n in size))


def hampel(noisy, size, sigmas=3):
    """Replace by the median whatever lies so many robust standard deviations from it."""
    median = median_filter(noisy.astype(float), size)
    deviation = 1.4826 * np.median(abs(_windows(noisy, size) - median[..., None]), axis=-1)
    return np.where(abs(noisy - median) > sigmas * deviation, median, noisy)


def two_medians(noisy, size, sigmas=3):
    """A quick Hampel filter: SciPy's median of the data, and then of the distances from that."""
    median = median_filter(noisy, size)
    distance = abs(np.subtract(noisy, median, dtype=float))
    return np.where(distance > sigmas * 1.4826 * median_filter(distance, size), median, noisy)


def wide_hampel(noisy, size=None):
    """21 samples along the last axis at 5 σ, whatever the others' window."""
    return hampel(noisy, (1,) * (noisy.ndim - 1) + (21,), 5)


def switching_median(noisy, size):
    """Replace by the median whatever lies a fifth of the data's range from it."""
    median = median_filter(noisy.astype(float), size)
    return np.where(abs(noisy - median) > np.ptp(np.percentile(noisy, [2, 98])) / 5, median, noisy)


def adaptive_median(noisy, largest):
    """Hwang and Haddad's: grow the window until its median is no extreme; replace extremes only."""
    output, waiting = noisy.copy(), np.ones(noisy.shape, bool)
    for size in range(3, largest + 1, 2):
        low, median, high = (
            f(noisy, size) for f in (minimum_filter, median_filter, maximum_filter)
        )
        settled = waiting & (((low < median) & (median < high)) | (size == largest))
        output[settled] = np.where((low < noisy) & (noisy < high), noisy, median)[settled]
        waiting &= ~settled
    return output


def acwm(noisy, size, share=0.3):
    """Chen and Wu's adaptive centre-weighted median, with their thresholds for 8-bit images."""
    ranked, middle = np.sort(_windows(noisy, (size, size)), axis=-1), size * size // 2
    median = ranked[..., middle]
    deviation = np.median(abs(ranked - median[..., None]), axis=-1)
    outlying = np.zeros(noisy.shape, bool)
    for extra, threshold in enumerate((40, 25, 10, 5)):
        # With 2 * extra more copies of the centre, the median is the centre clipped to these ranks.
        weighted = noisy.clip(ranked[..., middle - extra], ranked[..., middle + extra])
        outlying |= abs(weighted - noisy) > share * deviation + threshold
    return np.where(outlying, median, noisy)
