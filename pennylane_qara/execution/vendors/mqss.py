"""The Munich Quantum Software Stack. Its ``probs`` covers all wires, which ``results.py`` mends."""

from .default import UNLIMITED, Storage, Vendor


class MQSS(Vendor):
    modules = ("mqss.pennylane_adapter.",)
    only_samples = True
    widest_probs = UNLIMITED  # The plugin cannot measure counts.

    def storage(self, wires: int, pack: int) -> Storage | None:
        return Storage(idle_wires=False)

    def default_shots(self) -> int | None:
        return self.plugin._legacy_shots

    def machine(self) -> str:
        return self.plugin.BACKENDS
