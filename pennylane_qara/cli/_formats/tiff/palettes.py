"""Colour maps: a LUT only colours a measurement, while a palette's indices mean nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..page import Page, without_redundant_colour
from .tags import GDAL_METADATA, GEOREFERENCE, NODATA

# The kinds of file that tifffile tells apart, but that any program may write.
_GENERAL = {"shaped", "multipage", "subifd", "volumetric", "tiffep"}
_LARGEST_JUMP = 2**13  # between a ramp's neighbouring colours: an eighth of a channel's range
_MOST_SWINGS = 4  # how often a ramp's channel may cross its range, as in a rainbow
# Fewer colours than these could be in order by chance.
_SHORTEST_SORTED, _SHORTEST_MARKED = 3, 8


def colours_of(source: Any) -> NDArray[np.uint16]:
    """The RGB of each index. Writers widen 8-bit colours by 257 or by 256, or not at all."""
    if source.colormap is None or source.colormap.shape[-1] < 2**source.bitspersample:
        raise ValueError("its colour map is missing or too short")
    colours = source.colormap.T[: 2**source.bitspersample].astype(np.uint16)
    if colours.max() < 256:
        return colours * 257
    return colours if (colours % 256).any() else (colours >> 8) * 257


def is_lut(source: Any) -> bool:
    """Whether the file comes from an instrument, ImageJ or a GIS, or its colours make a ramp."""
    first = source.parent.pages.first
    if first.flags - _GENERAL or is_from_gis(first):
        return True
    colours = colours_of(source).astype(int)
    # A table for fewer values than the depth allows is filled up with one colour.
    used = np.flatnonzero((colours != colours[-1]).any(axis=1))
    ramp = colours[: used[-1] + 1] if len(used) else colours
    # Its first and last colours may stand out, to mark values that are out of range.
    inner = ramp[1:-1]
    is_marked = len(np.unique(inner, axis=0)) >= _SHORTEST_MARKED and _is_smooth(inner)
    return _is_smooth(colours) or _is_sorted(ramp) or is_marked


def _is_smooth(colours: NDArray[Any]) -> bool:
    """Whether the colours have no jump, and no channel swings as in an unsorted palette."""
    jumps = np.abs(np.diff(colours, axis=0))
    swings = jumps.sum(axis=0) <= _MOST_SWINGS * np.ptp(colours, axis=0)
    return bool(jumps.max() <= _LARGEST_JUMP and swings.all())


def _is_sorted(colours: NDArray[Any]) -> bool:
    """Whether no colour repeats, and each channel only rises or only falls, by any amount."""
    jumps = np.diff(colours, axis=0)
    is_monotonic = (jumps >= 0).all(axis=0) | (jumps <= 0).all(axis=0)
    return bool(len(colours) >= _SHORTEST_SORTED and jumps.any(axis=1).all() and is_monotonic.all())


def is_from_gis(source: Any) -> bool:
    return any(code in source.tags for code in (*GEOREFERENCE, GDAL_METADATA, NODATA))


def is_plain_grey(colours: NDArray[np.uint16]) -> bool:
    return bool((colours == np.linspace(0, 2**16 - 1, len(colours)).round()[:, None]).all())


def expanded(page: Page, colours: NDArray[Any]) -> Page:
    """A page of palette indices as one of colours."""
    if not (colours % 257).any():
        colours = (colours >> 8).astype(np.uint8)
    bits = 8 * colours.itemsize
    extras = page.pixels[..., 1:] * ((2**bits - 1) / (2**page.bits - 1))
    planes = [colours.take(page.pixels[..., 0], axis=0), extras.round().astype(colours.dtype)]
    pixels = np.dstack(planes)
    return without_redundant_colour(replace(page, pixels=pixels, bits=bits, colour="rgb"))
