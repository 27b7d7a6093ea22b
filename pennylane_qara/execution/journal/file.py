"""Reading and writing a journal's SQLite file.

docs/hardware.md describes the format. Files that were written earlier must stay readable.
"""

import errno
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

VERSION = 3
_APPLICATION = int.from_bytes(b"QARA")
_PATIENCE = 60.0
"""The seconds to wait for another program that has locked the file."""
WAIT = 0.1
"""The seconds for which SQLite tries to get a lock, before Python can notice a Ctrl-C."""
# A transaction takes the whole lock as it begins, so that no later statement waits. The pragmas
# keep the last commit through a power cut, and the second one matters only on macOS.
_BEGIN = "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; BEGIN EXCLUSIVE"
_CHECK = "PRAGMA integrity_check(1)"
# Version n has the first n tables. A file gains the others when it is first written to.
_TABLES = {
    "results": "CREATE TABLE results (call TEXT NOT NULL, circuit TEXT NOT NULL, place INTEGER NOT "
    "NULL, readout BLOB NOT NULL, checksum TEXT NOT NULL, PRIMARY KEY (call, circuit)) "
    "WITHOUT ROWID",
    "readouts": "CREATE TABLE readouts (circuit TEXT NOT NULL, setup TEXT NOT NULL, samples TEXT "
    "NOT NULL, time INTEGER NOT NULL, readout BLOB NOT NULL, checksum TEXT NOT NULL, "
    "PRIMARY KEY (circuit, setup)) WITHOUT ROWID",
    "jobs": "CREATE TABLE jobs (job TEXT NOT NULL, setup TEXT NOT NULL, samples TEXT NOT NULL, "
    "time INTEGER NOT NULL, content BLOB NOT NULL, checksum TEXT NOT NULL, "
    "PRIMARY KEY (job, setup))",
}
_COLUMNS = {
    "results": (str, str, int, bytes, str),
    "readouts": (str, str, str, int, bytes, str),
    "jobs": (str, str, str, int, bytes, str),
}
_NO_SETUP = "0" * 64
_INSERT = "INSERT OR IGNORE INTO readouts VALUES (?, ?, ?, ?, ?, ?)"
_DELETE = "DELETE FROM readouts WHERE circuit = ? AND setup = ?"


class Row(NamedTuple):
    """One window's readout, as a row of the table ``readouts`` without its checksum."""

    circuit: str
    setup: str
    samples: str
    time: int
    readout: np.ndarray


class JournalError(OSError):
    """The journal's file cannot be read or written, as on a full disk."""


class Journal:
    """A journal's SQLite file, whose header and schema are checked when this object is made.

    If ``thorough``, so are all its pages and rows. Each row is checked again whenever it is read.

    No connection stays open, so threads and processes can share the file. Only SQLite may open it,
    because closing a file in any other way drops all of the process's locks on it.
    """

    def __init__(self, path: Path, thorough: bool = False) -> None:
        self.path = path.expanduser().absolute()
        self._check_path()
        if self.path.exists() and self.path.stat().st_size:
            self._check_header()
        with self._transaction("rwc") as database:
            # A crash while the file was being made leaves it empty again.
            if not _version(database) and not self.path.stat().st_size:
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                _upgrade(database)
            if thorough and (verdict := database.execute(_CHECK).fetchone()[0]) != "ok":
                raise self._damaged(verdict)
            schemas = dict(database.execute("SELECT name, sql FROM sqlite_master"))
            for table in list(_TABLES)[: _version(database)]:
                if schemas.get(table) != _TABLES[table]:
                    raise self._damaged("its tables are not those of its version")
                for row in database.execute(f"SELECT * FROM {table}") if thorough else ():
                    self._checked(table, row)

    def read(
        self, setup: str, circuits: Iterable[str], since: float = 0, not_from: str = ""
    ) -> dict[str, np.ndarray]:
        """The stored readouts of these circuits under ``setup``, by the circuits' names.

        Rows older than the time ``since``, or whose ``samples`` column is ``not_from``, are left
        out.
        """
        query = "SELECT * FROM readouts WHERE circuit=? AND setup=? AND time>=? AND samples!=?"
        rows = self._rows(query, [(circuit, setup, since, not_from) for circuit in circuits])
        return {row[0]: np.frombuffer(self._checked("readouts", row)[-1], "<f8") for row in rows}

    def holds(self, samples: str, circuits: Iterable[str]) -> bool:
        """Whether any setup has a readout from the input named ``samples``, or of ``circuits``."""
        return bool(
            self._rows("SELECT 1 FROM readouts WHERE samples = ?", [(samples,)])
            or self._rows("SELECT 1 FROM readouts WHERE circuit = ?", [(c,) for c in circuits])
        )

    def count(self, setup: str, samples: str) -> int:
        """How many readouts ``setup`` has from the input whose name is ``samples``."""
        query = "SELECT count(*) FROM readouts WHERE setup = ? AND samples = ?"
        return sum(count for (count,) in self._rows(query, [(setup, samples)]))

    def select(self, table: str, condition: str, *values: object) -> list[tuple]:
        """The rows of a table that meet this condition in SQL, without their checksums."""
        with self._transaction() as database:
            if table not in list(_TABLES)[: _version(database)]:
                return []
            rows = database.execute(f"SELECT * FROM {table} WHERE {condition}", values).fetchall()
        return [self._checked(table, row) for row in rows]

    def write(self, rows: Sequence[Row]) -> None:
        """Put these readouts on the disk, all or none."""
        with self._transaction() as database:
            _upgrade(database)
            database.executemany(_INSERT, map(_stored, rows))

    def make_room(self, rows: Sequence[Row]) -> None:
        """Raise if the disk lacks room for ``rows``, by writing dummy copies and deleting them."""
        with self._transaction() as database:
            _upgrade(database)
            # The pages that fall free are then written too, so the disk really grants them.
            database.execute("PRAGMA secure_delete = ON")
            database.executemany(_INSERT, [_stored(row._replace(setup=_NO_SETUP)) for row in rows])
            database.executemany(_DELETE, [(row.circuit, _NO_SETUP) for row in rows])

    def forget(self, setup: str, circuits: Iterable[str]) -> None:
        with self._transaction() as database:
            if _version(database) > 1:
                database.executemany(_DELETE, [(circuit, setup) for circuit in circuits])

    def add_job(self, *columns: object) -> None:
        """Put a row, given without its checksum, in the table ``jobs``."""
        with self._transaction() as database:
            _upgrade(database)
            row = (*columns, _checksum(*columns))
            database.execute("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", row)

    def drop_jobs(self, keys: Sequence[tuple[str, str]]) -> None:
        """Delete these rows of the table ``jobs``, each given as its job and its setup."""
        if keys:
            with self._transaction() as database:
                database.executemany("DELETE FROM jobs WHERE job = ? AND setup = ?", keys)

    def _rows(self, query: str, keys: list[tuple]) -> list[tuple]:
        """Run a query of ``readouts`` once for each tuple of SQL parameters in ``keys``.

        Return the first row of each run that finds any.
        """
        with self._transaction() as database:
            if _version(database) == 1:
                return []
            return [row for key in keys if (row := database.execute(query, key).fetchone())]

    def _check_path(self) -> None:
        if self.path.is_dir() or not self.path.parent.is_dir():
            code = errno.EISDIR if self.path.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), str(self.path))
        if self.path.exists() and not os.access(self.path, os.R_OK | os.W_OK):
            raise PermissionError(f"journal {self.path} cannot be written.")
        if not os.access(self.path.parent, os.W_OK):
            raise PermissionError(f"journal {self.path} needs a folder that can be written.")

    def _check_header(self) -> None:
        # SQLite may write to a file as it opens it, unless it is told that the file is immutable.
        address = f"{_address(self.path)}?mode=ro&immutable=1"
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                # This lets it read the header of a file that is in the middle of a write.
                database.execute("PRAGMA writable_schema = ON")
                (application,) = database.execute("PRAGMA application_id").fetchone()
                version = _version(database)
        except sqlite3.DatabaseError:
            application = None
        if application != _APPLICATION:
            raise ValueError(
                f"{self.path} is not a journal of pennylane-qara, or its start is damaged. It was "
                "left as it is; give journal another path."
            )
        if not 1 <= version <= VERSION:
            raise ValueError(
                f"journal {self.path} has version {version}, and this release reads versions 1 to "
                f"{VERSION}. It was left as it is; upgrade pennylane-qara, or give another path."
            )

    def _checked(self, table: str, row: tuple) -> tuple:
        """Return a stored row without its checksum, or raise if the row is damaged."""
        if tuple(map(type, row)) != _COLUMNS[table] or _checksum(*row[:-1]) != row[-1]:
            raise self._damaged("a result does not match its checksum")
        return row[:-1]

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"journal {self.path} is damaged ({how}). It was left as it is; restore it from a "
            "copy, or give another path and pay again."
        )

    @contextmanager
    def _transaction(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        address = f"{_address(self.path)}?mode={mode}"
        try:
            with closing(sqlite3.connect(address, timeout=WAIT, uri=True)) as database, database:
                database.text_factory = lambda text: text.decode(errors="replace")
                lock(database, _BEGIN, _PATIENCE)
                yield database
        except UnicodeDecodeError as error:  # SQLite's message quotes the damaged bytes.
            raise self._damaged("its schema is unreadable") from error
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorname", "")
            unwritable = code.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
            faults = ("SQLITE_ERROR", "SQLITE_CORRUPT", "SQLITE_NOTADB")
            if not unwritable and (not code or code.startswith(faults)):
                raise self._damaged(error) from error
            advice = " Nothing more is submitted while the disk is full or failing." * unwritable
            raise JournalError(f"journal {self.path} cannot be used: {error}.{advice}") from error


def lock(database: sqlite3.Connection, script: str, patience: float) -> sqlite3.Cursor:
    """Repeat an SQL ``script`` that takes a lock until it succeeds, for ``patience`` seconds."""
    deadline = monotonic() + patience
    while True:
        try:
            return database.executescript(script)
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or monotonic() > deadline:
                raise


def _address(path: Path) -> str:
    """The file's URI. SQLite takes no host in one, so a Windows share goes into its path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _version(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


def _upgrade(database: sqlite3.Connection) -> None:
    if (version := _version(database)) < VERSION:
        for schema in list(_TABLES.values())[version:]:
            database.execute(schema)
        database.execute(f"PRAGMA user_version = {VERSION}")
    # The index only saves time, so it is no part of a version, and a file need not have it.
    database.execute("CREATE INDEX IF NOT EXISTS by_samples ON readouts (samples, setup)")


def _stored(row: Row) -> tuple:
    columns = (*row[:-1], row.readout.astype("<f8").tobytes())
    return *columns, _checksum(*columns)


def _checksum(*columns: Any) -> str:
    """The SHA-256 of a row's columns, of which the last is bytes.

    Each earlier column is hashed as its text followed by a space.
    """
    *texts, blob = columns
    return sha256("".join(f"{text} " for text in texts).encode() + blob).hexdigest()
