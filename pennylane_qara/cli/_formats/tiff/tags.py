"""Carrying a page's tags over to the output. Each is kept byte for byte, unless listed here."""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..logs import captured
from ..page import Colour, Extra

NAME = "TIFF"
PHOTOMETRICS: dict[Colour, int] = {"inverted grey": 0, "grey": 1, "rgb": 2, "cmyk": 5}
PALETTE, MASK, YCBCR = 3, 4, 6  # further photometric interpretations
OLD_JPEG, JPEG = 6, 7  # compressions
EXTRAS: tuple[Extra, ...] = ("band", "premultiplied alpha", "alpha")  # by ExtraSamples value

SUBFILE_TYPE, DESCRIPTION, ORIENTATION, COLOUR_MAP = 254, 270, 274, 320
GDAL_METADATA, NODATA = 42112, 42113
OF_THE_STACK = (DESCRIPTION, 50838, 50839)  # which in an ImageJ file only the first page needs
# Scale, tie points, matrices, the coordinate system and the camera's rational polynomials.
GEOREFERENCE = (33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844)
# Without these flags tifffile would open other files, or read some microscopes' pages in bulk.
ONE_PLAIN_FILE: dict[str, Any] = dict.fromkeys(
    ("is_ome", "is_mmstack", "is_ndtiff", "is_lsm", "is_scanimage"), False
)

# What the writer states anew.
_ENCODING = {
    *(256, 257, 258, 262, 277, 284, 338, 339, 32995, 32996, 32997),  # shape and samples
    *(273, 278, 279, 288, 289, 322, 323, 324, 325, 559, 32998),  # strips and tiles
    *(259, 266, 292, 293, 317, 347, *range(512, 522), 530, 531, 50674),  # compression
    *(ORIENTATION, 282, 283, 296, 34675),  # and resolution and ICC profile, which Page holds
}
_DIRECTORIES = (400, 34665, 34853, 40965)  # fax parameters, EXIF, GPS and interoperability
# Tags that point into the file in a vendor's own way, and those that are useless without them.
_OFFSETS = {
    *(33628, 33629, 33630, 33631),  # MetaMorph
    *(34412, 33560, 37706, 34710),  # Zeiss LSM, Olympus SIS, TVIPS, MarCCD
    *(65420, 65426, 65432),  # Hamamatsu NDPI
    *(33424, 33858, 34263, 34310, 34954, 37500, 40976, 50740),  # private directories, maker notes
}
_SUB_IMAGES, _LAYERS = 330, 37724  # which hold pixels that are not cleaned
_POINTER_TYPES = (13, 18)
_DEEPEST = 2  # directories below a page's: EXIF, and its interoperability directory
_UNREADABLE = (ValueError, EOFError, struct.error)
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_(?!VALID_PERCENT)[^>]*>[^<]*</Item>')


class Tag(NamedTuple):
    """A tag as the file stores it. One that points to a directory has that directory's tags."""

    code: int
    datatype: int
    length: int
    value: bytes
    children: "list[Tag] | None" = None


class _Entry(NamedTuple):
    """A line of a directory, and where its value lies. An unknown type has no size."""

    code: int
    datatype: int
    length: int
    start: int
    size: int | None


@dataclass
class Native:
    """What a page needs to be written as its source was."""

    byteorder: str = "<"
    is_big: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    """Arguments for tifffile's writer."""
    tags: list[Tag] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    """Notes on how a TIFF output is stored otherwise."""
    low_byte_first: bool = False
    """Whether 24-bit integers are stored with their lowest byte first."""
    is_contiguous: bool = False
    """On a file's first page, whether all the pages' samples must be written without a gap."""
    has_one_directory: bool = False
    """On a file's first page, whether the source has a single directory for all its pages."""


def text_tag(code: int, text: bytes) -> Tag:
    return Tag(code, 2, len(text) + 1, text + b"\0")


def is_mask(source: Any) -> bool:
    return bool(source.is_mask or source.photometric == MASK)


def sub_images(source: Any) -> list[Any]:
    """The directories below a page's. Some editors copy the pointers and leave them dangling."""
    with captured("tifffile"), suppress(ValueError, TypeError, struct.error):
        return list(source.pages or [])
    return []


def for_mask(native: Native) -> Native:
    """Return what a page's mask takes from it, which is only the tags that place it on a map."""
    tags = [tag for tag in native.tags if tag.code in (SUBFILE_TYPE, *GEOREFERENCE)]
    return Native(native.byteorder, native.is_big, tags=tags)


def kept_tags(source: Any, notes: list[str]) -> list[Tag]:
    """The tags that stay true of the filtered page. The others are named in ``notes``."""
    lost: list[int] = []
    # JPEG's YCbCr is written as RGB, so its coefficients and ranges go too.
    skipped = _ENCODING | ({529, 532} if source.photometric == YCBCR else set())
    tags = []
    for tag in _directory(source.parent, source.offset, skipped | {_SUB_IMAGES, _LAYERS}, lost):
        if tag.code == GDAL_METADATA and _STATISTICS.search(tag.value):
            notes.append("GDAL's statistics are not kept, since they describe the input")
            tag = text_tag(tag.code, _STATISTICS.sub(b"", tag.value).rstrip(b"\0"))
        tags.append(tag)
    if _SUB_IMAGES in source.tags and set(map(is_mask, sub_images(source))) != {True}:
        notes.append("the TIFF's sub-images, such as pyramid levels, are not kept")
    if _LAYERS in source.tags:
        notes.append("the TIFF's Photoshop layers are not kept")
    if lost:
        names = ", ".join(f"{_name(code)} ({code})" for code in lost)
        notes.append(f"TIFF tags that hold file offsets or cannot be read are not kept: {names}")
    return tags


def names_of(tags: list[Tag]) -> list[str]:
    """The names of the tags that say more than how the file is stored, or who stored it."""
    return [
        _name(tag.code)
        for tag in tags
        if tag.code not in (SUBFILE_TYPE, 255, 305, COLOUR_MAP, NODATA)
        and set(shape_description(tag) or ["more"]) != {"shape"}
    ]


def shape_description(tag: Tag) -> dict[str, Any] | None:
    """The content of the description in which tifffile states an array's shape."""
    try:
        content = json.loads(tag.value.rstrip(b"\0")) if tag.code == DESCRIPTION else None
    except ValueError:
        return None
    return content if isinstance(content, dict) and "shape" in content else None


def _name(code: int) -> str:
    from tifffile import TIFF

    return TIFF.TAGS.get(code, f"tag {code}")


def entries(tiff: Any, offset: int) -> tuple[list[_Entry], int]:
    """A directory's entries and its size in bytes.

    Read raw, because tifffile parses the values that it knows and skips unknown types.
    """
    from tifffile import TIFF

    layout = tiff.tiff
    (count,) = struct.unpack(layout.tagnoformat, _read(tiff, offset, layout.tagnosize))
    # Not tifffile's header format, which for NDPI has more bytes than the file.
    line = struct.Struct(layout.byteorder + ("HHQQ" if tiff.is_bigtiff else "HHII"))
    room = 8 if tiff.is_bigtiff else 4  # for a value, or else for its offset
    found, end = [], offset + layout.tagnosize
    for code, datatype, length, start in line.iter_unpack(_read(tiff, end, count * line.size)):
        end += line.size
        item = TIFF.DATA_FORMATS.get(datatype)
        size = length * struct.calcsize(layout.byteorder + item) if item else None
        is_inline = size is not None and size <= room
        found.append(_Entry(code, datatype, length, end - room if is_inline else start, size))
    return found, end + room - offset


def subdirectories(tiff: Any, offset: int, depth: int = 0) -> Iterator[int]:
    """The offsets of the directories without pixels, such as EXIF's, that are copied."""
    for entry in entries(tiff, offset)[0]:
        with suppress(*_UNREADABLE):
            if (start := _target(tiff, entry, depth)) is not None:
                yield from subdirectories(tiff, start, depth + 1)
                yield start


def _target(tiff: Any, entry: _Entry, depth: int) -> int | None:
    """The offset of the directory that an entry points to, if that is one to copy."""
    from tifffile import TIFF

    if entry.code not in _DIRECTORIES or entry.datatype not in (4, 13, 16, 18) or depth >= _DEEPEST:
        return None
    item = tiff.tiff.byteorder + TIFF.DATA_FORMATS[entry.datatype]
    (start,) = struct.unpack(item, _read(tiff, entry.start, entry.size))
    if any(child.size is None for child in entries(tiff, start)[0]):
        raise ValueError("the pointer is dangling")
    return start


def _read(tiff: Any, start: int, size: int | None) -> bytes:
    if size is None:
        raise ValueError("a tag has an unknown type")
    if start < 8 or start + size > tiff.filehandle.size:
        raise EOFError("a tag lies outside the file")
    tiff.filehandle.seek(start)
    return tiff.filehandle.read(size)


def _directory(
    tiff: Any, offset: int, skipped: set[int], lost: list[int], depth: int = 0
) -> Iterator[Tag]:
    for entry in entries(tiff, offset)[0]:
        code, datatype, length, start, size = entry
        if code in skipped:
            continue
        try:
            if (target := _target(tiff, entry, depth)) is not None:
                children = list(_directory(tiff, target, set(), lost, depth + 1))
                yield Tag(code, datatype, 1, b"", children)
            elif code in _OFFSETS or code in _DIRECTORIES or datatype in _POINTER_TYPES:
                lost.append(code)
            else:
                yield Tag(code, datatype, length, _read(tiff, start, size))
        except _UNREADABLE:
            lost.append(code)
