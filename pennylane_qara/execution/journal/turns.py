"""Taking turns at paying, among all the threads and processes that share a journal.

A turn is SQLite's write lock on an empty file beside the journal. It works wherever the journal
does, and the operating system ends it when its process dies.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import get_ident

from .file import JournalError

_WAIT = 0.1
"""The seconds for which SQLite tries to get a lock, before Python can notice a Ctrl-C."""
_OWNERS: dict[sqlite3.Connection, tuple[int, int]] = {}
"""The process and the thread that opened each connection to a lock file."""


@contextmanager
def turn_at(journal: Path) -> Iterator[None]:
    """A context that waits for this thread's turn at the journal, and holds it until the end."""
    _unlock()
    try:
        # The next caller holds the queue, so a busy stream cannot take turn after turn before it.
        queue = _locked(f"{journal.resolve()}-queue")
        _locked(f"{journal.resolve()}-lock")
        queue.close()
        yield
    finally:
        _unlock()


def _locked(path: str) -> sqlite3.Connection:
    """Wait for the lock on the file at ``path``, and return the connection that holds it."""
    try:
        connection = sqlite3.connect(path, _WAIT, check_same_thread=False)
        _OWNERS[connection] = os.getpid(), get_ident()
        while not connection.in_transaction:
            try:
                connection.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
    except sqlite3.Error as error:
        raise JournalError(f"The journal's lock file {path} cannot be used: {error}.") from error
    return connection


def _unlock() -> None:
    """Close this thread's connections to lock files, and any that a fork copied from the parent.

    Either kind could block a new turn for ever: a Ctrl-C may have cut the last turn's end short,
    and SQLite takes a copied connection for a live one. Closing a copy leaves the parent its lock.
    """
    for connection, (process, thread) in _OWNERS.copy().items():
        if process != os.getpid() or thread == get_ident():
            connection.close()
            _OWNERS.pop(connection, None)
