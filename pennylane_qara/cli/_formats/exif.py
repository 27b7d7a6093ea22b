"""The orientation in an EXIF block, which PNG and JPEG store alike."""

from typing import Any

from .page import Page

PREFIX = b"Exif\0\0"
_ORIENTATION = 274


def parse(block: bytes | None) -> Any:
    """The block's tags. A damaged block has none, as viewers treat it."""
    from PIL import Image

    tags = Image.Exif()
    try:
        tags.load(block or b"")
    except Exception:
        return Image.Exif()
    return tags


def orientation(tags: Any) -> int:
    """The orientation among EXIF tags; upright if there is no valid one."""
    value = tags.get(_ORIENTATION)
    return int(value) if value in range(1, 9) else 1


def has_more_than_layout(block: bytes | None) -> bool:
    """Whether the block holds anything but orientation and resolution."""
    return bool(set(parse(block)) - {_ORIENTATION, 282, 283, 296})


def block_for(page: Page) -> bytes:
    """The page's block without its prefix, holding the page's orientation; empty if needless."""
    tags = parse(page.exif)
    if orientation(tags) == page.orientation:
        # Untouched, because rewriting a block breaks the offsets in a camera's maker notes.
        return (page.exif or b"").removeprefix(PREFIX)
    tags[_ORIENTATION] = page.orientation
    return tags.tobytes().removeprefix(PREFIX)
