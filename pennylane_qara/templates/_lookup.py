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
    "CSWAP": _TOFFOLI,
    **dict.fromkeys(["Adjoint(TemporaryAND)", "CNOT", "PauliX"], _CLIFFORD),
}


def look_up(table: np.ndarray, index: Wires, data: Wires, work: Wires) -> list[Operator]:
    """XOR the bits ``table[j]`` into ``data`` where ``index`` holds j. ``work`` is left zeroed.

    ``QROM`` does that as long as the work wires are fewer than the data wires. With more it loads
    several rows at once and swaps one into place, and then it gives some states of ``data`` a
    wrong sign. So from there on the circuit is put together from its parts.
    """
    if len(work) < len(data):
        return [qml.QROM(table, index, data, work)]
    with unrecorded(), qml.decomposition.toggle_graph_ctx(True):
        # Only graph decomposition hands the work wires on to Select's unary iteration.
        parts = qml.tape.QuantumScript(_parts(table, index, data, work))
        (gates,), _ = qml.transforms.decompose(parts, gate_set=_GATES)
    return [_made_again(gate) for gate in gates.operations]


def _parts(table: np.ndarray, index: Wires, data: Wires, work: Wires) -> list[Operator]:
    rows = _rows_at_once(len(index), len(data), len(work))
    if rows == 1:
        flips = [qml.BasisEmbedding(bits, data) for bits in table]
        return [qml.Select(flips, index, work_wires=work)]
    # The rows land on zeroed work wires, where no sign can go wrong, and are cleared again.
    landing, used = work[: len(data)], _wires_for(rows, len(index), len(data))
    load = qml.QROM(table, index, landing, work[len(data) : used], clean=False)
    copy = [qml.CNOT([source, target]) for source, target in zip(landing, data, strict=True)]
    return [load, *copy, qml.adjoint(load)]


def _rows_at_once(index_width: int, bits: int, work_wires: int) -> int:
    """How many rows to load at once, for the fewest T gates on so many work wires."""

    def t_gates(rows: int) -> int:
        # Selecting takes about one AND for each group of rows, and swapping one Toffoli a bit.
        once = _AND * 2**index_width // rows + _TOFFOLI * bits * (rows - 1)
        return once if rows == 1 else 2 * once

    choices = [2**power for power in range(1, index_width)]
    fitting = [rows for rows in choices if _wires_for(rows, index_width, bits) <= work_wires]
    return min([1, *fitting], key=t_gates)


def _wires_for(rows: int, index_width: int, bits: int) -> int:
    """The work wires that hold so many rows, and those that select among their groups."""
    selecting = index_width - (rows.bit_length() - 1)
    return rows * bits + selecting - 1


def _made_again(gate: Operator) -> Operator:
    """``gate``, made where a queue or program capture can see it."""
    return qml.pytrees.unflatten(*qml.pytrees.flatten(gate))
