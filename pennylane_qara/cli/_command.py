"""One run of the command: check everything, then filter, then write."""

import time
from argparse import Namespace

from . import _formats
from ._atomic import check_writable, replacing
from ._cleaning import clean, copy_of
from ._compare import check_figure, save_figure
from ._errors import CommandError, explained

_FILTER_OPTIONS = ("method", "device", "shots", "seed", "tolerance", "max_circuits")


def run(arguments: Namespace) -> tuple[str, list[str]]:
    """Clean the file. Returns the summary line, and notes on what the output does not keep."""
    start = time.perf_counter()
    source, target, figure = arguments.input, arguments.output, arguments.compare

    with explained("write", target):
        output_format = _formats.for_extension(target.suffix)
    check_writable(target)
    if figure:
        check_figure(figure, source, target)
    with explained("read", source):
        picture = _formats.read(source, arguments.max_pixels)
    with explained("write", target):
        notes = _formats.check(picture, output_format)

    first = picture.pages[0]
    before = copy_of(first) if figure else first
    options = {name: getattr(arguments, name) for name in _FILTER_OPTIONS}
    samples, replaced = clean(picture.pages, arguments.size, **options)

    with replacing(target) as file:
        output_format.write(picture, file)
    if figure:
        try:
            save_figure(figure, before, first, arguments.size, arguments.method)
        except CommandError as error:
            raise CommandError(f"'{target}' is written, but {error}") from error

    summary = (
        f"{samples:,} samples, {replaced:,} replaced ({replaced / samples:.2%}), "
        f"on {arguments.device}, in {time.perf_counter() - start:.1f} s"
    )
    return summary, notes
