"""The entry point: turn every outcome into one line and an exit status."""

import sys
from collections.abc import Sequence

from ._arguments import PROGRAM, build_parser
from ._errors import CommandError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on ``argv``, by default the process's arguments.

    Returns:
        the exit status: 0 when done, 1 on a failure, 2 for bad usage and 130 after Ctrl-C
    """
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    try:
        # Imported late, so that --help and --version do not wait for NumPy.
        from ._command import run

        summary, notes = run(arguments)
    except CommandError as error:
        _tell(f"error: {error}")
        return 1
    except MemoryError:
        _tell(f"error: not enough memory for '{arguments.input}' with this --size")
        return 1
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130

    for note in notes:
        _tell(f"note: {note}")
    print(summary)
    return 0


def _tell(message: str) -> None:
    print(f"{PROGRAM}:", *message.splitlines(), file=sys.stderr)
