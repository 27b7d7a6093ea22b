"""Which samples hold no data, as GDAL judges it, and keeping the others valid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._formats.page import Page

# GDAL takes a float this near to the no-data value for that value.
_NEAR = 4 * float(np.finfo(np.float32).eps)


def can_hold(page: Page, value: int | float) -> bool:
    """Whether a sample of the page could have this value."""
    dtype = page.pixels.dtype
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return not math.isfinite(value) or bool(np.isfinite(dtype.type(value)))
    least = -(2 ** (page.bits - 1)) if dtype.kind == "i" else 0
    return least <= value < least + 2**page.bits and value == int(value)


def invalid(page: Page) -> NDArray[np.bool_] | None:
    """Which samples hold no data, or ``None`` if the page declares neither value nor mask."""
    if not (page.nodata or page.nodata_colour) and page.masked is None:
        return None
    found = ~np.isfinite(page.pixels)
    for value in page.nodata:
        found |= _equal(page, page.pixels, value)
    if page.nodata_colour:
        channels = zip(np.moveaxis(page.pixels, 2, 0), page.nodata_colour, strict=True)
        found |= np.all([_equal(page, *pair) for pair in channels], axis=0)[..., None]
    return found if page.masked is None else found | page.masked


def keep_valid(page: Page, before: NDArray[Any], was_invalid: NDArray[np.bool_]) -> None:
    """Nudge each valid sample that the filter has set to a no-data value, as a mean may do."""
    for value in page.nodata:
        hit = _equal(page, page.pixels, value) & ~was_invalid
        now, then = page.pixels[hit], before[hit]
        # The least move back towards the old value, which keeps it within the samples' range.
        if now.dtype.kind == "f":
            clear = value + np.where(then > value, 4, -4) * _NEAR * abs(value)
            page.pixels[hit] = np.nextafter(clear.astype(now.dtype), then)
        elif now.dtype.kind != "b":
            page.pixels[hit] = np.where(then > now, now + 1, now - 1)
    # What is left: the move has met another such value, or the channels spell the colour.
    np.copyto(page.pixels, before, where=np.asarray(invalid(page), bool))


def _equal(page: Page, samples: NDArray[Any], value: int | float) -> NDArray[np.bool_]:
    if not math.isfinite(value) or not can_hold(page, value):
        return np.zeros(samples.shape, bool)
    stored = samples.dtype.type(value)
    if samples.dtype.kind != "f":
        return samples == stored
    with np.errstate(over="ignore", invalid="ignore"):
        return np.abs(samples - stored) <= _NEAR * abs(float(stored))
