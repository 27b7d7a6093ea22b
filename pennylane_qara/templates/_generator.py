"""A sum of observables that can be evolved under Autograd."""

from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import LinearCombination


class Generator(LinearCombination):
    """A ``qml.Hamiltonian`` whose diagonalising gates queue nothing but themselves.

    PennyLane's own also queues a sum of the terms that share wires. With a trainable time,
    ``qml.evolve`` records those gates, takes the sum for one of them, and gives a wrong state.
    """

    @property
    def name(self) -> str:
        return "LinearCombination"  # Devices list the observables that they take by name.

    def diagonalizing_gates(self) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            gates = super().diagonalizing_gates()
        return [qml.apply(gate) for gate in gates] if qml.QueuingManager.recording() else gates

    # Devices relabel wires, and users scale a generator; neither may lose this class.
    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> "Generator":
        return _adopted(super().map_wires(wire_map))

    def __mul__(self, factor: Any) -> "Generator":
        return _adopted(super().__mul__(factor))

    __rmul__ = __mul__


def _adopted(result: Any) -> Any:
    """Return a plain linear combination as a ``Generator``, and anything else as it is."""
    if type(result) is not LinearCombination:
        return result
    qml.QueuingManager.remove(result)
    return Generator(*result.terms())


# Program capture knows how to rebuild a linear combination, but not a subclass of it.
Generator._primitive = LinearCombination._primitive
