"""Applying ``qara_filter`` to each channel of a page."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _nodata
from ._errors import ExplainedError, reason
from ._formats.page import Page

Size = int | tuple[int, int]


class Cleaned(NamedTuple):
    """A page before and after filtering."""

    before: Page
    after: Page
    mask: NDArray[np.bool_]
    """The pixels that were replaced in any channel."""
    samples: int
    """How many took part."""
    replaced: int


def planes(page: Page, array: NDArray[Any] | None = None) -> Iterator[NDArray[Any]]:
    """Yield a writable, upright view of each channel to filter, of shape (rows, columns).

    A signal's views have one axis. If ``array`` is given, it is laid out like the page's pixels,
    and the views are of it instead.
    """
    upright = page.upright(array)
    for channel in [] if page.is_mask else page.colour_channels:
        yield upright[0, :, channel] if page.is_signal else upright[..., channel]


def copy_of(page: Page) -> Page:
    """The page with pixels of its own."""
    return replace(page, pixels=page.pixels.copy())


def check_options(size: Size, options: dict[str, Any]) -> None:
    """Fail now if the filter would refuse these options for any image."""
    _filtered(np.empty((0, 0)), size, options)


def clean(before: Page, size: Size, options: dict[str, Any]) -> Cleaned:
    """Filter a copy of the page. Samples that hold no data take no part, and stay as they are."""
    page = copy_of(before)
    invalid = _nodata.invalid(page)
    absent = np.broadcast_to(False, page.pixels.shape) if invalid is None else invalid
    replaced = np.zeros(page.pixels.shape, bool)
    samples = 0
    views = (planes(page, array) for array in (page.pixels, absent, replaced))
    for plane, skipped, changed in zip(*views, strict=True):
        if invalid is None:
            plane[...], changed[...] = _filtered(plane, size, options)
        else:
            masked = np.ma.MaskedArray(plane, skipped)
            result, changed[...] = _filtered(masked, size, options | {"missing": "keep"})
            np.copyto(plane, result.data, where=changed)
        if "premultiplied alpha" in page.extras:
            # A more opaque neighbour's value would be brighter than this alpha allows.
            alpha = page.upright()[..., page.alpha_channels[0]]
            np.minimum(plane, alpha, out=plane, where=changed)
        samples += plane.size - int(np.count_nonzero(skipped))
    if invalid is not None:
        _nodata.keep_valid(page, before.pixels, invalid)
    replaced &= page.pixels != before.pixels
    mask = np.logical_or.reduce(replaced, axis=2)
    return Cleaned(before, page, mask, samples, int(np.count_nonzero(replaced)))


def _filtered(plane: NDArray[Any], size: Size, options: dict[str, Any]) -> Any:
    # Imported late, so that a bad file is reported without waiting for PennyLane.
    from ..filters.arrays import qara_filter

    try:
        return qara_filter(plane, size, return_mask=True, **options)
    except MemoryError:
        raise
    except Exception as error:  # a plugin's device may raise anything
        message = reason(error).replace(" (None lifts the limit)", "")
        raise ExplainedError(message.replace("max_circuits", "--max-circuits")) from error
