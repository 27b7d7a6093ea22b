"""Telling dithering from noise. To the filter, a dithered picture's dots are outliers."""

import numpy as np
from numpy.typing import NDArray

from ._formats.page import Page

NOTE = (
    "the picture seems to be dithered, and dithering looks like outliers to the filter; "
    "check the result for blotches, and if there are any, raise --tolerance"
)

_DEEPEST = 8  # bits; deeper pictures have no need of dithering
_SIDE = 32  # of the squares that are judged, in pixels
_MOST_SQUARES = 1024  # a larger picture is judged by a sample of its squares
_FURTHER = (2, 3, 4)  # the distances that are compared with a distance of one pixel
_BUSY = 0.1  # in a square with fewer changes from pixel to pixel, chance would decide
_EXCESS = 1.15  # in a square of white noise the ratio is 1, give or take 0.03
_SHARE = 0.01  # of the squares


def is_spoilt(page: Page, replaced: NDArray[np.bool_]) -> bool:
    """Whether pixels were replaced in parts of the page that are dithered."""
    if page.bits > _DEEPEST or page.is_signal:
        return False
    rows, columns, _ = page.pixels.shape
    tops, lefts = (range(0, length - _SIDE + 1, _SIDE) for length in (rows, columns))
    stride = 1 + int(np.sqrt(len(tops) * len(lefts) / _MOST_SQUARES))
    squares = [
        np.s_[top : top + _SIDE, left : left + _SIDE]
        for top in tops[::stride]
        for left in lefts[::stride]
    ]
    spoilt = sum(replaced[square].any() and _is_dithered(page.pixels[square]) for square in squares)
    return bool(spoilt > _SHARE * len(squares))


def _is_dithered(square: NDArray[np.generic]) -> bool:
    """Whether a square of pixels, of shape (rows, columns, channels), looks dithered.

    Dithering spaces its dots, so adjacent pixels differ more than those further apart. In noise
    they differ as much, and in a picture less.
    """
    values = square.astype(np.float32)

    def difference(distance: int) -> float:
        down = values[distance:] - values[:-distance]
        across = values[:, distance:] - values[:, :-distance]
        return float(np.mean(down**2) + np.mean(across**2))

    is_busy = np.diff(values, axis=1).any(axis=2).mean() > _BUSY
    return bool(is_busy and difference(1) > _EXCESS * np.mean([difference(d) for d in _FURTHER]))
