"""IonQ: ``ionq.qpu`` and ``ionq.simulator``."""

from typing import Any

from pennylane.measurements import Shots

from ..._warning import warn
from .default import UNLIMITED, Storage, Vendor
from .settings import settings_of

_DEBIASING_SHOTS = 500
"""From this many shots on, IonQ by default runs a circuit as variants on different ions."""


class IonQ(Vendor):
    modules = ("pennylane_ionq.",)
    names = ("ionq.qpu", "ionq.simulator")
    decomposes = batches = several_measurements = only_samples = True

    def storage(self, wires: int, pack: int) -> Storage | None:
        # The plugin spreads a job's results over every basis state, after it has been paid for.
        return Storage()

    def check(self) -> None:
        if self.plugin.sharpen:
            warn(
                "sharpen=True makes IonQ report only the likeliest outcomes, which distorts the "
                "probabilities and weights of these circuits; make the device without it."
            )
        if self.plugin.max_retries == 0:
            warn(
                "With max_retries=0, IonQ's plugin gives up a paid job if one question about its "
                "status fails; make the device without it."
            )

    def check_shots(self, shots: Shots) -> None:
        if shots.has_partitioned_shots:
            raise ValueError(
                f"device {self.name!r} takes no shot vector, and would fail after billing it; "
                f"pass one number, such as shots={shots.total_shots}."
            )
        super().check_shots(shots)

    def most_shots_alike(self, shots: int) -> int:
        turned_off = (self.plugin.error_mitigation or {}).get("debiasing") is False
        return UNLIMITED if turned_off or shots >= _DEBIASING_SHOTS else _DEBIASING_SHOTS - 1

    def machine(self) -> Any:
        compiling = "gateset", "compilation", "error_mitigation", "sharpen"
        return settings_of(self.plugin, "target", "noise_model", "noise_seed", *compiling)

    def explained(self, error: Exception) -> Exception | None:
        words = "'NoneType'" in str(error) or "sum to 1" in str(error)
        tripped = isinstance(error, AttributeError | ValueError) and words
        return self.empty_job() if tripped or isinstance(error, StopIteration) else None

    def empty_job(self, advice: str = "") -> RuntimeError:
        return super().empty_job("; make the device without dry_run" if self.plugin.dry_run else "")
