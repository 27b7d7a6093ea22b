"""The file of finished results. docs/hardware.md describes the format, which must stay readable."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

VERSION = 1
_APPLICATION = b"QARA"
_MAGIC = b"SQLite format 3\0"
_PATIENCE = 60.0
"""The seconds to wait for another process that is writing."""
_SCHEMA = (
    "CREATE TABLE results (call TEXT NOT NULL, circuit TEXT NOT NULL, place INTEGER NOT NULL, "
    "readout BLOB NOT NULL, checksum TEXT NOT NULL, PRIMARY KEY (call, circuit)) WITHOUT ROWID"
)


class Result(NamedTuple):
    """What the device gave for one window."""

    place: int
    """Where the window lay in its packed circuit."""
    readout: np.ndarray
    """For each index, its frequency or its heralded weight, not calibrated."""


def digest(*parts: Any) -> str:
    """A name for these arrays and JSON values, which is the same in every process."""
    return sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.hex()
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{value!r} has no stable name.")
    if array.dtype.char == "g":  # Some of a long double's bytes are padding, and hold anything.
        return [array.shape, [np.format_float_scientific(number) for number in array.flat]]
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return [little.dtype.str, little.shape, sha256(little.tobytes()).hexdigest()]


class Journal:
    """A checked file. No connection stays open, so threads and processes can share it."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        # SQLite may write to a file as it opens it, so it never sees one that is not ours.
        with open(self.path, "a+b") as file:
            file.seek(0)
            header = file.read(100)
        if header:
            self._check_header(header)
        if not os.access(self.path.parent, os.W_OK):
            raise PermissionError(f"journal {self.path} needs a folder that can be written.")
        with self._transaction() as database:
            # A crash while the file was being made leaves it empty again.
            if not self.path.stat().st_size:
                database.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION)}")
                database.execute(f"PRAGMA user_version = {VERSION}")
                database.execute(_SCHEMA)
            if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(verdict)
            if database.execute(
                "SELECT sql FROM sqlite_master WHERE name = 'results'"
            ).fetchall() != [(_SCHEMA,)]:
                raise self._damaged("its table is not that of its version")
            for row in database.execute("SELECT * FROM results"):
                self._result(row)

    def read(self, call: str, circuits: Iterable[str]) -> dict[str, Result]:
        """The results that the file has for these circuits of this call."""
        query = "SELECT * FROM results WHERE call = ? AND circuit = ?"
        with self._transaction() as database:
            rows = [database.execute(query, (call, circuit)).fetchone() for circuit in circuits]
        return {row[1]: self._result(row) for row in rows if row}

    def write(self, call: str, results: Mapping[str, Result]) -> None:
        """Put a job's results on the disk, all or none."""
        rows = [
            (call, circuit, place, readout.astype("<f8").tobytes())
            for circuit, (place, readout) in results.items()
        ]
        with self._transaction() as database:
            database.executemany(
                "INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?, ?)",
                [(*row, _checksum(*row)) for row in rows],
            )

    def forget(self, call: str, circuits: Iterable[str]) -> None:
        with self._transaction() as database:
            database.executemany(
                "DELETE FROM results WHERE call = ? AND circuit = ?",
                [(call, circuit) for circuit in circuits],
            )

    def _check_header(self, header: bytes) -> None:
        if not header.startswith(_MAGIC) or header[68:72] != _APPLICATION:
            raise ValueError(
                f"{self.path} is not a journal of pennylane-qara, or its start is damaged. It was "
                "left as it is; give journal another path."
            )
        if (version := int.from_bytes(header[60:64])) != VERSION:
            raise ValueError(
                f"journal {self.path} has version {version}, and this release reads version "
                f"{VERSION}. It was left as it is; upgrade pennylane-qara, or give another path."
            )

    def _result(self, row: tuple) -> Result:
        kinds = tuple(map(type, row))
        if kinds != (str, str, int, bytes, str) or _checksum(*row[:4]) != row[4]:
            raise self._damaged("a result does not match its checksum")
        return Result(row[2], np.frombuffer(row[3], "<f8"))

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"journal {self.path} is damaged ({how}). It was left as it is; restore it from a "
            "copy, or give another path and pay again."
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.as_uri()}?mode=rw"
        try:
            with closing(sqlite3.connect(address, _PATIENCE, uri=True)) as database, database:
                database.text_factory = lambda text: text.decode(errors="replace")
                database.execute("PRAGMA synchronous = FULL")
                database.execute("BEGIN IMMEDIATE")
                yield database
        except UnicodeDecodeError as error:  # SQLite's message quotes the damaged bytes.
            raise self._damaged("its schema is unreadable") from error
        except sqlite3.DatabaseError as error:
            faults = ("SQLITE_ERROR", "SQLITE_CORRUPT", "SQLITE_NOTADB")
            if getattr(error, "sqlite_errorname", "SQLITE_ERROR").startswith(faults):
                raise self._damaged(error) from error
            raise OSError(f"journal {self.path} cannot be used: {error}.") from error


def _checksum(call: str, circuit: str, place: int, readout: bytes) -> str:
    return sha256(f"{call} {circuit} {place} ".encode() + readout).hexdigest()
