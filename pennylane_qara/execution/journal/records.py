"""Finding the readouts in a journal that answer a request, and storing new ones.

A readout belongs to a setup and to a window's circuit. Nothing else about the call counts, so it
does not matter how the samples were cut into tiles or chunks.
"""

import time
from collections.abc import Iterable
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._warning import warn
from ..request import CALIBRATION, Request, Sheet
from .digest import digest
from .file import Journal, Row
from .receipts import NO_SAMPLES, Pack, Receipt, Receipts

_CALIBRATION_LIFE = 24 * 60 * 60
"""The seconds for which a resumed call keeps its calibration. Chips are retuned about daily."""
_FLUSHING = RLock()


class Setup(NamedTuple):
    """A machine and the way it is used, as a journal knows them."""

    name: str
    """The digest of the machine, shots, seed, pack and so on, under which readouts are stored."""
    site: str
    """A digest of the qubits that the circuits run on, to which a calibration belongs."""
    wires: list
    """The wires of all the patches, by which a job's answers are read."""
    stranger: str | None
    """The device's name, for a warning, if neither its settings nor a label tell which of its
    plugin's machines it is. Otherwise it is ``None``."""
    vaguely: str | None = None
    """The ``name`` that older releases gave this setup, or ``None`` if it is the same. Those
    releases left out of the digest how the device's transforms combine results."""


class Older(Protocol):
    """The readouts that a journal in format version 1 has for one call of a filter.

    ``version_1.Results`` is the implementation.
    """

    def take(self, request: Request, row: int) -> np.ndarray | None:
        """Remove and return the stored readout of the request's window ``row``, or ``None``."""

    def has_leftovers(self) -> bool:
        """Whether any window's readout is still stored here, which ``take`` has not returned."""


class Records:
    """One call's or stream's access to a journal, for looking up and storing readouts."""

    def __init__(self, path: Path, unwritten: list[Row], setup: Setup) -> None:
        self.journal, self._unwritten, self._setup = Journal(path), unwritten, setup
        self.receipts = Receipts(self.journal, digest(setup.name, setup.wires))
        self.begin("", "", None)
        self.restart()

    def restart(self) -> None:
        """Forget which readouts were reused and which warnings were given, as a stream is reset."""
        self._origin: str | None = None
        self._replayed = self._has_paid = False
        self._doubts: set[str] = set()
        self._used = 0

    def begin(self, samples: str, opening: str, older: Older | None) -> None:
        """Begin a filter's call or a stream's ``push``, whose input has the name ``samples``.

        ``opening`` is a digest of the samples by which a repeated call is recognised: all of an
        array's, or a stream's first. ``older`` has any readouts that the journal holds for this
        call in format version 1.
        """
        self._samples, self._opening, self._older = samples, opening, older
        self._collected: set[str] = set()

    def recall(self, request: Request, sheet: Sheet, cut_otherwise: bool = False) -> None:
        """Fill ``sheet`` with the request's readouts that the journal has.

        With ``cut_otherwise``, skip those stored under the current input's name. That leaves the
        readouts of calls that had other samples, or cut them into other chunks.
        """
        self._flush()
        if not len(rows := np.flatnonzero(sheet.pending)):
            return
        names = self.names(request, rows)
        # Calls with equal openings and first windows resume each other, and share a calibration.
        self._origin = self._origin or digest(self._opening, names[0])
        left_out = self._samples if cut_otherwise else ""
        found = self._read(names, not_from=left_out)
        self._used += len(found)
        for row, name in zip(rows.tolist(), names, strict=True):
            readout = found.get(name)
            if readout is None and not cut_otherwise and self._older:
                readout = self._older.take(request, row)
                self._doubt_if_vague(readout is not None)
            if readout is not None:
                self._note_replay()
                sheet.fill(row, readout)

    def recall_calibration(self, check: Request, sheet: Sheet) -> None:
        """Fill ``sheet`` with the journal's readouts for ``check``, a calibration's request.

        They must come from an earlier attempt at this call on the same qubits. Those that are older
        than ``_CALIBRATION_LIFE`` are deleted instead.
        """
        names = self.names(check, check.positions)
        found = self._read(names, since=time.time() - _CALIBRATION_LIFE)
        for row, name in enumerate(names):
            if name in found:
                self._note_replay()
                sheet.fill(row, found[name])
        if stale := [name for name in names if name not in found]:
            self.journal.forget(self._setup.name, stale)

    def warn_before_paying(self, request: Request, sheet: Sheet) -> None:
        """Warn if the journal has readouts of the current input that cannot be reused.

        This is checked once for a call or stream, before it first pays. It also fills ``sheet``
        with any readouts that have reached the journal meanwhile.
        """
        if self._has_paid:
            return
        # A flat window's circuit turns up in any data.
        telling = np.flatnonzero(sheet.pending & request.angles.any(axis=1))
        stored = self.journal.count(self._setup.name, self._samples)
        held = self.journal.holds(self._samples, self.names(request, telling))
        # An older release takes no turns, and may just have written some of the pending readouts.
        self.recall(request, sheet)
        if not sheet.pending.any():
            return
        # A call that resumes another has replayed all of that one's results by now.
        unused = stored > self._used or (self._older and self._older.has_leftovers())
        if unused or (held and not self._replayed):
            warn(
                f"journal {self.journal.path.name} holds results for these samples that cannot be "
                "reused, so this call pays again. They come from another machine or label, or "
                "from other shots, seed, pack, couplings, calibration or circuits."
            )
        self._has_paid = True

    def warn_of_unread_jobs(self) -> None:
        """Warn of the journal's unread jobs that this call, about to pay, will not collect."""
        self.redeem()
        if jobs := sorted(self.receipts.passed_over(self._samples) - self._collected):
            self._warn_once(
                f"jobs that were never read, and cannot be reused here: {', '.join(jobs)}. They "
                "may still be billed. They are for another machine, or other shots, seed, pack, "
                "couplings or circuits, or are a calibration of another day or of other qubits. "
                "Repeat the call that submitted them, or cancel them at the service and forget "
                "them with Hardware.abandon."
            )

    def make_room(self, request: Request, rows: np.ndarray) -> None:
        """Raise unless the disk has room for the readouts of the request's windows ``rows``."""
        self.journal.make_room(self._rows(request, rows, request.angles))

    def write(self, request: Request, sheet: Sheet, rows: np.ndarray) -> None:
        self._unwritten += self._rows(request, rows, sheet.readouts)
        self.redeem()

    def redeem(self) -> None:
        """Write the readouts that await the journal, and drop each receipt that is fulfilled.

        A receipt is fulfilled when the journal has a readout for each of its windows.
        """
        self._flush()
        self.receipts.drop(
            receipt
            for receipt in self.receipts.all()
            if self.journal.read(self._setup.name, receipt.windows).keys() == receipt.windows
        )

    def owed(self, request: Request, sheet: Sheet) -> list[Receipt]:
        """The receipts of the jobs that hold any window that ``sheet`` lacks."""
        if not (receipts := self.receipts.all()):
            return []
        wanted = set(self.names(request, np.flatnonzero(sheet.pending)))
        oldest = time.time() - _CALIBRATION_LIFE if request.stage == CALIBRATION else 0
        owed = [one for one in receipts if one.windows & wanted and one.time >= oldest]
        self._collected.update(receipt.job for receipt in owed)
        return owed

    def write_collected(self, results: Iterable[tuple[Receipt, Pack, np.ndarray]]) -> None:
        """Store the readouts of collected jobs, as if the call that submitted them had done so.

        Each item has a receipt, the names of one pack's windows, and a row of readouts for each.
        """
        self._unwritten += [
            Row(name, self._setup.name, receipt.samples, receipt.time, readout)
            for receipt, pack, readouts in results
            for name, readout in zip(pack, readouts, strict=False)
        ]
        self.redeem()

    def forget(self, request: Request) -> None:
        self.journal.forget(self._setup.name, self.names(request, np.arange(len(request.angles))))

    def names(self, request: Request, rows: np.ndarray) -> list[str]:
        """The journal's names for the request's windows ``rows``, as in the column ``circuit``."""
        if request.stage == CALIBRATION:
            return [digest(self._origin, self._setup.site, row) for row in rows.tolist()]
        kind = request.pass_number, int(request.stage), request.heralded
        # Adding zero makes -0.0 plain.
        windows = zip(request.positions[rows].tolist(), request.angles[rows] + 0.0, strict=True)
        return [digest(*kind, position, angles) for position, angles in windows]

    def _flush(self) -> None:
        """Write the readouts that await the journal. If that fails, the ``Hardware`` keeps them."""
        with _FLUSHING:
            if waiting := list(self._unwritten):
                self.journal.write(waiting)
                del self._unwritten[: len(waiting)]

    def _read(self, names: list[str], **conditions: Any) -> dict[str, np.ndarray]:
        """The journal's readouts of the windows with these ``names``, by name.

        Each is sought under ``Setup.name`` and then ``Setup.vaguely``. ``conditions`` go to
        ``Journal.read``.
        """
        found = self.journal.read(self._setup.name, names, **conditions)
        if self._setup.vaguely and (rest := [name for name in names if name not in found]):
            vague = self.journal.read(self._setup.vaguely, rest, **conditions)
            self._doubt_if_vague(bool(vague))
            found |= vague
        return found

    def _doubt_if_vague(self, found: bool) -> None:
        if found and self._setup.vaguely:
            self._warn_once(
                "results of these circuits, and they are reused, though nothing shows that the "
                "device's transforms combined them in this way. To run them again, give a new "
                "label."
            )

    def _note_replay(self) -> None:
        if self._setup.stranger:
            self._warn_once(
                f"results from a {self._setup.stranger} device, and they are reused, though "
                "nothing shows that it was this machine. Give each machine a label, as in "
                "Hardware(device, label='chip A')."
            )
        self._replayed = True

    def _warn_once(self, contents: str) -> None:
        """Warn "journal <file> has <contents>", unless this call or stream has already done so."""
        if contents not in self._doubts:
            warn(f"journal {self.journal.path.name} has {contents}")
            self._doubts.add(contents)

    def stamp(self, request: Request) -> tuple[str, int]:
        """The name of the request's input and the present time, for a journal's row or receipt.

        A calibration has no input, and gets the name ``NO_SAMPLES``.
        """
        return NO_SAMPLES if request.stage == CALIBRATION else self._samples, int(time.time())

    def _rows(self, request: Request, rows: np.ndarray, readouts: np.ndarray) -> list[Row]:
        shared = self._setup.name, *self.stamp(request)
        named = zip(self.names(request, rows), readouts[rows], strict=True)
        return [Row(name, *shared, readout) for name, readout in named]
