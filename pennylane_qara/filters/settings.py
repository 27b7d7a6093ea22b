"""The arguments that the stream and the array filter share, checked once."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pennylane.devices import Device

from .. import _checks
from ..device import QaraQubit
from ..execution import backends
from . import robust
from .samples import Masked, as_samples, fill_value
from .tiling.windows import Window

MAX_SHOTS = 10**7
# Angles are float64, so wider registers would hold nothing more.
MAX_FILTER_BITS = 52
_ARGUMENTS = {"robust": ("tolerance",), "feedback": ("reference", "scale"), "mean": ("scale",)}


@dataclass(frozen=True)
class Settings:
    """Everything that decides a filter's output, apart from the samples."""

    window: Window
    method: str
    device: str | Device
    shots: int | None
    seed: int | None
    """The user's seed, if it can reach the device."""
    reference: Any
    scale: Any
    tolerance: Any
    cval: Any
    form: str
    bits: int
    batch_size: int
    max_circuits: int | None
    key: int = 0
    """With a sample's position, the source of all its random numbers. See ``keyed``."""

    @classmethod
    def parse(
        cls,
        window: Window,
        *,
        method: Any,
        device: Any,
        shots: Any,
        seed: Any,
        cval: Any,
        form: Any,
        bits: Any,
        batch_size: Any,
        max_circuits: Any,
        **optional: Any,
    ) -> Self:
        """Check the user's arguments; ``optional`` holds those that only some methods take."""
        method = _checks.choice("method", method, _ARGUMENTS)
        for name, value in optional.items():
            if value is not None and name not in _ARGUMENTS[method]:
                takers = " or ".join(repr(m) for m, names in _ARGUMENTS.items() if name in names)
                raise ValueError(
                    f"method {method!r} would ignore {name}; leave it out, or use method {takers}."
                )
        if _checks.choice("form", form, _checks.FORMS) == "compact" and bits is not None:
            raise ValueError("form 'compact' would ignore bits; leave it out, or use form 'paper'.")
        bits = 8 if bits is None else _checks.integer("bits", bits, 1, MAX_FILTER_BITS)
        reference, scale, tolerance = (
            None if optional[name] is None else _finite_number(name, optional[name])
            for name in ("reference", "scale", "tolerance")
        )
        if scale is not None and scale <= 0:
            raise ValueError(f"scale must be positive, not {scale}.")
        if tolerance is not None and tolerance < 0:
            raise ValueError(f"tolerance must not be negative, but is {tolerance}.")
        if max_circuits is not None:
            max_circuits = _checks.integer("max_circuits", max_circuits, 0)
        if seed is not None:
            seed = _checks.integer("seed", seed, 0)
        if shots is not None:
            shots = _checks.integer("shots", shots, 1, MAX_SHOTS)

        num_wires = sum(backends.register_widths(window.index_width, bits, form).values())
        named = isinstance(device, str)
        # Our own device can run anything, and making it would be a tenth of a fast call's time.
        if device != "qara.qubit":
            # Made from a name, it is only inspected; unseeded, it would disturb NumPy's generator.
            made = backends.checked(device, num_wires, has_shots=shots is not None, seed=0)
            device, shots = device if named else made, shots or made.shots.total_shots
        seedable = backends.takes_seed(device) if named else type(device) is QaraQubit
        if shots and seed is not None and not seedable:
            warnings.warn(
                f"seed cannot reach this {backends.name_of(device)} device; where its plugin "
                "takes a seed, give it one when you make it.",
                stacklevel=3,
            )
        return cls(
            window=window,
            method=method,
            device=device,
            shots=shots,
            seed=seed if shots and seedable else None,
            reference=reference,
            scale=scale,
            tolerance=tolerance,
            cval=_number("cval", cval),
            form=form,
            bits=bits,
            batch_size=_checks.integer("batch_size", batch_size, 1),
            max_circuits=max_circuits,
        )

    def keyed(self) -> Self:
        """These settings with the key for a new run: from the seed, the device, or else chance."""
        seed = self.seed
        if seed is None and self.shots and type(self.device) is QaraQubit:
            seed = self.device._next_seed()
        return replace(self, key=int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"device": backends.picklable(self.device)}

    @property
    def num_passes(self) -> int:
        """How often the filter goes over the data."""
        return robust.PASSES if self.method == "robust" else 1

    @property
    def compiled(self) -> bool:
        """Whether kernels stand in for circuits. A tracker wants to see each circuit."""
        tracked = not isinstance(self.device, str) and self.device.tracker.active
        return self._on_qara_qubit and self.form == "compact" and not tracked

    @property
    def _on_qara_qubit(self) -> bool:
        return self.device == "qara.qubit" or type(self.device) is QaraQubit

    def check_call(self, data: Masked, windows: list[int]) -> None:
        """Refuse a call that cannot work or could cost too much, given its windows in each pass."""
        padded = self.window.mode == "constant"
        if padded:
            fill_value(self.cval, data.samples.dtype)
        if self.max_circuits is None or self._on_qara_qubit or self.window.size == 1:
            return
        each: tuple[int, ...] = robust.CIRCUITS if self.method == "robust" else (1,)
        if self.method != "robust" and self.shots:
            # A circuit runs again if all its shots land on slots without a sample.
            spare = self.window.size < self.window.slots
            if spare or (padded and not np.isfinite(self.cval)) or not data.real().all():
                each = (2,)
        count = sum(n * circuits for n, circuits in zip(windows, each, strict=True))
        if count > self.max_circuits:
            raise ValueError(
                f"This call could submit {count:,} circuits to {backends.name_of(self.device)}, "
                f"more than max_circuits={self.max_circuits:,}. Filter fewer samples, use device "
                "'qara.qubit', or raise max_circuits (None lifts the limit)."
            )


def _number(name: str, value: Any) -> Any:
    number, mask = as_samples(name, value)
    if number.ndim:
        raise ValueError(f"{name} must be a single number, not an array of shape {number.shape}.")
    return np.nan if mask is not None and mask else number.item()


def _finite_number(name: str, value: Any) -> Any:
    number = _number(name, value)
    if not np.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    return number
