"""Writing a TIFF, one page at a time."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..page import Page, Picture
from .pixels import reversed_bytes
from .tags import (
    DESCRIPTION,
    EXTRAS,
    NAME,
    NODATA,
    OF_THE_STACK,
    ONE_PLAIN_FILE,
    ORIENTATION,
    PALETTE,
    PHOTOMETRICS,
    Native,
    Tag,
    text_tag,
)

_CLASSIC_BYTES = 2**32 - 2**26  # what offsets of 32 bits reach, less room for large tags
_DIRECTORY_BYTES = 2**13
_BYTE, _ASCII = 1, 2  # types of tag


@contextmanager
def writer(picture: Picture, file: BinaryIO) -> Iterator[Callable[[Page], object]]:
    import tifffile

    native = picture.pages[0].native.get(NAME, Native())
    size = sum(page.pixels.nbytes for page in picture.pages)
    # LZW can grow noise by half.
    is_big = native.is_big or size > _CLASSIC_BYTES // 2
    stack_options = {}
    if native.is_contiguous:
        # ImageJ reads labels and overlays only from a contiguous stack. It knows no BigTIFF, and
        # gives a single directory to a stack that is too long for a classic file.
        is_big = native.is_big
        is_long = size + _DIRECTORY_BYTES * len(picture.pages) > _CLASSIC_BYTES
        truncate = is_long and native.has_one_directory and not is_big
        stack_options = {"compression": "NONE", "contiguous": True, "truncate": truncate}
    disguised: set[int] = set()

    def write(page: Page) -> None:
        tags = page.native.get(NAME, Native()).tags
        disguised.update(hash(tag.value) for tag in tags if _is_padded_text(tag))
        _write(tiff, page, stack_options)

    with tifffile.TiffWriter(file, bigtiff=is_big, byteorder=native.byteorder, ome=False) as tiff:
        yield write
    if disguised:
        _restore_texts(file, disguised)


def _write(tiff: Any, page: Page, stack_options: dict[str, Any]) -> None:
    native = page.native.get(NAME, Native())
    options = {"compression": "ADOBE_DEFLATE", "photometric": PHOTOMETRICS[page.colour]}
    if page.resolution:
        x, y, unit = page.resolution
        options["resolution"] = (x.as_integer_ratio(), y.as_integer_ratio())
        options["resolutionunit"] = {"inch": 2, "cm": 3, None: 1}[unit]
    options |= native.options | stack_options

    tags = list(native.tags)
    if page.nodata and all(tag.code != NODATA for tag in tags):
        tags.append(text_tag(NODATA, repr(page.nodata[0]).encode()))
    extratags = [(*_extratag(tiff, tag), tag.code in OF_THE_STACK) for tag in tags]
    if page.orientation != 1:
        extratags.append((ORIENTATION, "H", 1, page.orientation))
    if page.bits == 1 and options["photometric"] == PALETTE:
        # tifffile leaves the depth to its default, but libtiff needs it to read the colour map.
        extratags.append(("BitsPerSample", "H", 1, 1))

    pixels = reversed_bytes(page.pixels) if native.low_byte_first else page.pixels
    if pixels.dtype == bool and pixels.shape[2] > 1:
        pixels = pixels.view(np.uint8)
    if pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    elif options.setdefault("planarconfig", "CONTIG") == "SEPARATE":
        pixels = np.moveaxis(pixels, 2, 0)
    data: Any = pixels
    if pixels.dtype != bool and page.bits != 8 * pixels.itemsize:
        # tifffile cannot compress odd depths, and packs them wrongly for a big-endian file.
        data = _packed(pixels if options.get("planarconfig") == "SEPARATE" else [pixels], page.bits)
        options |= {"shape": pixels.shape, "dtype": pixels.dtype, "bitspersample": page.bits}
        options |= {"compression": "NONE", "predictor": False, "tile": None}
    tiff.write(
        data,
        extrasamples=[EXTRAS.index(extra) for extra in page.extras] or None,
        iccprofile=page.icc_profile,
        extratags=extratags,
        metadata=None,
        software=False,
        **options,
    )


def _packed(planes: NDArray[Any] | list[NDArray[Any]], bits: int) -> Iterator[bytes]:
    """Yield a strip of packed samples for each plane. Each row starts on a new byte."""
    import imagecodecs

    for plane in planes:
        samples = np.ascontiguousarray(plane)
        yield bytes(imagecodecs.packints_encode(samples, bits, runlen=plane[0].size))


def _extratag(tiff: Any, tag: Tag) -> tuple[Any, ...]:
    """Return the entry of ``extratags`` that makes tifffile write the tag's bytes unchanged."""
    from tifffile import TIFF

    if tag.children is not None:
        # By name, as tifffile refuses these codes: it cannot write what they point to.
        return TIFF.TAGS[tag.code], *_pointer(tiff, tag.children)
    if tag.datatype in (5, 10):  # tifffile would count a fraction's two halves
        halves = f"{tiff.tiff.byteorder}{2 * tag.length}{'I' if tag.datatype == 5 else 'i'}"
        return tag.code, tag.datatype, tag.length, struct.unpack(halves, tag.value)
    return (tag.code, _BYTE, tag.length, tag.value) if _is_padded_text(tag) else tag[:4]


def _is_padded_text(tag: Tag) -> bool:
    """Whether the tag is a description with two zero bytes in a row.

    tifffile would cut the text there, so such a tag is first written as plain bytes.
    """
    return (tag.code, tag.datatype) == (DESCRIPTION, _ASCII) and b"\0\0" in tag.value


def _restore_texts(file: BinaryIO, hashes: set[int]) -> None:
    """Give the descriptions that were written as bytes their own type again."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, **ONE_PLAIN_FILE) as tiff:
        for page in tiff.pages:
            for tag in page.aspage().tags.getall(DESCRIPTION) or []:
                file.seek(tag.valueoffset)
                if tag.dtype == _BYTE and hash(file.read(tag.count)) in hashes:
                    file.seek(tag.offset)
                    file.write(struct.pack(f"{tiff.byteorder}HH", DESCRIPTION, _ASCII))


def _pointer(tiff: Any, tags: list[Tag]) -> tuple[int, int, int]:
    """Write a directory that has no image, such as EXIF's. Returns its tag's content."""
    layout, file = tiff.tiff, tiff.filehandle

    def append(data: bytes) -> int:
        file.write(bytes(file.tell() % 2))
        file.write(data)
        return file.tell() - len(data)

    entries = []
    for code, datatype, length, value, children in tags:
        if children is not None:
            datatype, length, offset = _pointer(tiff, children)
            value = struct.pack(layout.offsetformat, offset)
        elif len(value) > layout.offsetsize:
            value = struct.pack(layout.offsetformat, append(value))
        entries.append(struct.pack(layout.tagheaderformat, code, datatype, length, value))
    count = struct.pack(layout.tagnoformat, len(entries))
    start = append(b"".join([count, *entries, bytes(layout.offsetsize)]))
    return 16 if layout.is_bigtiff else 4, 1, start
