"""Where a filter's circuits run, and with which shots, seed and limits."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from pennylane.devices import Device

from .. import _checks
from ..device import QaraQubit
from . import backends

MAX_SHOTS = 10**7
# Angles are float64, so wider registers would hold nothing more.
MAX_BITS = 52


@dataclass(frozen=True)
class Target:
    """The checked arguments that concern the device."""

    device: str | Device
    widths: dict[str, int]
    """The wires of each register."""
    shots: int | None
    seed: int | None
    """The user's seed, if it can reach the device."""
    batch_size: int
    max_circuits: int | None
    key: int = 0
    """With a circuit's position, the source of all its random numbers. See ``keyed``."""
    prepared: dict = field(default_factory=dict)
    """What this process has made once, to use for every circuit."""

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
    ) -> Self:
        """Check the user's arguments, and that the device can run a circuit of this width."""
        if _checks.choice("form", form, _checks.FORMS) == "compact" and bits is not None:
            raise ValueError("form 'compact' would ignore bits; leave it out, or use form 'paper'.")
        bits = 8 if bits is None else _checks.integer("bits", bits, 1, MAX_BITS)
        if max_circuits is not None:
            max_circuits = _checks.integer("max_circuits", max_circuits, 0)
        if seed is not None:
            seed = _checks.integer("seed", seed, 0)
        if shots is not None:
            shots = _checks.integer("shots", shots, 1, MAX_SHOTS)

        widths, named = backends.register_widths(index_width, bits, form), isinstance(device, str)
        # Our own device can run anything, and making it would take longer than a small call.
        if device != "qara.qubit":
            # Made from a name, it is only inspected; unseeded, it would disturb NumPy's generator.
            wires = sum(widths.values())
            made = backends.checked(device, wires, has_shots=shots is not None, seed=0)
            device, shots = device if named else made, shots or made.shots.total_shots
        if not shots:
            seed = None
        elif seed is not None and not (
            backends.takes_seed(device) if named else type(device) is QaraQubit
        ):
            seed = None
            warnings.warn(
                f"seed cannot reach this {backends.name_of(device)} device; where its plugin "
                "takes a seed, give it one when you make it.",
                stacklevel=3,
            )
        batch_size = _checks.integer("batch_size", batch_size, 1)
        return cls(device, widths, shots, seed, batch_size, max_circuits)

    def keyed(self) -> Self:
        """This target with the key for a new run: from the seed, the device, or else chance."""
        if not self.shots:
            return self
        seed = self.seed
        if seed is None and type(self.device) is QaraQubit:
            seed = self.device.next_seed()
        return replace(self, key=int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"device": backends.picklable(self.device), "prepared": {}}

    @property
    def slots(self) -> int:
        """How many indices the circuit has, spare ones included."""
        return 2 ** self.widths["index_wires"]

    @property
    def closed_form(self) -> bool:
        """Whether the closed form stands in for circuits. A tracker wants to see each circuit."""
        tracked = not isinstance(self.device, str) and self.device.tracker.active
        return self._on_qara_qubit and "data_wires" not in self.widths and not tracked

    @property
    def _on_qara_qubit(self) -> bool:
        return self.device == "qara.qubit" or type(self.device) is QaraQubit

    @property
    def limited(self) -> bool:
        """Whether a call has to pass ``admit``."""
        return self.max_circuits is not None and not self._on_qara_qubit

    def admit(self, circuits: int) -> None:
        """Refuse a call that could submit so many circuits."""
        if self.max_circuits is not None and circuits > self.max_circuits:
            raise ValueError(
                f"This call could submit {circuits:,} circuits to {backends.name_of(self.device)}, "
                f"more than max_circuits={self.max_circuits:,}. Filter fewer samples, use device "
                "'qara.qubit', or raise max_circuits (None lifts the limit)."
            )
