"""What a TIFF directory says of its page."""

import re
from fractions import Fraction
from typing import Any, Literal

from ..._errors import CommandError
from .. import exif
from ..page import CHANNELS, Colour, Extra, Page, placeholder, resolution_from
from . import palettes
from .tags import (
    EXTRAS,
    GDAL_METADATA,
    JPEG,
    MASK,
    NAME,
    NODATA,
    OLD_JPEG,
    ORIENTATION,
    PALETTE,
    PHOTOMETRICS,
    YCBCR,
    Native,
    is_mask,
    kept_tags,
)

_UNITS: dict[int, Literal["inch", "cm"]] = {2: "inch", 3: "cm"}
_WITH_PREDICTOR = ("LZW", "ADOBE_DEFLATE", "LZMA", "ZSTD")
_KEPT_COMPRESSIONS = ("NONE", "PACKBITS", *_WITH_PREDICTOR)


def describe(source: Any, notes: list[str]) -> Page:
    """The page, with a placeholder for its pixels. What it cannot keep is named in ``notes``."""
    tags = source.tags
    shape = (source.imagelength, source.imagewidth, source.samplesperpixel)
    page = Page(placeholder(shape, source.dtype), source.bitspersample, *_channels(source))
    if source.dtype.kind == "f" and page.bits == 24:
        page.bits = 32
        notes.append("24-bit floating-point samples are written with 32 bits")
    page.icc_profile = source.iccprofile
    page.orientation = exif.orientation({ORIENTATION: tags.valueof(ORIENTATION)})
    page.is_mask = is_mask(source)
    if not page.is_mask:
        page.nodata, page.nodata_colour = _nodata(source, notes)

    tiff = source.parent
    native = Native(tiff.byteorder, tiff.is_bigtiff, _options(source), kept_tags(source, notes))
    native.changes = _changes(source, page.bits, native.options)
    page.native[NAME] = native
    if 282 in tags or 283 in tags:
        x, y = _ratio(tags.get(282, tags.get(283))), _ratio(tags.get(283, tags.get(282)))
        unit = tags.valueof(296, 2)
        page.resolution = resolution_from(x, y, _UNITS.get(unit))
        if unit in (4, 5) and min(*x, *y) > 0:  # tifffile's millimetres and micrometres
            native.options |= {"resolution": (x, y), "resolutionunit": unit}
    if source.photometric == PALETTE and not page.extras and palettes.is_lut(source):
        native.options["photometric"] = PALETTE
        colours = palettes.colours_of(source)
        page.lut = None if palettes.is_plain_grey(colours) else colours
    return page


def _ratio(tag: Any) -> tuple[int, ...]:
    """A tag's value as a fraction, though some writers store a plain number."""
    if isinstance(tag.value, tuple):
        return tag.value[:2]
    largest = max(1, int(2**31 / max(tag.value, 1)))
    return Fraction(tag.value).limit_denominator(largest).as_integer_ratio()


def _channels(source: Any) -> tuple[Colour, tuple[Extra, ...]]:
    colours = {code: colour for colour, code in PHOTOMETRICS.items()}
    colours[PALETTE] = colours[MASK] = "grey"
    if source.compression in (OLD_JPEG, JPEG) and source.planarconfig == 1:
        colours[YCBCR] = "rgb"  # as the JPEG decoder returns it
    colour = colours.get(source.photometric)
    if colour is None or source.samplesperpixel < CHANNELS[colour]:
        name = getattr(source.photometric, "name", source.photometric)
        raise CommandError(f"its colour space, {name}, is not supported; convert it to RGB")

    count = source.samplesperpixel - CHANNELS[colour]
    if len(source.extrasamples) == count:
        return colour, tuple(EXTRAS[kind if kind < 3 else 2] for kind in source.extrasamples)
    # Some writers leave the tag out for alpha.
    return colour, ("alpha",) if count == 1 else ("band",) * count


def _nodata(source: Any, notes: list[str]) -> tuple[tuple[int | float, ...], tuple[float, ...]]:
    """GDAL's value for a sample, and its values for a whole pixel. Overviews inherit them."""
    inherited = source.parent.pages.first.tags if source.is_reduced else source.tags
    value, metadata = (
        source.tags.valueof(code, inherited.valueof(code, "")) for code in (NODATA, GDAL_METADATA)
    )
    listed = re.search(r'<Item name="NODATA_VALUES">([^<]*)<', str(metadata))
    colour = tuple(_number(text, notes) for text in listed[1].split()) if listed else ()
    return (
        (_number(str(value), notes),) if value != "" else (),
        colour if len(colour) == source.samplesperpixel else (),
    )


def _number(text: str, notes: list[str]) -> int | float:
    """Parse a no-data value, which may have a decimal comma or be spelt like "1.#INF"."""
    plain = re.sub(r"1\.#INF.*", "inf", re.sub(r"1\.#(QNAN|SNAN|IND).*", "nan", text))
    try:
        return int(plain) if plain.lstrip("+-").isdigit() else float(plain.replace(",", "."))
    except ValueError:
        notes.append(f"the no-data value {text!r} is no number, and is taken as 0, as GDAL does")
        return 0


def _options(source: Any) -> dict[str, Any]:
    """The arguments that make tifffile store the samples as the source does."""
    options: dict[str, Any] = {}
    if source.photometric == MASK:
        options["photometric"] = MASK
    if source.samplesperpixel > 1 and source.planarconfig == 2:
        options["planarconfig"] = "SEPARATE"
    if source.is_tiled and source.tilelength % 16 == source.tilewidth % 16 == 0:
        options["tile"] = (source.tilelength, source.tilewidth)
    compression = _compression(source)
    # ImageJ takes any uncompressed stack to be contiguous, so the writer decides on that.
    if compression in _KEPT_COMPRESSIONS and not (
        compression == "NONE" and source.parent.is_imagej
    ):
        options["compression"] = compression
    if compression in _WITH_PREDICTOR and source.predictor == 2 + (source.dtype.kind == "f"):
        options["predictor"] = source.dtype.kind == "f" or source.dtype.itemsize < 8
    return options


def _compression(source: Any) -> str:
    name = getattr(source.compression, "name", str(source.compression))
    return {"DEFLATE": "ADOBE_DEFLATE", "ZSTD_DEPRECATED": "ZSTD"}.get(name, name)  # older codes


def _changes(source: Any, bits: int, options: dict[str, Any]) -> list[str]:
    """Notes on what a TIFF output cannot keep of the way in which the source is stored."""
    compression = _compression(source)
    if bits not in (1, 8 * source.dtype.itemsize):
        is_plain = compression == "NONE" and not source.is_tiled
        return [] if is_plain else [f"{bits}-bit samples are written in uncompressed strips"]
    changes = []
    if compression not in _KEPT_COMPRESSIONS:
        changes.append(f"{compression} compression is not kept; the output has lossless Deflate")
    if source.is_tiled and "tile" not in options:
        changes.append("tiles whose sides are no multiple of 16 are written as strips")
    return changes
