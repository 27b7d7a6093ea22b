"""Failures that the command reports in one line."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class CommandError(Exception):
    """A failure whose message tells the user its cause."""


class ExplainedError(CommandError):
    """A failure whose message is whole, so that no outer handler takes the blame for it."""


def reason(error: BaseException) -> str:
    """What went wrong, without the error number and path that ``OSError`` adds."""
    if isinstance(error, MemoryError):
        return f"not enough memory ({error})" if str(error) else "not enough memory"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Report any failure as "cannot <action> <path>: <cause>".

    Codecs raise exceptions of every kind on a bad file, so no shorter list would do.
    """
    try:
        yield
    except ExplainedError:
        raise
    except Exception as error:
        raise ExplainedError(f"cannot {action} '{path}': {reason(error)}") from error
