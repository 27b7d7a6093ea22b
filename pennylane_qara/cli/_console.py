"""The command's lines of output."""

import sys
from typing import TextIO

from ._arguments import PROGRAM


def say(message: str) -> None:
    """Print a result."""
    _line(message, sys.stdout)


def tell(message: str) -> None:
    """Print a note or an error."""
    _line(f"{PROGRAM}: {message}", sys.stderr)


def _line(message: str, stream: TextIO) -> None:
    # A file's name may hold line breaks, and characters that the stream cannot encode.
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = " ".join(message.splitlines()).encode(encoding, "backslashreplace").decode(encoding)
    print(text, file=stream, flush=True)
