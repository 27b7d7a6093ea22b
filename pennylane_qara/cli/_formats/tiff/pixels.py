"""Decoding a TIFF directory's samples. tifffile does it, but for the cases that it gets wrong."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import CommandError
from . import segments
from .tags import JPEG, OLD_JPEG

_FAX = (2, 3, 4)
_LERC, _PACKBITS = 34887, 32773
_WITH_PREDICTOR = (5, 8, 32946, 34925, 34926, 50000, 50013)  # LZW, Deflate, LZMA and Zstandard
_OLD_JPEG_REFUSAL = "its compression, old-style JPEG, is not supported; GDAL can convert it"


def check_decodable(source: Any) -> None:
    """Refuse from its header a page that cannot be decoded, or not correctly."""
    from tifffile import TIFF

    bits = source.bitspersample
    if not source.tags:
        raise EOFError("a page has no tags")
    if source.sampleformat in (5, 6) or not isinstance(bits, int):
        raise CommandError("its samples are complex or of unequal depths, which is not supported")
    if source.dtype is None:
        kind = {2: " signed", 3: " floating-point"}.get(source.sampleformat, "")
        raise CommandError(f"its {bits}-bit{kind} samples are not supported")
    if source.compression not in TIFF.DECOMPRESSORS:
        name = getattr(source.compression, "name", source.compression)
        raise CommandError(f"its compression, {name}, is not supported")
    has_predictor = source.compression in _WITH_PREDICTOR and source.predictor != 1
    if has_predictor and bits not in (8, 16, 32, 64):
        raise CommandError(f"a predictor on {bits}-bit samples is not supported")
    # Some decoders fill in a strip that is cut short, so compare with the file's size.
    strips = zip(source.dataoffsets, source.databytecounts, strict=False)
    if any(offset + length > source.parent.filehandle.size for offset, length in strips):
        raise EOFError("it is shorter than its header says")


def decode(source: Any, notes: list[str]) -> NDArray[Any]:
    """The directory's samples, as (frames, rows, columns, channels)."""
    import imagecodecs

    # The tag is read, because some releases of tifffile reset ``source.predictor`` by themselves.
    if source.tags.valueof("Predictor", 1) != 1 and source.compression not in _WITH_PREDICTOR:
        if source.compression in (1, _PACKBITS):
            notes.append(
                "its predictor does not go with its compression, so it is ignored, as GDAL does, "
                "and not kept; some other readers apply it, and see other values"
            )
        source.predictor = 1
    if not any(source.dataoffsets):
        array = np.full(source.shaped, source.nodata, source.dtype)  # a sparse file's blank page
    elif source.compression in (*_FAX, _LERC):
        array = segments.assemble(source, segments.libtiff, notes)
    elif source.compression == JPEG and source.jpegheader is None:
        array = segments.assemble(source, segments.jpeg, notes)
    else:
        array = _through_tifffile(source, notes)
        # Some releases of imagecodecs return these with their four bytes reversed.
        if has_24_bit_integers(source):
            one = imagecodecs.packints_decode(b"\0\0\1", f"{source.parent.byteorder}u4", 24)
            array = array if one[0] == 1 else array.byteswap()
    return _channels_last(array.reshape(source.shaped))


def _through_tifffile(source: Any, notes: list[str]) -> NDArray[Any]:
    try:
        return source.asarray()
    except (RuntimeError, ValueError) as error:  # what the codecs and tifffile raise
        if source.compression == OLD_JPEG:  # only those whose strips are whole JPEG files decode
            raise CommandError(_OLD_JPEG_REFUSAL) from error
        if source.compression in (*_WITH_PREDICTOR, _PACKBITS):
            with suppress(RuntimeError, ValueError):
                return segments.assemble(source, segments.overlong, notes)
        raise


def read_frame(source: Any, index: int) -> NDArray[Any]:
    """One of the uncompressed frames that follow each other behind a single directory."""
    separate, _, rows, columns, interleaved = source.shaped
    size = separate * rows * columns * interleaved
    file = source.parent.filehandle
    file.seek(source.dataoffsets[0] + index * size * source.dtype.itemsize)
    array = file.read_array(source.parent.byteorder + source.dtype.char, size)
    return _channels_last(array.reshape(separate, 1, rows, columns, interleaved))[0]


def has_24_bit_integers(source: Any) -> bool:
    from tifffile import TIFF

    is_packed = source.compression not in TIFF.IMAGE_COMPRESSIONS
    return is_packed and source.bitspersample == 24 and source.dtype.kind == "u"


def reversed_bytes(pixels: NDArray[Any]) -> NDArray[Any]:
    """24-bit integers with their three bytes in the other order."""
    return pixels.byteswap() >> 8


def has_low_byte_first(pixels: NDArray[Any], expected: bool) -> bool:
    """The byte order of 24-bit integers that were decoded with the high byte first.

    libtiff and GDAL store them in opposite orders, and no tag says which wrote the file. The
    wrong order turns a picture into noise, so a far smoother one overrules the expected one.
    """
    orders = (pixels, reversed_bytes(pixels))
    jumps = [np.abs(np.diff(each.astype(np.int32), axis=1)).sum(dtype=float) for each in orders]
    return not expected if 4 * jumps[not expected] < jumps[expected] else expected


def _channels_last(array: NDArray[Any]) -> NDArray[Any]:
    return np.moveaxis(array, 0, -1).reshape(*array.shape[1:4], -1)
