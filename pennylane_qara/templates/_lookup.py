"""A table look-up with work wires, from PennyLane's ``QROM`` and ``Select``."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ._base import unrecorded

# The gates that a look-up is made of. The weights are their T gates, and a little for the others.
_CLIFFORD = 0.01
_AND, _TOFFOLI = 4, 7
_GATES = {
    "TemporaryAND": _AND,
    "Toffoli": _TOFFOLI,
    **dict.fromkeys(["Adjoint(TemporaryAND)", "CNOT", "PauliX"], _CLIFFORD),
}


def look_up(table: np.ndarray, index: Wires, data: Wires, work: Wires) -> list[Operator]:
    """XOR the bits ``table[j]`` into ``data`` where ``index`` holds j. ``work`` is left zeroed.

    ``QROM`` does that as long as the work wires are fewer than the data wires. With more it loads
    several rows at once and swaps one into place, and then it gives some states of ``data`` a
    wrong sign. So from there on the circuit is made of ``Select``, as ``QROM`` itself is.
    """
    if len(work) < len(data):
        return [qml.QROM(table, index, data, work)]
    if qml.compiler.active():  # Catalyst would turn the loops of PennyLane's rules into its own.
        return _parts(table, index, data, work)
    with unrecorded(), qml.decomposition.toggle_graph_ctx(True):
        # Only graph decomposition hands the work wires on to Select's unary iteration.
        parts = qml.tape.QuantumScript(_parts(table, index, data, work))
        (gates,), _ = qml.transforms.decompose(parts, gate_set=_GATES)
    return [_made_again(gate) for gate in gates.operations]


def _parts(table: np.ndarray, index: Wires, data: Wires, work: Wires) -> list[Operator]:
    """Select a group of rows by the index's high wires, and one of the group by its low ones."""
    bits, low_width = len(data), _low_width(len(index), len(data), len(work))
    if not low_width:
        return [_select(table, index, data, work)]
    high, low, rows = index[:-low_width], index[-low_width:], 2**low_width
    # A group's first row goes straight to the data, and the others' differences from it wait.
    groups = table.reshape(-1, rows, bits)
    first, differences = groups[:, 0], (groups[:, 1:] ^ groups[:, :1]).reshape(len(groups), -1)
    waiting, spare = work[: (rows - 1) * bits], work[(rows - 1) * bits :]

    def add(row: int) -> Operator:
        if row == 0:
            return qml.Identity(data)
        pairs = zip(waiting[(row - 1) * bits : row * bits], data, strict=True)
        return qml.prod(*(qml.CNOT([source, target]) for source, target in pairs))

    return [
        _select(np.hstack([first, differences]), high, data + waiting, spare),
        qml.Select([add(row) for row in range(rows)], low, work_wires=spare),
        _select(differences, high, waiting, spare),
    ]


def _select(table: np.ndarray, index: Wires, target: Wires, work: Wires) -> Operator:
    return qml.Select([qml.BasisEmbedding(row, target) for row in table], index, work_wires=work)


def _low_width(index_width: int, bits: int, work_wires: int) -> int:
    """How many index wires should choose within a group, for the fewest T gates."""

    def fits(low: int) -> bool:
        return (2**low - 1) * bits + max(low, index_width - low) - 1 <= work_wires

    def t_gates(low: int) -> int:
        # A Select takes about one AND for each of its choices.
        rows, groups = 2**low, 2 ** (index_width - low)
        return _AND * (2 * groups + rows) + _TOFFOLI * bits * (rows - 1) if low else _AND * groups

    return min([0, *filter(fits, range(1, index_width))], key=t_gates)


def _made_again(gate: Operator) -> Operator:
    """``gate``, made where a queue or program capture can see it."""
    return qml.pytrees.unflatten(*qml.pytrees.flatten(gate))
