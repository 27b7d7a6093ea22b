"""Reading and writing files, one format a module."""

import errno
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from .._errors import CommandError, explained, reason
from . import jpeg, npy, png, tiff
from .logs import captured
from .page import Page, Picture

_DICOM = "it is a DICOM file, which is not supported; save its pixels as TIFF or .npy"


class Format(Protocol):
    """What the module of each format provides."""

    @property
    def NAME(self) -> str: ...

    @property
    def EXTENSIONS(self) -> tuple[str, ...]: ...

    @property
    def SIGNATURES(self) -> tuple[bytes, ...]: ...

    def read(self, file: BinaryIO, max_pixels: int) -> Picture:
        """Check the size in the header before decoding anything. The file stays open."""

    def obstacle(self, picture: Picture) -> str | None:
        """What in the picture this format cannot hold, if anything."""

    def losses(self, picture: Picture) -> list[str]:
        """What this format leaves out of a picture that it can hold."""

    def writer(
        self, picture: Picture, file: BinaryIO
    ) -> AbstractContextManager[Callable[[Page], object]]:
        """A function to call with each page in turn, of a picture that has no obstacle."""


# In the order in which they are recommended.
_FORMATS: tuple[Format, ...] = (png, tiff, npy, jpeg)


EXTENSIONS = tuple(extension for each in _FORMATS for extension in each.EXTENSIONS)


def for_extension(extension: str) -> Format:
    """The format that an output's extension asks for."""
    for candidate in _FORMATS:
        if extension.lower() in candidate.EXTENSIONS:
            return candidate
    raise CommandError("its name must end in .png, .tif, .jpg or .npy")


@contextmanager
def opened(path: Path, max_pixels: int) -> Iterator[tuple[Picture, Format]]:
    """Open a file by its content, since extensions often lie, and check its headers."""
    with explained("read", path):
        file = path.open("rb")
    with file:
        with explained("read", path):
            head = file.read(132)
            file.seek(0)
            # A DICOM file may begin with anything, and many begin like a TIFF. A few are both.
            is_dicom = head[128:] == b"DICM"
            source = next((each for each in _FORMATS if head.startswith(each.SIGNATURES)), None)
            if source is None:
                unknown = "it is not a PNG, TIFF, JPEG or .npy file" if head else "it is empty"
                raise CommandError(_DICOM if is_dicom else unknown)

        @contextmanager
        def decoding() -> Iterator[None]:
            with explained("read", path), _quietly():
                try:
                    yield
                except MemoryError:
                    raise
                except Exception as error:
                    raise CommandError(_cause(error, source, is_dicom)) from error

        with decoding():
            picture = source.read(file, max_pixels)
        if is_dicom:
            picture.notes.append("the input is a DICOM file too, and its DICOM data are not kept")
        yield replace(picture, load=decoding()(picture.load)), source


def check(picture: Picture, source: Format, target: Format) -> list[str]:
    """Fail if the format cannot hold the picture. Returns notes on what it will leave out."""

    def losses(candidate: Format) -> list[str]:
        lost = candidate.losses(picture)
        if candidate is not tiff and any(p.nodata or p.nodata_colour for p in picture.pages):
            lost.append("the no-data value")
        if candidate is not source and picture.metadata:
            names = ", ".join(dict.fromkeys(picture.metadata))
            lost.append(f"the {source.NAME}'s metadata ({names})")
        return lost

    with _quietly():
        able = [each for each in _FORMATS if not _obstacle(picture, each)]
        if target not in able:
            advice = f"; write a {able[0].EXTENSIONS[0]} file instead" if able else ""
            raise CommandError(f"{target.NAME} cannot hold {_obstacle(picture, target)}{advice}")
        lost = losses(target)
        if not lost:
            return []
        note = f"a {target.NAME} file does not keep {', '.join(lost)}"
        better = next((each for each in able if not set(losses(each)) & set(lost)), None)
    return [f"{note}; a {better.EXTENSIONS[0]} file does" if better else note]


def mask_page(page: Page, replaced: NDArray[np.bool_]) -> Page:
    """A bilevel page that lies on top of ``page``, in a viewer and on a map."""
    native = {
        each.NAME: each.for_mask(page.native[each.NAME])
        for each in (npy, tiff)
        if each.NAME in page.native
    }
    return Page(
        replaced[..., None],
        bits=1,
        colour="grey",
        orientation=page.orientation,
        resolution=page.resolution,
        is_signal=page.is_signal,
        native=native,
    )


def _cause(error: Exception, source: Format, is_dicom: bool) -> str:
    if isinstance(error, CommandError) or getattr(error, "errno", None) == errno.EIO:
        return reason(error)
    if is_dicom:
        return _DICOM
    return f"it is a truncated, damaged or unsupported {source.NAME} file ({reason(error)})"


def _obstacle(picture: Picture, target: Format) -> str | None:
    if picture.pages[0].is_signal and target is not npy:
        return "a 1-D signal"
    if target is not tiff and any(page.is_mask for page in picture.pages):
        return "a no-data mask"
    return target.obstacle(picture)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hush the codecs' remarks on files that they read correctly, such as interlaced ones."""
    with captured("imagecodecs"), warnings.catch_warnings(action="ignore"):
        yield
