"""A picture and its pages, whichever format they came from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import CommandError

Colour = Literal["grey", "inverted grey", "rgb", "cmyk"]
Extra = Literal["alpha", "premultiplied alpha", "band"]

CHANNELS: dict[Colour, int] = {"grey": 1, "inverted grey": 1, "rgb": 3, "cmyk": 4}
PALETTE_NOTE = "the palette and its indices are not kept, but each pixel's colour is"


class Resolution(NamedTuple):
    """Pixels per unit along a row and a column. Without a unit, only their ratio counts."""

    x: Fraction
    y: Fraction
    unit: Literal["inch", "cm"] | None

    def per_inch(self) -> tuple[Fraction, Fraction]:
        factor = Fraction(254, 100) if self.unit == "cm" else 1
        return self.x * factor, self.y * factor


def resolution_from(x: Any, y: Any, unit: Literal["inch", "cm"] | None) -> Resolution | None:
    """The resolution from two (numerator, denominator) pairs, unless they say nothing."""
    if min(*x, *y) <= 0 or (unit is None and x == y == (1, 1)):
        return None
    return Resolution(Fraction(*x), Fraction(*y), unit)


@dataclass
class Page:
    """One image. Its pixels are (rows, columns, channels), in the order that the file stores."""

    pixels: NDArray[Any]
    bits: int
    colour: Colour
    extras: tuple[Extra, ...] = ()
    """What the channels after the colour's own hold."""
    orientation: int = 1
    """As in EXIF and TIFF, from 1 to 8."""
    resolution: Resolution | None = None
    icc_profile: bytes | None = None
    exif: bytes | None = None
    is_signal: bool = False
    """A 1-D array, held as a single row."""
    lut: NDArray[Any] | None = None
    """For grey values that are only shown in colour: the RGB of each value, in 16 bits."""
    nodata: tuple[int | float, ...] = ()
    """Values that mark a sample as having no data."""
    nodata_colour: tuple[float, ...] = ()
    """One value for each channel, which together mark a pixel as having no data."""
    masked: NDArray[np.bool_] | None = None
    """Where a mask says that there is no data, for one channel or for each."""
    is_mask: bool = False
    """The page is another page's mask, and is not to be filtered."""
    native: dict[str, Any] = field(default_factory=dict)
    """What only the source's format understands, under that format's name."""

    @property
    def alpha_channels(self) -> list[int]:
        extras = enumerate(self.extras, CHANNELS[self.colour])
        return [channel for channel, extra in extras if extra != "band"]

    @property
    def colour_channels(self) -> list[int]:
        return sorted(set(range(self.pixels.shape[2])) - set(self.alpha_channels))

    def upright(self, array: NDArray[Any] | None = None) -> NDArray[Any]:
        """A view of the pixels, or of an array laid out like them, turned as a viewer would."""
        view = self.pixels if array is None else array
        view = view.swapaxes(0, 1) if self.orientation in (5, 6, 7, 8) else view
        down = -1 if self.orientation in (3, 4, 7, 8) else 1
        across = -1 if self.orientation in (2, 3, 6, 7) else 1
        return view[::down, ::across]

    def with_black_at_zero(self) -> NDArray[Any]:
        """Unsigned pixels for the formats that have no inverted grey."""
        if self.colour != "inverted grey":
            return self.pixels
        pixels = self.pixels.copy()
        pixels[..., 0] = 2**self.bits - 1 - pixels[..., 0]
        return pixels

    def painted(self) -> "Page":
        """The page in the 8-bit colours of its LUT, if it has one."""
        if self.lut is None:
            return self
        pixels = (self.lut >> 8).astype(np.uint8).take(self.pixels[..., 0], axis=0)
        return replace(self, pixels=pixels, bits=8, colour="rgb", lut=None)

    def describe_samples(self) -> str:
        kind = {"f": " floating-point", "i": " signed"}.get(self.pixels.dtype.kind, "")
        return f"{self.bits}-bit{kind} samples"


@dataclass
class Picture:
    """The pages of an open file."""

    pages: list[Page]
    """For their shapes and kinds. Their pixels may be placeholders, until ``load`` reads them."""
    load: Callable[[int], Page]
    notes: list[str] = field(default_factory=list)
    """What the file has that no output can keep."""
    metadata: list[str] = field(default_factory=list)
    """The names of what only an output of the same format can keep."""


def placeholder(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An array that stands for pixels not yet read, and takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def present(names: dict[str, Any]) -> list[str]:
    """The names whose values are true."""
    return [name for name, is_present in names.items() if is_present]


def trailer_notes(trailer: bytes | memoryview, what: str) -> list[str]:
    """A note on the bytes that follow the end of a file's image, unless they only pad it."""
    if not bytes(trailer).strip(b"\0\xff\r\n "):
        return []
    return [f"the {len(trailer):,} bytes after the image's end are not kept; they may be {what}"]


def check_pixel_count(count: int, limit: int) -> None:
    """Refuse an image from the size in its header, before it takes any memory."""
    if count > limit:
        raise CommandError(
            f"it has {count:,} pixels, past the limit of {limit:,}; --max-pixels raises the limit"
        )
    if count <= 0:
        raise CommandError("it has no pixels")


def without_redundant_colour(page: Page) -> Page:
    """An expanded palette of greys as a grey page, unless its ICC profile needs RGB."""
    colours = page.pixels[..., :3]
    if page.icc_profile is None and (colours == colours[..., :1]).all():
        page.pixels, page.colour = page.pixels[..., 2:].copy(), "grey"
    return page
