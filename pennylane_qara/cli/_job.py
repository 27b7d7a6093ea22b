"""Cleaning one file: check everything, then read, filter and write it a page at a time."""

import time
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from . import _dithering, _formats, _nodata
from ._arguments import filter_options
from ._atomic import check_apart, check_writable, replacing
from ._cleaning import Cleaned, clean
from ._compare import check_figure, save_figure
from ._errors import CommandError, explained
from ._formats import Format, jpeg, tiff
from ._formats.page import Page, Picture, placeholder
from ._sidecars import sidecar_notes


@dataclass
class _Tally:
    samples: int = 0
    replaced: int = 0
    notes: list[str] = field(default_factory=list)
    first: Cleaned | None = None
    """Held only for a figure."""


def clean_file(
    source: Path, target: Path, arguments: Namespace, run: Collection[str] = ()
) -> tuple[str, list[str]]:
    """Returns the summary line, and notes on what the output does not keep.

    With ``--output-dir``, ``run`` holds the names of all the files, and each keeps its format.
    """
    start = time.perf_counter()
    with explained("write", target):
        chosen = None if arguments.output_dir else _formats.for_extension(target.suffix)
    check_writable(target)
    mask, figure = arguments.mask, arguments.compare
    if mask:
        mask_format = _check_mask(mask, source, target)
    if figure:
        check_figure(figure, source, target, *filter(None, [mask]))

    tally = _Tally()
    # The drafts take their places last, when the input is closed and every writer is done.
    with ExitStack() as drafts, ExitStack() as files:
        picture, source_format = files.enter_context(_formats.opened(source, arguments.max_pixels))
        output_format = chosen or source_format
        with explained("write", target):
            losses = _formats.check(picture, source_format, output_format)
        with explained("clean", source):
            _check_nodata(picture, arguments.nodata)
        draft = drafts.enter_context(replacing(target))
        write = files.enter_context(_writer(target, draft, output_format, picture))
        if mask:
            outline = _mask_outline(picture)
            with explained("write", mask):
                _formats.check(outline, mask_format, mask_format)
            draft = drafts.enter_context(replacing(mask))
            write_mask = files.enter_context(_writer(mask, draft, mask_format, outline))

        with explained("clean", source):
            for cleaned in _cleaned_pages(picture, arguments):
                page = cleaned.after
                if mask and not page.is_mask:
                    write_mask(_formats.mask_page(page, cleaned.mask))
                if output_format is tiff:
                    tally.notes += tiff.relink(page, source, target, run) + tiff.changes(page)
                write(page)
                if _dithering.NOTE not in tally.notes and _dithering.is_spoilt(
                    cleaned.before, cleaned.mask
                ):
                    tally.notes.append(_dithering.NOTE)
                tally.samples += cleaned.samples
                tally.replaced += cleaned.replaced
                tally.first = tally.first or (cleaned if figure else None)
                del cleaned, page  # before the next is read

    if tally.first:
        try:
            before, after, *_ = tally.first
            save_figure(figure, before, after, arguments.size, arguments.method)
        except CommandError as error:
            raise CommandError(f"'{target}' is written, but {error}") from error

    summary = (
        f"{tally.samples:,} samples, {tally.replaced:,} replaced "
        f"({tally.replaced / max(tally.samples, 1):.2%}), "
        f"on {arguments.device}, in {time.perf_counter() - start:.1f} s"
    )
    notes = [*picture.notes, *losses, *tally.notes, *sidecar_notes(source, target)]
    return summary, list(dict.fromkeys(notes))


def _check_mask(path: Path, *others: Path) -> Format:
    if path.suffix.lower() not in set(_formats.EXTENSIONS) - set(jpeg.EXTENSIONS):
        raise CommandError(f"the mask '{path}' must end in .png, .tif or .npy")
    check_writable(path)
    check_apart("the mask", path, *others)
    return _formats.for_extension(path.suffix)


def _mask_outline(picture: Picture) -> Picture:
    images = (page for page in picture.pages if not page.is_mask)
    pages = [_formats.mask_page(page, placeholder(page.pixels.shape[:2], bool)) for page in images]
    return Picture(pages, pages.__getitem__)


def _check_nodata(picture: Picture, value: int | float | None) -> None:
    if value is not None and not any(_takes(page, value) for page in picture.pages):
        samples = picture.pages[0].describe_samples()
        raise CommandError(f"its {samples} cannot have the value of --nodata, {value}")


def _takes(page: Page, value: int | float | None) -> bool:
    return value is not None and not page.is_mask and _nodata.can_hold(page, value)


@contextmanager
def _writer(
    path: Path, file: BinaryIO, kind: Format, picture: Picture
) -> Iterator[Callable[[Page], object]]:
    with explained("write", path), kind.writer(picture, file) as write:
        yield explained("write", path)(write)


def _cleaned_pages(picture: Picture, arguments: Namespace) -> Iterator[Cleaned]:
    """Each page in turn. A long stack shows a bar in a terminal."""
    from tqdm import tqdm

    indices = range(len(picture.pages))
    is_stack = len(indices) > 1
    options = filter_options(arguments) | ({"progress": False} if is_stack else {})

    def cleaned(index: int) -> Cleaned:
        page = picture.load(index)
        if _takes(page, arguments.nodata):
            page = replace(page, nodata=(*page.nodata, arguments.nodata))
        return clean(page, arguments.size, options)

    ahead = {}
    if is_stack and arguments.device != "qara.qubit":
        # Circuits may cost money. So a damaged page must stop the run at its start, and so
        # must the limit on circuits, which the largest page is the first to pass.
        for index in indices:
            picture.load(index)
        images = (index for index in indices if not picture.pages[index].is_mask)
        largest = max(images, key=lambda index: picture.pages[index].pixels[..., 0].size)
        ahead[largest] = cleaned(largest)
    hidden = None if is_stack else True
    with tqdm(indices, unit=" pages", delay=2, leave=False, disable=hidden) as bar:
        for index in bar:
            yield ahead.pop(index) if index in ahead else cleaned(index)
