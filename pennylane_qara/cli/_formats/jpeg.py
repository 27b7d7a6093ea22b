"""JPEG files, through Pillow."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from . import exif
from .page import Colour, Page, Picture, Resolution, check_pixel_count, resolution_from

NAME = "JPEG"
EXTENSIONS = (".jpg", ".jpeg", ".jpe", ".jfif")
SIGNATURES = (b"\xff\xd8\xff",)

_COLOURS: dict[str, Colour] = {"L": "grey", "RGB": "rgb", "CMYK": "cmyk"}
_QUALITY = 95
_LUMINANCE_STEPS = 369  # the sum of libjpeg's luminance quantisation table at that quality
_LONGEST_SIDE = 65_500
_LARGEST_EXIF = 65_527
# Segments that the encoder writes anew, and the index of further images, which holds offsets.
_NOT_COPIED = (b"JFIF\0", b"JFXX\0", exif.PREFIX, b"ICC_PROFILE\0", b"MPF\0")
_SEGMENT_NAMES = {"COM": "comment", "APP13": "IPTC"}


def read(file: BinaryIO, max_pixels: int) -> Picture:
    from PIL.JpegImagePlugin import JpegImageFile

    # Not Image.open, whose own pixel limit is below the size of real scans.
    image = JpegImageFile(file)
    check_pixel_count(image.width * image.height, max_pixels)
    page = Page(np.atleast_3d(np.array(image)), 8, _COLOURS[image.mode])
    page.icc_profile = image.info.get("icc_profile")
    page.exif = image.info.get("exif")
    page.orientation = exif.orientation(exif.parse(page.exif))
    page.resolution = _resolution(image.info, exif.parse(page.exif))

    options: dict[str, Any] = {"progressive": "progressive" in image.info}
    segments = [(kind, body) for kind, body in image.applist if _is_copied(kind, body)]
    options["extra"] = b"".join(_segment(kind, body) for kind, body in segments)
    # Tables finer than the default are kept, so that the quality never drops.
    tables = list(image.quantization.values())
    if sum(tables[0]) < _LUMINANCE_STEPS:
        options |= {"qtables": tables, "quality": -1}
    page.native[NAME] = options

    further = "only the main image of this JPEG is kept, not its previews, depth or gain maps"
    names = [
        "XMP" if body.startswith(b"http://ns.adobe.com/x") else _SEGMENT_NAMES.get(kind, kind)
        for kind, body in segments
    ]
    return Picture([page], lambda _: page, [further] if "mp" in image.info else [], names)


def obstacle(picture: Picture) -> str | None:
    page = picture.pages[0]
    if len(picture.pages) > 1:
        return f"{len(picture.pages)} pages"
    if page.lut is None and (page.pixels.dtype != np.uint8 or page.bits != 8):
        return page.describe_samples()
    if page.extras:
        return "alpha" if page.alpha_channels else "extra channels"
    if max(page.pixels.shape) > _LONGEST_SIDE:
        return f"a side of more than {_LONGEST_SIDE:,} pixels"
    if len(exif.block_for(page)) > _LARGEST_EXIF:
        return "this much EXIF data"
    return None


def losses(picture: Picture) -> list[str]:
    page = picture.pages[0]
    return ["exact pixel values"] + (
        ["the resolution"] if page.resolution and not _dots_per_inch(page) else []
    )


@contextmanager
def writer(picture: Picture, file: BinaryIO) -> Iterator[Callable[[Page], object]]:
    yield lambda page: _write(page.painted(), file)


def _write(page: Page, file: BinaryIO) -> None:
    from PIL import Image

    rows, columns, channels = page.pixels.shape
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[channels]
    image = Image.frombytes(mode, (columns, rows), page.with_black_at_zero().tobytes())
    options = {"quality": _QUALITY, "subsampling": "4:4:4", **page.native.get(NAME, {})}
    if dots := _dots_per_inch(page):
        options["dpi"] = dots
    if block := exif.block_for(page):
        options["exif"] = exif.PREFIX + block
    image.save(file, "JPEG", icc_profile=page.icc_profile, **options)


def _is_copied(kind: str, body: bytes) -> bool:
    # Adobe's segment says how the colours are coded, which is the encoder's to say.
    return not body.startswith(b"Adobe" if kind == "APP14" else _NOT_COPIED)


def _segment(kind: str, body: bytes) -> bytes:
    marker = 0xFFFE if kind == "COM" else 0xFFE0 + int(kind.removeprefix("APP"))
    return struct.pack(">HH", marker, len(body) + 2) + body


def _resolution(info: dict[Any, Any], tags: Any) -> Resolution | None:
    """From the JFIF header, or else from EXIF. Pillow's own "dpi" invents 72 if both lack it."""
    x, y = info.get("jfif_density", (1, 1))
    if info.get("jfif_unit") in (1, 2):
        return resolution_from((x, 1), (y, 1), "inch" if info["jfif_unit"] == 1 else "cm")
    stated = [tags.get(282), tags.get(283)]
    if tags.get(296, 2) in (2, 3) and all(hasattr(dots, "denominator") for dots in stated):
        across, down = ((dots.numerator, dots.denominator) for dots in stated)
        return resolution_from(across, down, "cm" if tags.get(296) == 3 else "inch")
    return Resolution(Fraction(x), Fraction(y), None) if x != y and x and y else None


def _dots_per_inch(page: Page) -> tuple[int, int] | None:
    """The resolution for the JFIF header, if the page has one that fits."""
    if page.resolution is None or page.resolution.unit is None:
        return None
    x, y = map(round, page.resolution.per_inch())
    return (x, y) if min(x, y) > 0 and max(x, y) < 2**16 else None
