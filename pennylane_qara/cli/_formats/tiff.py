"""TIFF files, through tifffile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO, Literal

import numpy as np

from .._errors import CommandError
from . import exif
from .page import (
    CHANNELS,
    Colour,
    Extra,
    Page,
    Picture,
    check_pixel_count,
    resolution_from,
    without_redundant_colour,
)

NAME = "TIFF"
EXTENSIONS = (".tif", ".tiff")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_PHOTOMETRICS: dict[Colour, str] = {
    "inverted grey": "MINISWHITE",
    "grey": "MINISBLACK",
    "rgb": "RGB",
    "cmyk": "SEPARATED",
}
_EXTRAS: tuple[Extra, ...] = ("band", "premultiplied alpha", "alpha")  # by ExtraSamples value
_UNITS: dict[int, Literal["inch", "cm"]] = {2: "inch", 3: "cm"}
_KEPT_COMPRESSIONS = ("NONE", "LZW", "PACKBITS", "ADOBE_DEFLATE", "LZMA", "ZSTD")
_ORIENTATION = 274

# The tags that stay true of the filtered pixels. Others may hold offsets or statistics.
_COPIED_TAGS = (
    *(269, 271, 272, 285, 297, 306, 315, 316, 33432),  # names, scanner, date, author, copyright
    *(286, 287, 318, 319),  # position, white point, primaries
    *(700, 33723),  # XMP, IPTC
    *(33550, 33922, 34264, 34735, 34736, 34737, 42113),  # GeoTIFF
    *(50838, 50839),  # ImageJ
)


def read(file: BinaryIO, max_pixels: int) -> Picture:
    import tifffile

    # The flags make tifffile read these microscopes' pages one by one, like any others.
    with _stopping_at_damage(), tifffile.TiffFile(file, is_lsm=False, is_scanimage=False) as tiff:
        sources = _directories(tiff)
        is_stack = len(sources) == 1 and _may_lead_a_stack(sources[0])
        blocks: list[Any] = list(tiff.series[:1] if is_stack else sources)
        count = sum(block.size // block.keyframe.samplesperpixel for block in blocks)
        check_pixel_count(count, max_pixels)
        for source in sources:
            _check_complete(source, tiff.filehandle.size)
        pages = [page for block in blocks for page in _pages(block.keyframe, block.asarray())]

        if len(pages) != len(sources) and not tiff.is_imagej:
            for page in pages:
                page.native[NAME]["description"] = None
        left_out = {
            "the TIFF's EXIF and GPS data are not kept": (34665, 34853),
            "the TIFF's sub-images, such as pyramid levels, are not kept": (330,),
            "the TIFF's Photoshop layers are not kept": (37724,),
        }
        present = {tag.code for source in sources for tag in source.tags}
    return Picture(pages, [note for note, codes in left_out.items() if present & set(codes)])


def obstacle(picture: Picture) -> str | None:
    return next((page.describe_samples() for page in picture.pages if page.bits > 64), None)


def losses(picture: Picture) -> list[str]:
    block = picture.pages[0].exif
    return ["EXIF data"] if block and exif.has_more_than_layout(block) else []


def write(picture: Picture, file: BinaryIO) -> None:
    import tifffile

    # Offsets have 32 bits in a classic TIFF, and LZW can grow noise by half.
    is_big = sum(page.pixels.nbytes for page in picture.pages) > 2**31
    byteorder = picture.pages[0].native.get(NAME, {}).get("byteorder", "<")
    with tifffile.TiffWriter(file, bigtiff=is_big, byteorder=byteorder, ome=False) as tiff:
        for page in picture.pages:
            _write_page(tiff, page)


def _write_page(tiff: Any, page: Page) -> None:
    options = {"compression": "ADOBE_DEFLATE", **page.native.get(NAME, {})}
    options.pop("byteorder", None)
    pixels = page.pixels
    if pixels.dtype == bool and pixels.shape[2] > 1:
        pixels = pixels.view(np.uint8)
    if pixels.dtype != bool and page.bits != 8 * pixels.itemsize:
        # tifffile packs odd depths, but cannot compress them as well.
        options |= {"bitspersample": page.bits, "compression": "NONE"}

    if pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    elif options.setdefault("planarconfig", "CONTIG") == "SEPARATE":
        pixels = np.moveaxis(pixels, 2, 0)
    if page.orientation != 1:
        turn = (_ORIENTATION, "H", 1, page.orientation, False)
        options["extratags"] = [*options.get("extratags", []), turn]
    if page.resolution:
        x, y, unit = page.resolution
        options["resolution"] = (x.as_integer_ratio(), y.as_integer_ratio())
        options["resolutionunit"] = {"inch": 2, "cm": 3, None: 1}[unit]
    tiff.write(
        pixels,
        photometric=_PHOTOMETRICS[page.colour],
        extrasamples=[_EXTRAS.index(extra) for extra in page.extras] or None,
        iccprofile=page.icc_profile,
        metadata=None,
        software=False,
        **options,
    )


@contextmanager
def _stopping_at_damage() -> Iterator[None]:
    """Raise the errors that tifffile only logs, before going on with fewer pages or tags."""
    problems = []

    def collect(record: logging.LogRecord) -> bool:
        # The TIFF specification tells readers to skip tags of unknown types.
        if record.levelno >= logging.ERROR and "invalid data type" not in record.getMessage():
            problems.append(record)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if problems:
        raise EOFError("some of its pages or tags are missing")


def _directories(tiff: Any) -> list[Any]:
    """The header of each page. tifffile would follow a circular chain of them for ever."""
    by_offset = {}
    for source in tiff.pages:
        if source.offset in by_offset:
            raise ValueError("its pages run in a circle")
        by_offset[source.offset] = source.aspage()
    if not by_offset:
        raise EOFError("it has no pages")
    return list(by_offset.values())


def _may_lead_a_stack(source: Any) -> bool:
    """Some writers describe only the first page of a stack, and let the rest follow it."""
    is_cut_short = source.is_shaped and '"truncated"' in source.description
    return source.is_stk or is_cut_short or (source.is_imagej and source.is_contiguous)


def _check_complete(source: Any, file_size: int) -> None:
    """Some decoders fill in a strip that is cut short, so compare with the file's size."""
    strips = zip(source.dataoffsets, source.databytecounts, strict=False)
    if any(offset + length > file_size for offset, length in strips):
        raise EOFError("it is shorter than its header says")


def _pages(source: Any, array: Any) -> Iterator[Page]:
    """The page that a directory describes, or the pages if it describes a stack."""
    if array.dtype.kind not in "buif" or not isinstance(source.bitspersample, int):
        raise CommandError("its samples are complex or of unequal depths, which is not supported")
    tags = source.tags
    colour, extras = _channels(source)
    template = Page(array, source.bitspersample, colour, extras, icc_profile=source.iccprofile)
    if array.dtype.kind == "f":
        template.bits = 8 * array.itemsize  # 24-bit floats are read as 32-bit ones
    template.orientation = exif.orientation({_ORIENTATION: tags.valueof(_ORIENTATION)})
    if 282 in tags and 283 in tags:
        unit = _UNITS.get(tags.valueof(296, 2))
        template.resolution = resolution_from(_ratio(tags[282]), _ratio(tags[283]), unit)

    separate, _, rows, columns, interleaved = source.shaped
    if source.imagedepth > 1:
        array = array.reshape(source.shaped).swapaxes(0, 1)
    for index, planes in enumerate(array.reshape(-1, separate, rows, columns, interleaved)):
        pixels = np.moveaxis(planes, 0, -1).reshape(rows, columns, -1)
        page = replace(template, pixels=pixels, native={NAME: _options(source, index == 0)})
        yield _expanded(page, source) if source.photometric == 3 else page


def _ratio(tag: Any) -> tuple[int, ...]:
    """A tag's value as a fraction, though some writers store a plain number."""
    if isinstance(tag.value, tuple):
        return tag.value[:2]
    return round(tag.value * 1000), 1000


def _channels(source: Any) -> tuple[Colour, tuple[Extra, ...]]:
    name = getattr(source.photometric, "name", str(source.photometric))
    if name == "YCBCR" and source.compression in (6, 7) and source.planarconfig == 1:
        name = "RGB"  # as the JPEG decoder returns it
    colours = {value: key for key, value in _PHOTOMETRICS.items()}
    colour = "grey" if name == "PALETTE" else colours.get(name)
    if colour is None or source.samplesperpixel < CHANNELS[colour]:
        raise CommandError(f"its colour space, {name}, is not supported; convert it to RGB")

    count = source.samplesperpixel - CHANNELS[colour]
    if len(source.extrasamples) == count:
        return colour, tuple(_EXTRAS[kind if kind < 3 else 2] for kind in source.extrasamples)
    # Some writers leave the tag out for alpha.
    return colour, ("alpha",) if count == 1 else ("band",) * count


def _options(source: Any, is_first: bool) -> dict[str, Any]:
    """The arguments that make tifffile write the page as the source has it."""
    options = {"byteorder": source.parent.byteorder, "subfiletype": source.subfiletype & 3}
    if source.samplesperpixel > 1 and source.planarconfig == 2:
        options["planarconfig"] = "SEPARATE"
    compression = getattr(source.compression, "name", None)
    # ImageJ takes an uncompressed stack to be one block, which it is not if written by page.
    if compression in _KEPT_COMPRESSIONS and not (
        compression == "NONE" and source.parent.is_imagej
    ):
        options["compression"] = compression
    if is_first:
        options["description"] = source.description.encode() or None
        copied = (tag for tag in source.tags if tag.code in _COPIED_TAGS)
        options["extratags"] = [tag.astuple() for tag in copied]
    return options


def _expanded(page: Page, source: Any) -> Page:
    """A page of palette indices as one of colours."""
    palette = source.colormap.T
    # Palettes have 16 bits. Writers widen 8-bit colours by 257 or by 256, or not at all.
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif not (palette % 257).any() or not (palette % 256).any():
        palette = (palette >> 8).astype(np.uint8)

    bits = 8 * palette.itemsize
    colours = palette.take(page.pixels[..., 0], axis=0)
    extras = page.pixels[..., 1:] * ((2**bits - 1) / (2**page.bits - 1))
    pixels = np.dstack([colours, extras.round().astype(palette.dtype)])
    page = without_redundant_colour(replace(page, pixels=pixels, bits=bits, colour="rgb"))
    if source.parent.is_imagej or source.parent.is_shaped or source.parent.is_ome:
        # These descriptions state a shape and a depth, which may no longer be true.
        page.native[NAME]["description"] = None
    return page
