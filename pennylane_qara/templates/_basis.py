"""The change of basis in which R_n is a single RY."""

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

# A gate that is not made yet, since making it would queue it: class, angles, wires. Every gate
# here is inverted by negating its angle.
_Gate = tuple[type[Operator], tuple[float, ...], list[Hashable]]


def in_rotation_basis(
    wires: Wires, rotate: Callable[[Hashable], list[Operator]], form: str = "compact"
) -> list[Operator]:
    """The gates B, ``rotate(wire)``, B†, where an RY on ``wire`` acts as R_n on ``wires``.

    B does not depend on the angle. Any number of rotations can therefore share it, and a control
    is needed on the RY alone.
    """
    gates, hub = (_paper(wires), wires[0]) if form == "paper" else (_compact(wires), wires[-1])
    return [
        *(gate(*angles, wires=on) for gate, angles, on in gates),
        *rotate(hub),
        *(gate(*(-a for a in angles), wires=on) for gate, angles, on in reversed(gates)),
    ]


def _compact(wires: Wires) -> list[_Gate]:
    """The gates of B in the compact form, which take one CNOT for each pair of neighbouring wires.

    The generator of R_n is a sum of anticommuting terms, one for each wire. Each round brings two
    of them onto one wire and merges them, until a single Y on the last wire is left.
    """
    gates: list[_Gate] = []
    tilt = 0.0
    for number in range(len(wires) - 1):
        control, target = wires[number], wires[number + 1]
        gates += [
            (qml.RX, (np.pi / 2 + tilt,), [control]),
            (qml.RY, (-np.pi / 4,), [target]),
            # A CY, spelled out because PennyLane's own decomposition of it spends two CNOTs.
            (qml.RZ, (-np.pi / 2,), [target]),
            (qml.CNOT, (), [control, target]),
            (qml.RZ, (np.pi / 2,), [target]),
        ]
        # This RX on the target merges into the one that opens the next round. Its angle has
        # rounded to -π/2 long before the power of two could overflow.
        tilt = -float(np.arctan(np.sqrt(2.0 ** min(number + 2, 1000) - 2)))
    return [*gates, (qml.RX, (tilt,), [wires[-1]])] if gates else []


def _paper(wires: Wires) -> list[_Gate]:
    """The gates of B in the paper's form, after which the RY belongs on the first wire."""
    gates: list[_Gate] = []
    for number, control in enumerate(wires[:-1]):
        gates += [(qml.CH, (), [control, target]) for target in wires[number + 1 :]]
        gates.append((qml.RY, (np.pi / 2,), [control]))
    for below in range(1, len(wires)):
        # The paper prints 1 in place of this numerator, which is right for below = 1 only.
        angle = 2 * float(np.arcsin(np.sqrt((2**below - 1) / (2 ** (below + 1) - 1))))
        gates.append((qml.CRY, (-angle,), [wires[-below - 1], wires[-below]]))
    return gates
