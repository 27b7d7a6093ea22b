"""Finding a TIFF's pages from its headers, and reading them one at a time."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._errors import CommandError
from ..logs import captured
from ..page import PALETTE_NOTE, Page, Picture, check_pixel_count, placeholder
from . import palettes, pixels
from .header import describe
from .leftovers import Span, notes_on_leftovers, spans_of
from .tags import (
    COLOUR_MAP,
    DESCRIPTION,
    NAME,
    NODATA,
    ONE_PLAIN_FILE,
    PALETTE,
    Tag,
    is_mask,
    names_of,
    shape_description,
    sub_images,
    text_tag,
)


@dataclass
class _Directory:
    offset: int
    index: int
    size: tuple[int, int]
    is_mask: bool
    frames: int
    mask: "_Directory | None" = None


def read(file: BinaryIO, max_pixels: int) -> Picture:
    with _stopping_at_damage():
        return _Reader(file).survey(max_pixels)


class _Reader:
    """An open TIFF, with the offset of each directory and at most one directory's pixels."""

    def __init__(self, file: BinaryIO) -> None:
        import tifffile

        self.tiff: Any = tifffile.TiffFile(file, **ONE_PLAIN_FILE)
        self.notes: list[str] = []
        self.frames: list[tuple[_Directory, int]] = []
        self.volume: tuple[int, NDArray[Any]] | None = None

    def survey(self, max_pixels: int) -> Picture:
        """Check every header, and outline every page."""
        directories = _directories(self.tiff)
        _pair_masks(directories)
        images = (each for each in directories if not each.is_mask)
        check_pixel_count(sum(e.frames * e.size[0] * e.size[1] for e in images), max_pixels)

        outlines: list[Page] = []
        names: dict[str, None] = {}
        spans: list[Span] = []
        first = self.tiff.pages.first
        is_contiguous = first.is_imagej and first.is_final and not first.is_tiled
        model = describe(first, [])
        for directory in directories:
            source = self._source(directory)
            page = describe(source, self.notes)
            spans += spans_of(source, directory.frames)
            # Those that are left out have a note of their own.
            spans += (span for child in sub_images(source) for span in spans_of(child, 1))
            if _has_palette(source, page):
                page = self._page(directory, 0)  # grey or RGB, by the colours that it uses
            is_contiguous = (
                is_contiguous and source.hash == first.hash and _adds_nothing(page, model)
            )
            names |= dict.fromkeys(names_of(page.native[NAME].tags))
            outlines += [_outline(page, outlines[-1] if outlines else None)] * directory.frames
            self.frames += [(directory, frame) for frame in range(directory.frames)]
        outlines[0].native[NAME].is_contiguous = is_contiguous
        outlines[0].native[NAME].has_one_directory = len(directories) == 1

        self.notes += notes_on_leftovers(self.tiff, spans)
        return Picture(outlines, self.load, self.notes, list(names))

    def load(self, index: int) -> Page:
        with _stopping_at_damage():
            return self._page(*self.frames[index])

    def _source(self, directory: _Directory) -> Any:
        import tifffile

        self.tiff.filehandle.seek(directory.offset)
        return tifffile.TiffPage(self.tiff, index=directory.index)

    def _page(self, directory: _Directory, frame: int) -> Page:
        source = self._source(directory)
        page = describe(source, self.notes)
        native = page.native[NAME]
        if page.nodata:
            # For a sparse file's missing tiles. tifffile takes 0 for many a valid value.
            with np.errstate(all="ignore"):
                source.nodata = np.array(page.nodata[0]).astype(source.dtype)[()]
        page.pixels = self._pixels(source, directory, frame)

        is_from_gis = palettes.is_from_gis(self.tiff.pages.first)
        if pixels.has_24_bit_integers(source):
            expected = (native.byteorder == "<") != is_from_gis
            native.low_byte_first = pixels.has_low_byte_first(page.pixels, expected)
            if native.low_byte_first:
                page.pixels = pixels.reversed_bytes(page.pixels)
            if native.low_byte_first != expected:
                self.notes.append("the byte order of the 24-bit samples is inferred from the image")
        if directory.mask:
            page.masked = pixels.decode(self._source(directory.mask), self.notes)[0] == 0
        elif is_from_gis and page.alpha_channels:
            page.masked = page.pixels[..., page.alpha_channels[:1]] == 0

        if directory.frames > 1:
            native.tags = self._frame_tags(source, native.tags, frame)
        return self._in_colours(source, page) if _has_palette(source, page) else page

    def _pixels(self, source: Any, directory: _Directory, frame: int) -> NDArray[Any]:
        if directory.frames == 1:
            return pixels.decode(source, self.notes)[0]
        if source.is_final and not _is_planar_volume(source):
            return pixels.read_frame(source, frame)
        if self.volume is None or self.volume[0] != directory.offset:
            self.volume = directory.offset, pixels.decode(source, self.notes)
        return self.volume[1][frame].copy()

    def _frame_tags(self, source: Any, tags: list[Tag], frame: int) -> list[Tag]:
        """The tags for one frame of a stack, once each frame has a directory of its own."""
        if frame:
            return [tag for tag in tags if tag.code in (COLOUR_MAP, NODATA)]
        kept = []
        for tag in tags:
            if content := shape_description(tag):
                if _is_planar_volume(source):
                    self.notes.append("the description is not kept, since the axes change order")
                    continue
                content.pop("truncated", None)
                tag = text_tag(DESCRIPTION, json.dumps(content).encode())
            kept.append(tag)
        return kept

    def _in_colours(self, source: Any, page: Page) -> Page:
        if page.nodata:
            raise CommandError("a palette with further bands and a no-data value is not supported")
        native = page.native[NAME]
        stale = {COLOUR_MAP, 280, 281, 340, 341}  # and the least and greatest index
        first = self.tiff.pages.first
        if palettes.is_lut(source):
            self.notes.append("a LUT beside further bands is not kept, but its colours are")
        else:
            self.notes.append(PALETTE_NOTE)
        if first.is_imagej or first.is_ome or first.is_shaped:
            # These descriptions state a shape and a depth, which are no longer true.
            stale.add(DESCRIPTION)
            if "ImageDescription" in names_of(native.tags):
                self.notes.append("the description is not kept, since the palette is expanded")
        native.tags = [tag for tag in native.tags if tag.code not in stale]
        return palettes.expanded(page, palettes.colours_of(source))


def _has_palette(source: Any, page: Page) -> bool:
    return source.photometric == PALETTE and "photometric" not in page.native[NAME].options


def _is_planar_volume(source: Any) -> bool:
    return min(source.shaped[:2]) > 1


def _adds_nothing(page: Page, first: Page) -> bool:
    """Whether the first page's tags say all that this page's do, as a contiguous stack needs."""
    tags = page.native[NAME].tags
    facts = [(p.colour, p.bits, p.orientation, p.is_mask) for p in (page, first)]
    return (
        facts[0] == facts[1]
        and page.resolution in (None, first.resolution)
        and page.icc_profile in (None, first.icc_profile)
        and all(tag in first.native[NAME].tags and tag.children is None for tag in tags)
    )


def _outline(page: Page, previous: Page | None) -> Page:
    """Return the page without its pixels, mask and tags, so that it takes little memory."""
    outline = replace(page, pixels=placeholder(page.pixels.shape, page.pixels.dtype), masked=None)
    outline.native = {NAME: replace(page.native[NAME], tags=[])}
    if previous and previous.icc_profile == page.icc_profile:
        outline.icc_profile = previous.icc_profile
    if page.lut is not None:
        outline.lut = placeholder(page.lut.shape, page.lut.dtype)
    return outline


@contextmanager
def _stopping_at_damage() -> Iterator[None]:
    """Raise the errors that tifffile only logs, before going on with fewer pages or tags."""
    with captured("tifffile") as records:
        yield
    for record in records:
        # The TIFF specification tells readers to skip tags of unknown types.
        if record.levelno >= logging.ERROR and "invalid data type" not in record.getMessage():
            raise EOFError("some of its pages or tags are missing")


def _directories(tiff: Any) -> list[_Directory]:
    """The offset of each page. tifffile would follow a circular chain of them for ever."""
    found: dict[int, _Directory] = {}
    for index, source in enumerate(tiff.pages):
        if source.offset in found:
            raise ValueError("its pages run in a circle")
        children = sub_images(source)
        if source.is_reduced and any(child.imagewidth > source.imagewidth for child in children):
            raise CommandError("its page only previews a sub-image, as in a camera's raw file")
        for each in (source, *filter(is_mask, children)):
            pixels.check_decodable(each)
            size = (each.imagelength, each.imagewidth)
            found[each.offset] = _Directory(
                each.offset, index, size, is_mask(each), each.imagedepth
            )
        if source.is_shaped and '"truncated"' in source.description:
            stated = json.loads(source.shaped_description)
            if stated.get("truncated"):
                found[source.offset].frames *= _stack_length(source, math.prod(stated["shape"]))
    if not found:
        raise EOFError("it has no pages")

    first = tiff.pages.first
    if len(found) == 1 and (first.is_stk or (first.is_imagej and first.is_contiguous)):
        found[first.offset].frames *= _stack_length(first, tiff.series[0].size)
    return list(found.values())


def _stack_length(source: Any, samples: int) -> int:
    """Return how many frames follow this directory, in a stack of so many ``samples`` in all.

    Some writers describe only the first frame of a stack, and let the rest follow it.
    """
    length = max(samples // source.size, 1)
    if length > 1 and not source.is_final:
        raise CommandError("a compressed stack behind one directory is not supported")
    if (
        length > 1
        and source.dataoffsets[0] + length * source.nbytes > source.parent.filehandle.size
    ):
        raise EOFError("it is shorter than its header says")
    return length


def _pair_masks(directories: list[_Directory]) -> None:
    """Give each mask to the last image of its size before it."""
    latest: dict[tuple[int, int], _Directory] = {}
    for directory in directories:
        if not directory.is_mask:
            latest[directory.size] = directory
        elif directory.size in latest:
            latest.pop(directory.size).mask = directory
        else:
            raise CommandError("it has a mask that fits none of its images")
