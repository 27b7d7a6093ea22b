"""The bytes of a TIFF that no tag accounts for, and that the output therefore lacks."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .tags import OLD_JPEG, entries, subdirectories

Span = tuple[int, int]
"""An offset and a length."""

# Alignment, the header that Pillow repeats before each page, and the marks around a COG's tiles.
_PADDING = 8
_CHUNK = 2**20
_OLD_JPEG_HEADER = (513, 514)  # the tags with its offset and its length
# What programs write behind the file's header: its offset, and the numbers that it starts with.
_HEADER_EXTRAS = {
    "Micro-Manager's summary and index": (8, (54773648, 483729)),
    "ScanImage's header": (16, (117637889,)),
}
_COG = b"GDAL_STRUCTURAL_METADATA_SIZE="


def notes_on_leftovers(tiff: Any, spans: Iterable[Span]) -> list[str]:
    """Return notes on the bytes outside ``spans``, the parts that the directories account for."""
    file = tiff.filehandle
    header = 16 if tiff.is_bigtiff else 8
    for name, (offset, marks) in _HEADER_EXTRAS.items():
        file.seek(offset)
        if int.from_bytes(file.read(4), "little") in marks:
            return [f"what lies outside the tags is not kept: {name}"]

    notes = []
    file.seek(header)
    if file.read(len(_COG)) == _COG:
        notes.append(
            "the cloud-optimised layout is not kept; gdal_translate -of COG can restore it"
        )
        header = tiff.pages.first.offset
    gaps = _gaps([(0, header), *spans], file.size)
    copies = _values(tiff)
    if size := sum(gap[1] for gap in gaps if _holds_data(file, gap, copies)):
        notes.append(
            f"{size:,} bytes that no tag accounts for are not kept; they may be left over "
            "from an edit, or be an instrument's data, such as a table that the description names"
        )
    return notes


def spans_of(source: Any, frames: int) -> Iterator[Span]:
    """A page's directory, its tags' values and its pixels."""
    yield from _directory_spans(source.parent, source.offset)
    if source.is_final:  # which may be less or, for a stack, more than the tags state
        yield source.dataoffsets[0], source.nbytes * frames // source.imagedepth
    else:
        yield from zip(source.dataoffsets, source.databytecounts, strict=False)
    if source.compression == OLD_JPEG:
        start, length = (int(np.max(source.tags.valueof(code, 0))) for code in _OLD_JPEG_HEADER)
        yield start, length


def _directory_spans(tiff: Any, offset: int) -> Iterator[Span]:
    for start in (offset, *subdirectories(tiff, offset)):
        found, length = entries(tiff, start)
        yield start, length
        yield from ((entry.start, entry.size) for entry in found if entry.size is not None)


def _gaps(spans: list[Span], size: int) -> Iterator[Span]:
    reached = 0
    for start, length in [*sorted(span for span in spans if sum(span) <= size), (size, 0)]:
        if start > reached:
            yield reached, start - reached
        reached = max(reached, start + length)


def _values(tiff: Any) -> list[bytes]:
    """The first page's longer values, longest first. tifffile leaves unused copies in a stack."""
    values = []
    for tag in tiff.pages.first.tags:
        if _PADDING <= tag.valuebytecount <= _CHUNK:
            tiff.filehandle.seek(tag.valueoffset)
            values.append(tiff.filehandle.read(tag.valuebytecount))
    return sorted(values, key=len, reverse=True)


def _holds_data(file: Any, gap: Span, copies: list[bytes]) -> bool:
    start, length = gap
    if length <= _PADDING:
        return False
    file.seek(start)
    found = 0
    while length > 0 and found <= _PADDING:
        chunk = file.read(min(length, _CHUNK))
        for value in copies:
            chunk = chunk.replace(value, b"")
        found += len(chunk) - chunk.count(0)
        length -= _CHUNK
    return found > _PADDING
