"""Writing a file so that it is either complete or as it was."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ._errors import CommandError, explained


def check_writable(path: Path) -> None:
    """Fail now if ``replacing(path)`` would, and leave nothing behind."""
    with explained("write", path):
        target = path.resolve()
        if not target.parent.is_dir():
            raise CommandError(f"there is no folder '{target.parent}'")
        if target.exists() and not target.is_file():
            raise CommandError("it is a folder" if target.is_dir() else "it is no regular file")
        # A rename would replace a read-only file without complaint.
        if target.exists() and not os.access(target, os.W_OK):
            raise CommandError("it is read-only")
        with _draft(target):
            pass


def check_apart(role: str, path: Path, *others: Path) -> None:
    """Fail if writing ``path`` would overwrite one of the other files."""
    for other in others:
        with explained("read", other):
            # samefile knows about file systems that ignore case, but needs both files to exist.
            both_exist = path.exists() and other.exists()
            is_same = path.samefile(other) if both_exist else path.resolve() == other.resolve()
        if is_same:
            raise CommandError(f"{role} would overwrite '{other}'; give it another name")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of ``path`` if the context ends without error."""
    with explained("write", path):
        # Resolved, so that a symbolic link stays one and the rename stays on one file system.
        target = path.resolve()
        with _draft(target) as file:
            # Before any pixel is written, in case the earlier file is private.
            _copy_access(target, file.name)
            yield file
            file.flush()
            os.fsync(file.raw.fileno())
            file.close()
            os.replace(file.name, target)


def _copy_access(earlier: Path, draft: str) -> None:
    """Keep the group, the owner and the permissions, as far as the user and the system may."""
    if hasattr(os, "chown"):  # not on Windows
        # The file may not exist. Anyone may pass a file to a group of theirs, but few give it away.
        with suppress(OSError):
            status = earlier.stat()
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)
    with suppress(OSError):
        shutil.copymode(earlier, draft)


class _Draft(io.BufferedRandom):
    """A file that hides its descriptor, so that every write reports its true failure.

    Given the descriptor, NumPy writes past Python, and says only how many bytes a full disk took.
    """

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def _draft(target: Path) -> Iterator[_Draft]:
    # Not tempfile, whose files ignore the umask and would leave the output private.
    draft = target.with_name(f".qara-{secrets.token_hex(6)}.part")
    file = _Draft(io.FileIO(os.fspath(draft), "x+"))
    try:
        yield file
    finally:
        with suppress(OSError):  # on a full disk closing fails too, and would hide the first error
            file.close()
        with suppress(OSError):
            draft.unlink()
