"""The entry point: turn every outcome into lines of text and an exit status."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from ._arguments import parse
from ._console import say, tell
from ._errors import CommandError, reason


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on ``argv``, by default the process's arguments.

    Returns:
        the exit status: 0 when done, 1 on a failure, 2 for bad usage and 130 after Ctrl-C
    """
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            return _run(arguments)
    except (CommandError, MemoryError, OSError) as error:  # the last if stdout cannot be written
        tell(f"error: {reason(error)}")
        return 1
    except KeyboardInterrupt:
        tell("interrupted")
        return 130


def _run(arguments: Namespace) -> int:
    # Imported late, so that --help and --version do not wait for NumPy.
    from ._batch import clean_files
    from ._job import clean_file

    if arguments.output_dir:
        return 0 if clean_files(arguments) else 1
    source, target = arguments.files
    summary, notes = clean_file(source, target, arguments)
    for note in notes:
        tell(f"note: {note}")
    say(summary)
    return 0
