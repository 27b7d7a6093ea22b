"""NumPy's ``.npy`` files. An array has no metadata, so its shape says what it holds."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from .._errors import CommandError
from . import exif
from .page import Page, Picture, check_pixel_count, placeholder, present

NAME = "NumPy"
EXTENSIONS = (".npy",)
SIGNATURES = (b"\x93NUMPY",)


def read(file: BinaryIO, max_pixels: int) -> Picture:
    major, _ = np.lib.format.read_magic(file)
    if major == 1:
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise CommandError("it holds pickled Python objects, which are never loaded")
    if dtype.kind not in "buif":
        raise CommandError(f"it holds {dtype}, not real numbers")

    has_channels = len(shape) > 2 and shape[-1] <= 4
    channels, extent = (shape[-1], shape[:-1]) if has_channels else (1, shape)
    if not 1 <= len(extent) <= 3:
        raise CommandError(f"shape {shape} is no signal, image or stack of images")
    check_pixel_count(math.prod(extent) * min(channels, 1), max_pixels)
    start = file.tell()
    surplus = os.fstat(file.fileno()).st_size - start - math.prod(shape) * dtype.itemsize
    if surplus < 0:
        raise EOFError("it is shorter than its header says")

    count, rows, columns = (1, 1, *extent)[-3:]
    outline = Page(
        placeholder((rows, columns, channels), dtype),
        bits=1 if dtype.kind == "b" else 8 * dtype.itemsize,
        colour="rgb" if channels > 2 else "grey",
        extras=("alpha",) if channels in (2, 4) else (),
        is_signal=len(shape) == 1,
        native={NAME: (extent, has_channels)},
    )
    # In Fortran's order the pages are interleaved, and cannot be read one at a time.
    whole = np.fromfile(file, dtype, math.prod(shape)) if is_fortran else None

    def load(index: int) -> Page:
        if whole is None:
            file.seek(start + index * outline.pixels.nbytes)
            pixels = np.fromfile(file, dtype, outline.pixels.size)
        else:
            pixels = whole.reshape((count, rows, columns, channels), order="F")[index]
        return replace(outline, pixels=pixels.reshape(rows, columns, channels))

    note = f"the {surplus:,} bytes after the first array are not kept; they may be further arrays"
    return Picture([outline] * count, load, [note] if surplus else [])


def obstacle(picture: Picture) -> str | None:
    layouts = {(page.upright().shape, page.pixels.dtype) for page in picture.pages}
    return "pages of different shapes or depths" if len(layouts) > 1 else None


def losses(picture: Picture) -> list[str]:
    pages = picture.pages
    lost = {
        "the ICC profile": any(page.icc_profile for page in pages),
        "the resolution": any(page.resolution for page in pages),
        "EXIF data": any(exif.has_more_than_layout(page.exif) for page in pages if page.exif),
        "that the channels are CMYK": any(page.colour == "cmyk" for page in pages),
        "that zero is white": any(page.colour == "inverted grey" for page in pages),
        "the LUT": any(page.lut is not None for page in pages),
    }
    return present(lost)


@contextmanager
def writer(picture: Picture, file: BinaryIO) -> Iterator[Callable[[Page], object]]:
    first, count = picture.pages[0], len(picture.pages)
    # Upright, since no tag can say how to turn it.
    rows, columns, channels = first.upright().shape
    extent = (count, rows, columns) if count > 1 else (rows, columns)
    extent, has_channels = first.native.get(NAME, (extent, channels > 1))
    shape = (*extent, channels) if has_channels else extent
    header = {"descr": first.pixels.dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    yield lambda page: file.write(page.upright().tobytes())


def for_mask(native: tuple[tuple[int, ...], bool]) -> tuple[tuple[int, ...], bool]:
    return native[0], False
