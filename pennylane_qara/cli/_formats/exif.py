"""The orientation in EXIF data, which PNG and JPEG store alike."""

from typing import Any

from .page import Page

PREFIX = b"Exif\0\0"
_ORIENTATION = 274


def parse(data: bytes | None) -> Any:
    """Return the tags in EXIF data. Damaged data count as having none, as they do for viewers."""
    from PIL import Image

    tags = Image.Exif()
    try:
        tags.load(data or b"")
    except Exception:
        return Image.Exif()
    return tags


def orientation(tags: Any) -> int:
    """The orientation among EXIF tags; upright if there is no valid one."""
    value = tags.get(_ORIENTATION)
    return int(value) if value in range(1, 9) else 1


def has_more_than_layout(data: bytes | None) -> bool:
    """Whether EXIF data hold anything but orientation and resolution."""
    return bool(set(parse(data)) - {_ORIENTATION, 282, 283, 296})


def data_for(page: Page) -> bytes:
    """Return the EXIF data to write, with the page's orientation and no prefix. It may be empty."""
    tags = parse(page.exif)
    if orientation(tags) == page.orientation:
        # They stay untouched, because rewriting them breaks the offsets in a camera's maker notes.
        return (page.exif or b"").removeprefix(PREFIX)
    tags[_ORIENTATION] = page.orientation
    return tags.tobytes().removeprefix(PREFIX)
