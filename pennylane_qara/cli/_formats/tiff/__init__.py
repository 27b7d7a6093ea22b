"""TIFF files, through tifffile, one page at a time."""

from .. import exif
from ..page import Page, Picture
from .ome import relink
from .reading import read
from .tags import NAME, for_mask
from .writing import writer

__all__ = [
    "EXTENSIONS",
    "NAME",
    "SIGNATURES",
    "changes",
    "for_mask",
    "losses",
    "obstacle",
    "read",
    "relink",
    "writer",
]

EXTENSIONS = (".tif", ".tiff")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def obstacle(picture: Picture) -> str | None:
    return next((page.describe_samples() for page in picture.pages if page.bits > 64), None)


def changes(page: Page) -> list[str]:
    """Notes on how the page is stored otherwise than in the TIFF that it came from."""
    return page.native[NAME].changes if NAME in page.native else []


def losses(picture: Picture) -> list[str]:
    return ["EXIF data"] if exif.has_more_than_layout(picture.pages[0].exif) else []
