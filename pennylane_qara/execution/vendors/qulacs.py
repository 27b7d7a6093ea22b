"""The Qulacs simulator."""

from .default import Storage, Vendor


class Qulacs(Vendor):
    modules = ("pennylane_qulacs.",)
    names = ("qulacs.simulator",)
    several_measurements = shot_vectors = shots_known = True

    def storage(self, wires: int, pack: int) -> Storage | None:
        return Storage()

    def machine(self) -> str:
        return "exact"
