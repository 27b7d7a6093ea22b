"""JPEG files, through Pillow."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from . import exif, markers
from .page import (
    Colour,
    Page,
    Picture,
    Resolution,
    check_pixel_count,
    resolution_from,
    trailer_notes,
)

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
_ADOBE = 0xEE
_SEGMENT_NAMES = {markers.COMMENT: "comment", 0xED: "IPTC"}
_JFIF_BYTES = 14  # without a thumbnail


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
    file.seek(0)
    data = file.read()
    # Not Pillow's list, which ends at the first scan.
    segments = list(markers.segments(data))
    copied = [segment for segment in segments if _is_copied(segment)]
    options["extra"] = b"".join(
        struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body, _ in copied
    )
    # Tables finer than the default are kept, so that the quality never drops.
    tables = list(image.quantization.values())
    if sum(tables[0]) < _LUMINANCE_STEPS:
        options |= {"qtables": tables, "quality": -1}
    page.native[NAME] = options

    notes = []
    if "mp" in image.info:
        notes.append(
            "only the main image of this JPEG is kept, not its previews, depth or gain maps"
        )
    if any(_is_thumbnail(segment.body) for segment in segments):
        notes.append("the JFIF thumbnail is not kept")
    if not page.icc_profile and any(body.startswith(b"ICC_PROFILE\0") for _, body, _ in segments):
        notes.append("the ICC profile is incomplete, and is not kept")
    if segments[-1].marker == markers.END:
        trailer = memoryview(data)[segments[-1].end :]
        notes += trailer_notes(trailer, "a motion photo's video, further images or a camera's data")
    return Picture([page], lambda _: page, notes, [_name(segment) for segment in copied])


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
    if len(exif.data_for(page)) > _LARGEST_EXIF:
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
    if exif_data := exif.data_for(page):
        options["exif"] = exif.PREFIX + exif_data
    image.save(file, "JPEG", icc_profile=page.icc_profile, **options)


def _is_copied(segment: markers.Segment) -> bool:
    marker, body, _ = segment
    is_metadata = marker == markers.COMMENT or marker in markers.APPLICATIONS
    # Adobe's segment says how the colours are coded, which is the encoder's to say.
    return is_metadata and not body.startswith(b"Adobe" if marker == _ADOBE else _NOT_COPIED)


def _is_thumbnail(body: bytes) -> bool:
    is_longer = body.startswith(b"JFIF\0") and any(body[_JFIF_BYTES:])
    return is_longer or body.startswith(b"JFXX\0")


def _name(segment: markers.Segment) -> str:
    if segment.body.startswith(b"http://ns.adobe.com/x"):
        return "XMP"
    return _SEGMENT_NAMES.get(segment.marker, f"APP{segment.marker - markers.APPLICATIONS[0]}")


def _resolution(info: dict[Any, Any], tags: Any) -> Resolution | None:
    """Read the resolution from JFIF or else EXIF. Pillow's "dpi" invents 72 if both lack it."""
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
