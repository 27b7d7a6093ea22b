"""Applying ``qara_filter`` to each channel of each page."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import CommandError, reason
from ._formats.page import Page


def planes(page: Page) -> Iterator[NDArray[Any]]:
    """Writable views of the channels to filter, turned as a viewer shows them."""
    upright = page.upright()
    for channel in page.colour_channels:
        yield upright[0, :, channel] if page.is_signal else upright[..., channel]


def copy_of(page: Page) -> Page:
    """The page with pixels of its own."""
    return replace(page, pixels=page.pixels.copy())


def clean(pages: list[Page], size: int | tuple[int, int], **options: Any) -> tuple[int, int]:
    """Filter the pages in place, and count their samples and the replaced ones."""
    samples = replaced = 0
    # The largest page goes first, so that a limit on circuits stops the run at its start.
    for page in sorted(pages, key=lambda page: -page.pixels[..., 0].size):
        for plane in planes(page):
            plane[...], mask = _filtered(plane, size, options)
            if "premultiplied alpha" in page.extras:
                # A more opaque neighbour's value would be brighter than this alpha allows.
                alpha = page.upright()[..., page.alpha_channels[0]]
                np.minimum(plane, alpha, out=plane, where=mask)
            samples += mask.size
            replaced += int(np.count_nonzero(mask))
    return samples, replaced


def _filtered(plane: NDArray[Any], size: int | tuple[int, int], options: dict[str, Any]) -> Any:
    # Imported late, so that a bad file is reported without waiting for PennyLane.
    from ..filters.arrays import qara_filter

    try:
        return qara_filter(plane, size, return_mask=True, **options)
    except MemoryError:
        raise
    except Exception as error:  # a plugin's device may raise anything
        message = reason(error).replace(" (None lifts the limit)", "")
        raise CommandError(message.replace("max_circuits", "--max-circuits")) from error
