"""Cleaning many files into a folder, going on past those that fail."""

import os
import time
import unicodedata
from argparse import Namespace
from pathlib import Path

from . import _formats
from ._arguments import filter_options
from ._cleaning import check_options
from ._console import say, tell
from ._errors import CommandError, explained
from ._job import clean_file


def clean_files(arguments: Namespace) -> bool:
    """Returns whether every file was cleaned."""
    start = time.perf_counter()
    folder = arguments.output_dir
    sources = [source for path in arguments.files for source in _files_in(path)]
    if len(sources) > 1 and (arguments.mask or arguments.compare):
        flag = "--mask" if arguments.mask else "--compare"
        raise CommandError(f"{flag} names one file, but there are {len(sources)} inputs")
    _check_distinct(sources, folder)
    # Once, or a bad option would be reported as a fault of every file.
    check_options(arguments.size, filter_options(arguments))
    with explained("write to", folder):
        if folder.exists() and not folder.is_dir():
            raise CommandError("it is no folder")
        folder.mkdir(parents=True, exist_ok=True)

    names = {source.name for source in sources}
    done, failures = 0, []
    try:
        for number, source in enumerate(sources, 1):
            label = f"[{number}/{len(sources)}] {source}"
            try:
                summary, notes = clean_file(source, folder / source.name, arguments, names)
            except CommandError as error:
                say(f"{label}: failed")
                is_named = f"'{source}'" in str(error)
                failures.append(str(error) if is_named else f"'{source}': {error}")
                continue
            done += 1
            say(f"{label}: {summary}")
            for note in notes:
                tell(f"note: '{source}': {note}")
    finally:  # after Ctrl-C too
        for failure in failures:
            tell(f"error: {failure}")
        say(f"{done:,} of {len(sources):,} files cleaned, in {time.perf_counter() - start:.1f} s")
    return not failures


def _files_in(path: Path) -> list[Path]:
    """The file itself, or a folder's images. Hidden files and subfolders are left out."""
    if not os.path.isdir(path):
        return [path]
    with explained("read", path):
        images = (each for each in path.iterdir() if each.suffix.lower() in _formats.EXTENSIONS)
        found = sorted(each for each in images if not (each.name[0] == "." or each.is_dir()))
        if not found:
            raise CommandError("the folder has no PNG, TIFF, JPEG or .npy file")
    return found


def _check_distinct(sources: list[Path], folder: Path) -> None:
    """Fail if two inputs would share an output, or an output would replace another input."""
    inputs = {os.path.realpath(source): source for source in sources}
    outputs: dict[str, Path] = {}
    for source in sources:
        target = folder / source.name
        resolved = os.path.realpath(target)
        # Many file systems tell neither cases apart, nor the ways to spell an accent.
        key = unicodedata.normalize("NFC", resolved).casefold()
        if key in outputs:
            other = outputs[key]
            where = "" if other.name == source.name else ", on some file systems or through a link"
            raise CommandError(
                f"'{other}' and '{source}' would both be written to '{target}'{where}; "
                "clean them into different folders"
            )
        outputs[key] = source
    for source in sources:
        resolved = os.path.realpath(folder / source.name)
        if resolved in inputs and resolved != os.path.realpath(source):
            raise CommandError(f"the output of '{source}' would overwrite '{inputs[resolved]}'")
