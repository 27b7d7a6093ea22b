"""Where a filter's circuits run, and with which shots, seed and limits."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from pennylane.devices import Device

from .. import _checks
from .._warning import warn
from . import backends, vendors
from .circuits import RETRY_SHOTS
from .layout.patches import Patch
from .paid.account import Account
from .paid.hardware import Hardware
from .pickling import picklable
from .tapes import Circuitry
from .vendors.default import Limits, Vendor, name_of

MAX_SHOTS = 10**7
# Angles are float64, so wider registers would hold nothing more.
MAX_BITS = 52
_BATCH_NUMBERS = 2**22
_NO_LIMITS = Limits()


class _Unchosen(int):
    """An integer default that can be told from an equal number that the user gave."""


BATCH_SIZE: int = _Unchosen(64)
MAX_CIRCUITS = 100_000


@dataclass(frozen=True)
class Target:
    """A filter's checked arguments that say where and how its circuits run."""

    device: str | Device
    widths: dict[str, int]
    """How many wires each register of one window takes."""
    shots: int | None
    seed: int | None
    """The user's ``seed`` argument. It is ``None`` if there was none, if there are no shots to
    seed, or if we have no way to seed the device."""
    batch_size: int
    max_circuits: int | None
    on_qara_qubit: bool
    """Whether the device is ``qara.qubit``, as a name or an object, and is in no ``Hardware``."""
    limits: Limits = _NO_LIMITS
    account: Account | None = None
    """The call's account, if the user gave a ``Hardware``. ``device`` is then the wrapped one."""
    default_shots: bool = False
    """Whether ``shots`` is a remote plugin's default, which the user did not choose."""
    patches: list[Patch] | None = None
    """The patch of each window of a pack, or ``None`` if the user passed the name "qara.qubit"."""
    qubits: list[Hashable] | None = None
    """The chip's qubit for each wire, if we chose the qubits."""
    key: int = 0
    """The number that, with a circuit's position, seeds the circuit's shots. ``keyed`` sets it."""
    looks_ahead: bool = True
    """Whether the method may use a ``Hardware``'s lookahead."""
    prepared: dict = field(default_factory=dict)
    """A cache of the vendors, circuitry and probes that this process has made for the target."""

    @classmethod
    def parse(
        cls,
        index_width: int,
        device: Any,
        shots: Any,
        seed: Any,
        form: Any,
        bits: Any,
        batch_size: Any,
        max_circuits: Any,
        *,
        runs: bool = True,
    ) -> "Target":
        """Check the user's arguments, and that the device can run windows of this many index wires.

        ``runs`` is false for an estimate, which submits nothing.
        """
        # Checking the defaults again would be a tenth of a small call.
        plain = shots is seed is bits is None and batch_size is BATCH_SIZE
        plain = plain and max_circuits is MAX_CIRCUITS and type(device) is type(form) is str
        if plain and (device, form) == ("qara.qubit", "compact"):
            return _default_target(index_width)
        if _checks.choice("form", form, _checks.FORMS) == "compact" and bits is not None:
            raise ValueError("form 'compact' would ignore bits; leave it out, or use form 'paper'.")
        bits = 8 if bits is None else _checks.integer("bits", bits, 1, MAX_BITS)
        if max_circuits is not None:
            max_circuits = _checks.integer("max_circuits", max_circuits, 0)
        if seed is not None:
            seed = _checks.integer("seed", seed, 0)
        if shots is not None:
            shots = _checks.integer("shots", shots, 1, MAX_SHOTS)

        widths, hardware = backends.register_widths(index_width, bits, form), None
        if isinstance(device, Hardware):
            hardware, device = device, device.device
        if not isinstance(batch_size, _Unchosen):
            batch_size = _checks.integer("batch_size", batch_size, 1)
        ours = hardware is None and (device == "qara.qubit" or backends.is_ours(device))
        account = Account(hardware) if hardware else None
        target = cls(device, widths, shots, seed, batch_size, max_circuits, ours, account=account)
        # Our own device can run anything, and making it would take longer than a small call.
        if ours and isinstance(device, str):
            return target if shots or seed is None else replace(target, seed=None)
        return target._inspected(runs)

    def _inspected(self, runs: bool) -> Self:
        """A copy of this target, completed with the device's own shots, limits and qubits."""
        hardware, named = self.account and self.account.hardware, isinstance(self.device, str)
        # A device made here is only inspected. Without a seed it would disturb NumPy's generator.
        width, has_shots = sum(self.widths.values()), self.shots is not None
        on_trust = runs and not (hardware and hardware.calibrate)
        made = backends.checked(
            self.device, width, has_shots=has_shots, seed=0, pack=self.pack, on_trust=on_trust
        )
        vendor = self._vendor_of(made)
        shots, seed = self.shots or vendor.default_shots(), self.seed
        limits = vendor.limits(bool(shots))
        if shots:
            limits.check(shots, vendor.name)
        if not shots:
            seed = None
        elif seed is not None and not (
            vendors.of(self.device).takes_seed if named else backends.is_ours(made)
        ):
            seed = None
            warn(f"seed cannot reach this {vendor.name} device. {vendor.seed_advice()}")
        batch_size, couplings = self.batch_size, hardware.couplings if hardware else None
        if hardware and isinstance(batch_size, _Unchosen):
            batch_size = max(batch_size, hardware.lookahead * self.slots, vendor.usual_batch)
        patches, qubits = backends.placed(vendor, self.widths, self.pack, couplings, named)
        return replace(
            self,
            device=self.device if named else made,
            shots=shots,
            seed=seed,
            batch_size=batch_size,
            limits=limits,
            default_shots=not has_shots and vendor.chose_its_shots(),
            patches=patches,
            qubits=qubits,
            prepared={} if named and couplings else {"made": vendor},
        )

    def keyed(self) -> Self:
        """A copy of this target with the ``key`` that seeds the shots of a new call or stream.

        The key comes from ``seed``, or else from a ``qara.qubit`` object's generator, or is random.
        """
        if not self.shots:
            return self
        seed = self.seed
        if seed is None and backends.is_ours(self.device):
            seed = self.device.next_seed()
        key = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        return replace(self, key=key)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"device": picklable(self.device), "prepared": {}}

    @property
    def slots(self) -> int:
        """How many slots a circuit has: the window's size, rounded up to a power of two."""
        return 2 ** self.widths["index_wires"]

    @property
    def pack(self) -> int:
        return 1 if self.account is None else self.account.hardware.pack

    @cached_property
    def lookahead(self) -> int:
        return self.account.hardware.lookahead if self.account and self.looks_ahead else 1

    @cached_property
    def wires(self) -> int | list[Hashable]:
        """The ``wires`` argument with which to make a device that the user gave by name."""
        if self.account and self.account.hardware.couplings and self.patches:
            return [wire for patch in self.patches for wire in patch.wires]
        return sum(self.widths.values()) * self.pack

    def _vendor_of(self, device: Device) -> Vendor:
        return vendors.of(device, wrapped=self.account is not None)

    @property
    def vendor(self) -> Vendor:
        """The vendor of the user's device. For a name, its device is made only to be inspected."""
        if "made" not in self.prepared:
            named = isinstance(self.device, str)
            made = backends.make(self.device, self.wires, seed=0) if named else self.device
            self.prepared["made"] = self._vendor_of(made)
        return self.prepared["made"]

    def circuitry(self, heralded: bool) -> Circuitry:
        if ("circuitry", heralded) not in self.prepared:
            patches = self.patches or backends.first_patches(self.vendor.device, self.widths, 1)
            self.prepared["circuitry", heralded] = Circuitry(self.vendor, patches, heralded)
        return self.prepared["circuitry", heralded]

    @property
    def retry_shots(self) -> int:
        return self.limits.nearest(RETRY_SHOTS)

    def batch(self, shots: int) -> int:
        """How many circuits of ``shots`` shots make a batch, without a ``Hardware``."""
        largest = max(self.slots**2, shots * 2 * self.widths["index_wires"])
        # A seed for each circuit makes a result independent of chunks, batches and workers.
        most = self.batch_size if self.seed is None else 1
        return max(min(most, self.limits.job_size(shots), _BATCH_NUMBERS // largest), 1)

    @property
    def closed_form(self) -> bool:
        """Whether readouts come from the closed form, so that no circuit is run.

        That takes ``qara.qubit``, the compact form, and no active ``qml.Tracker`` on the device.
        """
        if not self.on_qara_qubit or "data_wires" in self.widths:
            return False
        return isinstance(self.device, str) or not self.device.tracker.active

    @property
    def metered(self) -> bool:
        """Whether a call's greatest possible cost must be worked out before it runs.

        A ``Hardware`` needs that for its budget, and a remote plugin's default shots for a warning.
        """
        return self.account is not None or self.default_shots

    def admit(self, circuits: int) -> None:
        """Raise if a call's worst case of ``circuits`` circuits exceeds ``max_circuits``."""
        if self.max_circuits is not None and circuits > self.max_circuits:
            raise ValueError(
                f"This call could submit {circuits:,} circuits to {name_of(self.device)}, "
                f"more than max_circuits={self.max_circuits:,}. Filter fewer samples, use device "
                "'qara.qubit', or raise max_circuits (None lifts the limit)."
            )


@cache
def _default_target(index_width: int) -> Target:
    return Target.parse(index_width, "qara.qubit", None, None, "compact", None, 64, MAX_CIRCUITS)
