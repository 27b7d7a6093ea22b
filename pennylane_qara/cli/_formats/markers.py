"""The marker segments of a JPEG stream, in a file of its own or in a TIFF's strip."""

import re
from collections.abc import Iterator
from typing import NamedTuple

END, COMMENT = 0xD9, 0xFE
APPLICATIONS = range(0xE0, 0xF0)
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}  # the rest of that range are tables

# Not a stuffed zero, a restart, the start of the image or a filling byte, which have no body.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")


class Segment(NamedTuple):
    marker: int
    body: bytes
    end: int
    """The offset of the first byte after it."""


def segments(data: bytes) -> Iterator[Segment]:
    """Each segment, up to and including the end of the first image."""
    end = 0
    while found := _MARKER.search(data, end):
        marker, start = found[0][1], found.end()
        if marker == END:
            yield Segment(marker, b"", start)
            return
        end = start + int.from_bytes(data[start : start + 2])  # the length counts itself
        yield Segment(marker, data[start + 2 : end], end)
