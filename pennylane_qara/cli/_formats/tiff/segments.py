"""Decoding strips and tiles one by one, where tifffile's reading would differ from GDAL's."""

import math
import re
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import CommandError
from .. import markers
from ..logs import captured
from .tags import YCBCR

Shape = tuple[int, int, int, int]
"""The shape of a strip or tile, as (frames, rows, columns, channels)."""
Decoder = Callable[[Any, bytes, int, Shape, list[str]], NDArray[Any]]
"""Takes the page, a segment's bytes, index and shape, and a list to add notes to."""

_RGB = 2
# libjpeg converts no colours if it is asked for the space that it is told the data are in.
_SPACES = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}
# libtiff only warns of a bad line, and goes on. Data that have no line ends at all are sound.
_BAD_LINE = re.compile(r"(?<!without EOL )at line \d+ of|without EOL at line [1-9]")
# What libtiff needs of a page's tags: the samples' layout, and the options of fax and LERC.
_CODEC_TAGS = (259, 266, 292, 293, 50674)
_LARGEST_SURPLUS = 2**26  # bytes past the size of a strip; a small file must not fill the memory


def assemble(source: Any, decoder: Decoder, notes: list[str]) -> NDArray[Any]:
    """The page's samples in tifffile's five axes. A sparse file's missing parts have no data."""
    array = np.full(source.shaped, source.nodata, source.dtype)
    count = math.prod(source.chunked)
    if min(len(source.dataoffsets), len(source.databytecounts)) < count:
        raise EOFError("some of its strips or tiles are missing")
    stored = source.parent.filehandle.read_segments(
        source.dataoffsets, source.databytecounts, length=count, flat=True
    )
    for data, index in stored:
        if data is None:
            continue
        _, (plane, frame, top, left, _), shape = source.decode(None, index)
        part = array[plane, frame:, top:, left:][: shape[0], : shape[1], : shape[2]]
        decoded = decoder(source, data, index, shape, notes)
        part[...] = decoded[: part.shape[0], : part.shape[1], : part.shape[2]].reshape(part.shape)
    return array


def jpeg(source: Any, data: bytes, index: int, shape: Shape, notes: list[str]) -> NDArray[Any]:
    """Decode one JPEG strip or tile into an array of shape (1, rows, columns, channels).

    Data in YCbCr become RGB, and all others keep their stored values. libjpeg is told which they
    are, since it would otherwise take any three channels for YCbCr.
    """
    import imagecodecs

    stored = wanted = _SPACES.get(shape[3])
    if shape[3] == 3 and (source.photometric == YCBCR or _is_subsampled(data)):
        stored = "YCBCR"
    elif shape[3] == 3 and source.photometric == _RGB and source.is_jfif:
        notes.append(
            "its tags call the JPEG data RGB, and the data call themselves YCbCr; "
            "they are read as RGB, as GDAL does, so check the colours"
        )
    decoded = imagecodecs.jpeg_decode(
        data,
        bitspersample=source.bitspersample,
        tables=source.jpegtables,
        colorspace=stored,
        outcolorspace=wanted,
        shape=shape[1:3],
    )
    return np.atleast_3d(decoded)[None]


def _is_subsampled(data: bytes) -> bool:
    """Whether the JPEG channels differ in resolution, which shows that they are YCbCr."""
    frame = next((s.body for s in markers.segments(data) if s.marker in markers.FRAMES), b"")
    # Six bytes of sizes, then each component's name, sampling and table.
    return len(set(frame[7::3])) > 1


def libtiff(source: Any, data: bytes, index: int, shape: Shape, notes: list[str]) -> NDArray[Any]:
    """Decode one fax or LERC strip or tile with libtiff, into an array of this ``shape``.

    tifffile misreads the empty runs in fax data, and the masks in LERC data.
    """
    import imagecodecs

    with captured("imagecodecs") as records:
        try:
            return imagecodecs.tiff_decode(_as_file(source, data, shape), verbose=True).reshape(
                shape
            )
        finally:
            for message in (record.getMessage() for record in records):
                if _BAD_LINE.search(message):
                    raise CommandError(f"its fax data are damaged ({message})")


def _as_file(source: Any, data: bytes, shape: Shape) -> bytes:
    """Wrap one strip or tile in a TIFF of its own, as libtiff refuses a page that lacks any."""
    from tifffile import TIFF

    _, rows, columns, channels = shape
    fields = {
        "ImageWidth": columns,
        "ImageLength": rows,
        "BitsPerSample": source.bitspersample,
        "SampleFormat": source.sampleformat,
        "SamplesPerPixel": channels,
        "PhotometricInterpretation": 1,
        "StripOffsets": 8,
        "StripByteCounts": len(data),
    }
    tags = {TIFF.TAGS[name]: (value,) for name, value in fields.items()}
    tags |= {
        code: tuple(np.ravel(source.tags[code].value))
        for code in _CODEC_TAGS
        if code in source.tags
    }
    if channels > 1 and source.extrasamples:  # LERC keeps alpha as a mask
        tags[TIFF.TAGS["ExtraSamples"]] = (0,) * (channels - 2) + source.extrasamples[-1:]

    order = source.parent.byteorder
    body, entries = [data], []
    size = 8 + len(data)
    for code, values in sorted(tags.items()):
        packed = struct.pack(f"{order}{len(values)}I", *values)
        if len(values) > 1:
            body.append(packed)
            packed, size = struct.pack(f"{order}I", size), size + len(packed)
        entries.append(struct.pack(f"{order}HHI4s", code, 4, len(values), packed))
    header = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, size)
    return b"".join([header, *body, struct.pack(f"{order}H", len(entries)), *entries, bytes(4)])


def overlong(source: Any, data: bytes, index: int, shape: Shape, notes: list[str]) -> NDArray[Any]:
    """Decode a strip or tile that may hold more samples than its ``shape``, and drop the surplus.

    Some writers fill up the last strip, and tifffile leaves no room for that.
    """
    import imagecodecs
    from tifffile import TIFF, TiffPage

    if source.fillorder == 2:
        data = bytes(imagecodecs.bitorder_decode(data))
    frames, rows, columns, channels = shape
    size = frames * rows * math.ceil(columns * channels * source.bitspersample / 8)
    room = np.empty(size + _LARGEST_SURPLUS, np.uint8)
    samples = memoryview(TIFF.DECOMPRESSORS[source.compression](data, out=room))
    if len(samples) > size:
        notes.append("a strip or tile holds more samples than the image; the surplus is not kept")
    # A new page, since tifffile remembers how the old one is decoded.
    source.parent.filehandle.seek(source.offset)
    plain: Any = TiffPage(source.parent, index=source.index)
    plain.predictor = source.predictor
    plain.compression = plain.fillorder = 1
    return plain.decode(bytes(samples[:size]), index)[0]
