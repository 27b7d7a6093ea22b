"""Devices behind QDMI, such as those of ibm-qdmi. The plugin does not route."""

from functools import cached_property

import pennylane as qml
from pennylane.tape import QuantumScript

from ..layout.patches import Pair
from .default import Vendor


class QDMI(Vendor):
    modules = ("mqt.core.plugins.pennylane.", "ibm.qdmi.")
    only_samples = True

    @cached_property
    def couplings(self) -> list[Pair] | None:
        """The ordered pairs of the device's wires on which the chip has a two-qubit gate."""
        chip, wires = self.plugin.qdmi_device, self.device.wires
        listed = [gate.site_pairs() for gate in chip.operations() if gate.qubits_num() == 2]
        sites = next(filter(None, listed), None) or chip.coupling_map()
        if sites is None:
            return None
        numbers = [(first.index(), second.index()) for first, second in sites]
        return [(wires[a], wires[b]) for a, b in numbers if max(a, b) < len(wires)]

    def adapted(self, tape: QuantumScript) -> QuantumScript:
        """Reverse each CNOT with Hadamards where its coupler works only in the other direction."""
        pairs = set(self.couplings or ())
        gates = []
        for gate in tape.operations:
            wires = gate.wires.labels
            if gate.name == "CNOT" and wires not in pairs and wires[::-1] in pairs:
                before, after = ([qml.H([wire]) for wire in wires] for _ in range(2))
                gates += [*before, qml.CNOT(wires[::-1]), *after]
            else:
                gates.append(gate)
        return tape.copy(operations=gates)

    def machine(self) -> str:
        return self.plugin.qdmi_device.name()
