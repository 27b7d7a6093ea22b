"""PNG files.

Pillow reads 16-bit colour as 8-bit and cannot write it, so libpng (through imagecodecs) codes
the pixels. That binding knows no metadata, so the chunks around the pixels are handled here.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._errors import CommandError
from . import exif
from .page import (
    PALETTE_NOTE,
    Page,
    Picture,
    check_pixel_count,
    present,
    resolution_from,
    trailer_notes,
    without_redundant_colour,
)

NAME = "PNG"
EXTENSIONS = (".png",)
SIGNATURES = (b"\x89PNG\r\n\x1a\n",)

_PALETTE = 3
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_WRITTEN_ANEW = (b"IHDR", b"PLTE", b"tRNS", b"IEND", b"iCCP", b"pHYs", b"eXIf")
# A capital last letter marks a chunk as depending on the pixels. Filtering leaves these true.
_STILL_TRUE = (
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"cICP",
    b"mDCV",
    b"cLLI",
    b"sPLT",
    b"tIME",
    b"sCAL",
    b"sTER",
)
_TRUE_OF_THE_SAME_LAYOUT = (b"sBIT", b"bKGD", b"pCAL")
_FRAMING = 12  # bytes around a chunk's body: its length, type and checksum
_LARGEST_PROFILE = 2**26
_LONGEST_SIDE = 1_000_000  # libpng's own limit


def read(file: BinaryIO, max_pixels: int) -> Picture:
    import imagecodecs

    columns, rows, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    check_pixel_count(rows * columns, max_pixels)
    file.seek(0)
    data = file.read()
    chunks = [(kind, bytes(body)) for kind, body in _chunks(data) if kind != b"IDAT"]
    found = dict(chunks)
    if b"acTL" in found:
        raise CommandError("it is an animated PNG; save its frames as a multi-page TIFF")

    # libpng expands a palette to RGB, a transparent colour to alpha, and few bits to eight.
    pixels = np.atleast_3d(imagecodecs.png_decode(data))
    channels = pixels.shape[2]
    bits = depth if channels == 1 else 8 * pixels.itemsize
    if bits < 8:
        pixels = pixels > 0 if bits == 1 else pixels >> (8 - bits)

    page = Page(pixels, bits, "rgb" if channels > 2 else "grey")
    page.extras = ("alpha",) if channels in (2, 4) else ()
    page.exif = found.get(b"eXIf")
    page.orientation = exif.orientation(exif.parse(page.exif))
    if b"tRNS" in found and colour_type != _PALETTE and page.extras:
        page.masked = pixels[..., -1:] == 0  # PNG's way to declare a no-data value
    if b"iCCP" in found:
        page.icc_profile = _inflate_profile(found[b"iCCP"])
    if b"pHYs" in found:
        x, y, per_metre = struct.unpack(">IIB", found[b"pHYs"])
        length = 100 if per_metre else 1
        page.resolution = resolution_from((x, length), (y, length), "cm" if per_metre else None)
    if colour_type == _PALETTE:
        page = without_redundant_colour(page)

    is_same_layout = colour_type == _COLOUR_TYPES[channels]
    true = _STILL_TRUE + (_TRUE_OF_THE_SAME_LAYOUT if is_same_layout else ())
    others = [(kind, body) for kind, body in chunks if kind not in _WRITTEN_ANEW]
    kept = [(kind, body) for kind, body in others if kind in true or kind[3:].islower()]
    page.native[NAME] = kept
    names = [kind.decode("latin-1") for kind, _ in kept]
    lost = sorted({kind.decode("latin-1") for kind, _ in others} - set(names))
    notes = {
        f"PNG chunks that depend on the input's pixels are not kept: {', '.join(lost)}": lost,
        PALETTE_NOTE: colour_type == _PALETTE,
        "the suggested palette is not kept": colour_type != _PALETTE and b"PLTE" in found,
    }
    end = len(SIGNATURES[0]) + sum(_FRAMING + len(body) for _, body in _chunks(data))
    trailer = trailer_notes(data[end:], "left over from an edit, or another program's data")
    return Picture([page], lambda _: page, present(notes) + trailer, names)


def obstacle(picture: Picture) -> str | None:
    page = picture.pages[0]
    depths = (1, 2, 4, 8, 16) if page.pixels.shape[2] == 1 else (8, 16)
    if len(picture.pages) > 1:
        return f"{len(picture.pages)} pages"
    if page.pixels.dtype.kind not in "bu" or page.bits not in depths:
        return page.describe_samples()
    if page.colour == "cmyk":
        return "CMYK"
    if page.extras not in ((), ("alpha",)):
        return "premultiplied alpha" if "premultiplied alpha" in page.extras else "extra channels"
    if max(page.pixels.shape) > _LONGEST_SIDE:
        return f"a side of more than {_LONGEST_SIDE:,} pixels"
    return None


def losses(picture: Picture) -> list[str]:
    page = picture.pages[0]
    lost = {
        "the resolution": page.resolution and not _density(page),
        "the LUT": page.lut is not None and page.bits > 8,
    }
    return present(lost)


@contextmanager
def writer(picture: Picture, file: BinaryIO) -> Iterator[Callable[[Page], object]]:
    yield lambda page: _write(page, file)


def _write(page: Page, file: BinaryIO) -> None:
    import imagecodecs

    pixels = page.with_black_at_zero()
    rows, columns, channels = pixels.shape
    if page.bits < 8:
        # PNG filters whole bytes, so packed rows are coded exactly like narrower 8-bit ones.
        pixels = _packed(pixels[..., 0], page.bits)
    # Always a copy: the encoder checks the strides even of an axis of length one.
    encoded = imagecodecs.png_encode(pixels.astype(f"=u{pixels.itemsize}", order="C"))

    lut = page.lut if page.bits <= 8 else None
    colour_type = _COLOUR_TYPES[channels] if lut is None else _PALETTE
    header = struct.pack(">IIBB3x", columns, rows, page.bits, colour_type)
    chunks: list[tuple[bytes, Any]] = [(b"IHDR", header)]
    if page.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(page.icc_profile)))
    if density := _density(page):
        chunks.append((b"pHYs", density))
    if exif_data := exif.data_for(page):
        chunks.append((b"eXIf", exif_data))
    if lut is not None:
        chunks.append((b"PLTE", (lut >> 8).astype(np.uint8).tobytes()))
    chunks += page.native.get(NAME, [])
    chunks += [(kind, body) for kind, body in _chunks(encoded) if kind in (b"IDAT", b"IEND")]

    file.write(SIGNATURES[0])
    for kind, body in chunks:
        checksum = zlib.crc32(body, zlib.crc32(kind))
        file.writelines([struct.pack(">I4s", len(body), kind), body, struct.pack(">I", checksum)])


def _chunks(data: bytes | bytearray) -> Iterator[tuple[bytes, memoryview]]:
    """The type and body of each chunk, up to and including the closing one."""
    start, kind = len(SIGNATURES[0]), b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, start)
        end = start + 8 + length
        if end + (4 if kind == b"IEND" else 16) > len(data):
            raise EOFError("it ends before its last chunk")
        yield kind, memoryview(data)[start + 8 : end]
        start = end + 4


def _inflate_profile(chunk: bytes) -> bytes:
    inflater = zlib.decompressobj()
    profile = inflater.decompress(chunk[chunk.index(0) + 2 :], _LARGEST_PROFILE)
    if not inflater.eof:
        raise ValueError("its ICC profile has no end")
    return profile


def _density(page: Page) -> bytes | None:
    """The body of the pHYs chunk, if the page has a resolution that fits one."""
    if page.resolution is None:
        return None
    x, y, unit = page.resolution
    if unit:
        across, down = (round(dots * 10_000 / 254) for dots in page.resolution.per_inch())
    else:
        across, down = (x / y).as_integer_ratio()
        if x.denominator == y.denominator == 1:
            across, down = int(x), int(y)
    fits = min(across, down) > 0 and max(across, down) < 2**31
    return struct.pack(">IIB", across, down, bool(unit)) if fits else None


def _packed(plane: NDArray[Any], bits: int) -> NDArray[np.uint8]:
    """Each row's samples of 1, 2 or 4 bits, packed into bytes."""
    digits = (plane.astype(np.uint8)[..., None] >> np.arange(bits, dtype=np.uint8)[::-1]) & 1
    return np.packbits(digits.reshape(len(plane), -1), axis=1)
