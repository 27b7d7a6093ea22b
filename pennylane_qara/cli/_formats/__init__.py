"""Reading and writing files, one format a module."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

from .._errors import CommandError, reason
from . import jpeg, npy, png, tiff
from .page import Picture


class Format(Protocol):
    """What the module of each format provides."""

    NAME: str

    @property
    def EXTENSIONS(self) -> tuple[str, ...]: ...

    @property
    def SIGNATURES(self) -> tuple[bytes, ...]: ...

    def read(self, file: BinaryIO, max_pixels: int) -> Picture:
        """Decode the file, after checking the size in its header."""

    def obstacle(self, picture: Picture) -> str | None:
        """What in the picture this format cannot hold, if anything."""

    def losses(self, picture: Picture) -> list[str]:
        """What this format leaves out of a picture that it can hold."""

    def write(self, picture: Picture, file: BinaryIO) -> None:
        """Encode a picture that has no obstacle."""


# In the order in which they are recommended.
_FORMATS: tuple[Format, ...] = (png, tiff, npy, jpeg)


def for_extension(extension: str) -> Format:
    """The format that an output's extension asks for."""
    for candidate in _FORMATS:
        if extension.lower() in candidate.EXTENSIONS:
            return candidate
    raise CommandError("its name must end in .png, .tif, .jpg or .npy")


def read(path: Path, max_pixels: int) -> Picture:
    """Read a file by its content, since extensions often lie."""
    with path.open("rb") as file, _quietly():
        head = file.read(8)
        file.seek(0)
        source = next((each for each in _FORMATS if head.startswith(each.SIGNATURES)), None)
        if source is None:
            raise CommandError(
                "it is not a PNG, TIFF, JPEG or .npy file" if head else "it is empty"
            )
        try:
            return source.read(file, max_pixels)
        except (CommandError, MemoryError):
            raise
        except Exception as error:
            raise CommandError(
                f"it is a truncated, damaged or unsupported {source.NAME} file ({reason(error)})"
            ) from error


def check(picture: Picture, target: Format) -> list[str]:
    """Fail if the format cannot hold the picture. Returns notes on what it will leave out."""
    with _quietly():
        able = [each for each in _FORMATS if not _obstacle(picture, each)]
        if target not in able:
            raise CommandError(
                f"{target.NAME} cannot hold {_obstacle(picture, target)}; "
                f"write a {able[0].EXTENSIONS[0]} file instead"
            )
        lost = target.losses(picture)
        if not lost:
            return picture.notes
        note = f"a {target.NAME} file does not keep {', '.join(lost)}"
        better = next((each for each in able if not set(each.losses(picture)) & set(lost)), None)
    return [*picture.notes, f"{note}; a {better.EXTENSIONS[0]} file does" if better else note]


def _obstacle(picture: Picture, target: Format) -> str | None:
    if picture.pages[0].is_signal and target is not npy:
        return "a 1-D signal"
    return target.obstacle(picture)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hush the codecs' remarks on files that they read correctly, such as interlaced ones."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("imagecodecs")
    logger.addFilter(drop)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.removeFilter(drop)
