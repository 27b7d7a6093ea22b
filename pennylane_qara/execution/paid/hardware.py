"""The wrapper that a user puts round a paid device."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device

from ... import _checks
from ..journal.file import Journal, Row
from ..layout.patches import Pair
from ..pickling import picklable
from .budget import Budget, Cost


class Hardware:
    """A device on which circuits cost money, as the ``device`` of a filter.

    Pass it to :func:`qara_filter`, :class:`StreamingFilter` or :func:`estimate_cost`. The device
    runs every circuit. This class has been tested on simulators and on stand-ins for the vendors'
    services, and never on real hardware.

    Args:
        device: any PennyLane device, or its name.
        pack: how many windows run side by side in one circuit, each on wires of its own.
        lookahead: how many steps of ``"feedback"`` share a round trip. Each step after the first
            runs for every reference that it might get, which takes up to ``size`` times the
            circuits. The other methods make no use of it, and ``"gated"`` waits for each sample's
            circuit before it sends the next.
        calibrate: whether each call or stream begins with two circuits that measure the noise.
            The weights of ``"robust"`` and ``"gated"`` are corrected for it. Under any method, a
            device that is too noisy or mixes up its wires raises ``RuntimeError``.
        max_shots: the most shots to submit over this object's life, calibration, repeats and
            failed jobs included. A call that might exceed it raises ``ValueError`` before its
            first circuit.
        journal: an SQLite file that keeps each result as it arrives, made if it does not exist.
            A call that is repeated, in any process, submits only what the file lacks. On the
            services that allow it, a job that was under way is collected and not paid for again.
            Callers that share the file take turns at paying.
        couplings: for a plugin that does not route, the pairs of wires that share a two-qubit
            gate. Each window then lies on connected wires, and uses only those pairs.
        label: your name for this machine. A journal never reuses results under another label.
            Give one if the plugin is none of those that this package has been tested with.

    Raises:
        TypeError: if an argument has the wrong type.
        ValueError: if an argument is out of range, or ``journal`` is damaged or no journal.
        OSError: if ``journal`` cannot be written.

    >>> import pennylane_qara as qara
    >>> hardware = qara.Hardware("lightning.qubit", pack=3, max_shots=10_000)
    >>> qara.qara_filter([7, 7, 7, 90, 7, 7], 4, method="mean", shots=500, device=hardware)
    array([7, 7, 7, 7, 7, 7])
    >>> hardware.spent
    Cost(circuits=4, shots=2000, round_trips=2)
    """

    def __init__(
        self,
        device: str | Device,
        *,
        pack: int = 1,
        lookahead: int = 1,
        calibrate: bool = True,
        max_shots: int | None = None,
        journal: str | os.PathLike[str] | None = None,
        couplings: Iterable[Iterable[Hashable]] | None = None,
        label: str | None = None,
    ) -> None:
        if not isinstance(device, str | Device | qml.devices.LegacyDevice):
            raise TypeError(f"device must be a PennyLane device or its name, not {device!r}.")
        if not isinstance(calibrate, bool):
            raise TypeError(f"calibrate must be True or False, not {calibrate!r}.")
        if not isinstance(journal, str | os.PathLike | None):
            raise TypeError(f"journal must be the path of a file, not {journal!r}.")
        if not isinstance(label, str | None):
            raise TypeError(f"label must be a string, not {label!r}.")
        if label == "":
            raise ValueError("label must not be empty; name the machine, or leave it out.")
        self._device, self._calibrate, self._label = device, calibrate, label
        self._couplings = None if couplings is None else _pairs(couplings)
        self._unwritten: list[Row] = []
        self._pack = _checks.integer("pack", pack, 1)
        self._lookahead = _checks.integer("lookahead", lookahead, 1)
        self._budget = Budget()
        self.max_shots = max_shots
        self._journal = None if journal is None else Journal(Path(journal), thorough=True).path

    def abandon(self, job: str) -> None:
        """Forget a job in the journal, so that the next call submits its circuits again.

        Use it when a job's results can never be read, which would stop every repeat of its call.
        All finished results and all other jobs stay. It does not cancel the job, which the service
        may still run and bill, and it gives none of its shots back to ``max_shots``.

        Args:
            job: the job's id at the service, as the error or the warning gave it.

        Raises:
            TypeError: if ``job`` is not a string.
            ValueError: if there is no journal, or it is not waiting for this job.
        """
        if not isinstance(job, str):
            raise TypeError(f"job must be a job's id, as a string, not {job!r}.")
        if self.journal is None:
            raise ValueError(f"This Hardware has no journal, and so no job {job!r} to abandon.")
        journal = Journal(self.journal)
        keys = [row[:2] for row in journal.select("jobs", "TRUE")]
        if job not in dict(keys):
            raise ValueError(
                f"journal {self.journal.name} is not waiting for a job {job!r}. Its unread jobs "
                f"are: {', '.join(dict(keys)) or 'none'}."
            )
        journal.drop_jobs([key for key in keys if key[0] == job])

    @property
    def spent(self) -> Cost:
        """What the device has run and answered for this object. A journal's results are free."""
        return self._budget.spent

    @property
    def max_shots(self) -> int | None:
        """The budget, which is the one argument that can be changed later."""
        return self._budget.limit

    @max_shots.setter
    def max_shots(self, shots: int | None) -> None:
        self._budget.limit = None if shots is None else _checks.integer("max_shots", shots, 0)

    @property
    def device(self) -> str | Device:
        return self._device

    @property
    def pack(self) -> int:
        return self._pack

    @property
    def lookahead(self) -> int:
        return self._lookahead

    @property
    def calibrate(self) -> bool:
        return self._calibrate

    @property
    def journal(self) -> Path | None:
        return self._journal

    @property
    def couplings(self) -> tuple[Pair, ...] | None:
        return self._couplings

    @property
    def label(self) -> str | None:
        return self._label

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_couplings": None, "_label": None, "_unwritten": []} | state)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_device": picklable(self._device)}

    def __repr__(self) -> str:
        journal = self.journal and self.journal.name
        label = "" if self.label is None else f", label={self.label!r}"
        return (
            f"Hardware({self.device!r}, pack={self.pack}, lookahead={self.lookahead}, "
            f"calibrate={self.calibrate}, max_shots={self.max_shots}, journal={journal!r}{label})"
        )


def _pairs(couplings: Any) -> tuple[Pair, ...]:
    """Check the argument ``couplings``, and return its pairs with NumPy's scalars as Python's."""
    try:
        given = [[pair] if isinstance(pair, str) else list(pair) for pair in couplings]
        pairs = [[w.item() if isinstance(w, np.generic) else w for w in pair] for pair in given]
        wrong = [pair for pair in pairs if not len(pair) == len(set(pair)) == 2]
    except TypeError:
        raise TypeError(f"couplings must be pairs of wire labels, not {couplings!r}.") from None
    if wrong:
        raise ValueError(f"couplings must be pairs of two different wires, not {wrong[0]}.")
    return tuple((first, second) for first, second in pairs)


def unwritten_of(hardware: Hardware) -> list[Row]:
    """The results that were paid for, and that the journal has not been able to take."""
    return hardware._unwritten


def budget_of(hardware: Hardware) -> Budget:
    return hardware._budget
