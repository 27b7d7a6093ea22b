"""Taking turns at paying, among all the threads and processes that share a journal.

A turn is SQLite's write lock on an empty file beside the journal. It works wherever the journal
does, and the operating system ends it when its process dies.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import get_ident

from .file import WAIT, JournalError, lock

# On a file that it cannot write, SQLite begins the transaction without the lock, and says nothing.
# Only a write shows that the lock is held. It is never committed, so the file stays empty.
_TAKING = "PRAGMA journal_mode = OFF; BEGIN IMMEDIATE; PRAGMA user_version = 0"
_OWNERS: dict[sqlite3.Connection, tuple[int, int]] = {}
"""The process and the thread that opened each connection to a lock file."""


@contextmanager
def turn_at(journal: Path) -> Iterator[None]:
    """A context that waits for this thread's turn at the journal, and holds it until the end."""
    _unlock()
    try:
        # The next caller holds the queue, so a busy stream cannot take turn after turn before it.
        queue = _locked(journal, "queue")
        _locked(journal, "lock")
        queue.close()
        yield
    finally:
        _unlock()


def _locked(journal: Path, ending: str) -> sqlite3.Connection:
    """Wait for the journal's lock file with this ``ending``, and return the connection to it."""
    path = f"{journal.resolve()}-{ending}"
    try:
        connection = sqlite3.connect(path, timeout=WAIT, check_same_thread=False)
        _OWNERS[connection] = os.getpid(), get_ident()
        lock(connection, _TAKING, patience=float("inf"))
    except sqlite3.Error as error:
        raise JournalError(
            f"The journal's lock file {path} cannot be used: {error}. It must be an empty file "
            "that all who share the journal can write."
        ) from error
    # Whoever may write the journal may take turns. Only the lock file's owner can see to that,
    # and Windows has no chown.
    if not os.path.islink(path):
        with suppress(OSError, AttributeError):
            os.chmod(path, journal.stat().st_mode & 0o666)
            os.chown(path, -1, journal.stat().st_gid)
    return connection


def _unlock() -> None:
    """Close this thread's connections to lock files, and any that a fork copied from the parent.

    Either kind could hold up a new turn for ever: a Ctrl-C may have cut the last turn's end short,
    and SQLite takes a copied connection for a live one. Closing a copy leaves the parent its lock.
    """
    for connection, (process, thread) in _OWNERS.copy().items():
        if process != os.getpid() or thread == get_ident():
            connection.close()
            _OWNERS.pop(connection, None)
