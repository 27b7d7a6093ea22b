"""The vendors of PennyLane's simulators and of ``qara.qubit``.

They are recognised by the device's name, so a subclass with another name gets the default vendor.
"""

from typing import Any, ClassVar

from pennylane.devices import Device

from .default import Storage, Vendor
from .settings import settings_of

_UNSEEDED = ("default.tensor", "lightning.tensor")
_STATE_VECTORS = ("default.qubit", "reference.qubit")


class Simulator(Vendor):
    names: ClassVar[tuple[str, ...]] = (
        *_STATE_VECTORS,
        *_UNSEEDED,
        *("default.mixed", "default.clifford"),
    )
    own_simulator = decomposes = batches = several_measurements = True
    shot_vectors = shots_known = True

    def options(self, seed: int | None) -> dict[str, Any]:
        self.check()  # Checking a name spares the user installing a useless device.
        return {} if seed is None or self.name in _UNSEEDED else {"seed": seed}

    def storage(self, wires: int, pack: int) -> Storage | None:
        mixed = self.name == "default.mixed"
        if mixed or self.name in _STATE_VECTORS:
            return Storage(idle_wires=False, density_matrix=mixed)
        return None

    def check(self) -> None:
        if self.name == "default.tensor":
            raise ValueError(
                f"device {self.name!r} cannot measure probs, which these circuits need; "
                "use 'lightning.qubit', say."
            )

    def needs_shots(self) -> bool:
        return False

    def machine(self) -> Any:
        return settings_of(self.plugin, "readout_err", "c_dtype")


class Lightning(Simulator):
    names = ("lightning.qubit", "lightning.kokkos", "lightning.gpu", "lightning.amdgpu")

    def __init__(self, device: str | Device, wrapped: bool = False) -> None:
        super().__init__(device, wrapped)
        # The stock devices run our gates as they are. Preprocessing would double a sample's time.
        self.preprocesses = not type(device).__module__.startswith("pennylane_lightning")

    def storage(self, wires: int, pack: int) -> Storage | None:
        return Storage() if self.name in ("lightning.qubit", "lightning.kokkos") else None

    def keeps_template(self, heralded: bool) -> bool:
        # On a state vector, the template's extra CNOTs cost less than measuring the tag wires.
        return not (heralded or self.wrapped)


class Ours(Simulator):
    names = ("qara.qubit",)

    def storage(self, wires: int, pack: int) -> Storage | None:
        # The closed form is for one window.
        return Storage() if pack > 1 else None

    def keeps_template(self, heralded: bool) -> bool:
        return True
