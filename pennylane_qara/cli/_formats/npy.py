"""NumPy's ``.npy`` files. An array has no metadata, so its shape says what it holds."""

import math
import os
from typing import BinaryIO

import numpy as np

from .._errors import CommandError
from . import exif
from .page import Page, Picture, check_pixel_count

NAME = "NumPy"
EXTENSIONS = (".npy",)
SIGNATURES = (b"\x93NUMPY",)


def read(file: BinaryIO, max_pixels: int) -> Picture:
    major, _ = np.lib.format.read_magic(file)
    if major == 1:
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise CommandError("it holds pickled Python objects, which are never loaded")
    if dtype.kind not in "buif":
        raise CommandError(f"it holds {dtype}, not real numbers")

    has_channels = len(shape) > 2 and shape[-1] <= 4
    channels, extent = (shape[-1], shape[:-1]) if has_channels else (1, shape)
    if not 1 <= len(extent) <= 3:
        raise CommandError(f"shape {shape} is no signal, image or stack of images")
    check_pixel_count(math.prod(extent) * min(channels, 1), max_pixels)
    if os.fstat(file.fileno()).st_size < file.tell() + math.prod(shape) * dtype.itemsize:
        raise EOFError("it is shorter than its header says")

    file.seek(0)
    stack = np.load(file, allow_pickle=False).reshape((1, 1, *extent, channels)[-4:])
    pages = [
        Page(
            pixels,
            bits=1 if dtype.kind == "b" else 8 * dtype.itemsize,
            colour="rgb" if channels > 2 else "grey",
            extras=("alpha",) if channels in (2, 4) else (),
            is_signal=len(shape) == 1,
            native={NAME: shape},
        )
        for pixels in stack
    ]
    return Picture(pages)


def obstacle(picture: Picture) -> str | None:
    layouts = {(page.upright().shape, page.pixels.dtype) for page in picture.pages}
    return "pages of different shapes or depths" if len(layouts) > 1 else None


def losses(picture: Picture) -> list[str]:
    pages = picture.pages
    present = {
        "the ICC profile": any(page.icc_profile for page in pages),
        "the resolution": any(page.resolution for page in pages),
        "EXIF data": any(exif.has_more_than_layout(page.exif) for page in pages if page.exif),
        "that the channels are CMYK": any(page.colour == "cmyk" for page in pages),
        "that zero is white": any(page.colour == "inverted grey" for page in pages),
    }
    return [name for name, is_present in present.items() if is_present]


def write(picture: Picture, file: BinaryIO) -> None:
    first = picture.pages[0]
    # Upright, since no tag can say how to turn it. The dtype keeps the byte order.
    array = np.stack([page.upright() for page in picture.pages], dtype=first.pixels.dtype)
    count, rows, columns, channels = array.shape
    shape = [count] * (count > 1) + [rows, columns] + [channels] * (channels > 1)
    np.save(file, array.reshape(first.native.get(NAME, shape)), allow_pickle=False)
