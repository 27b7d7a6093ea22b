"""The loader, which entangles each index with its value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ._base import RegisterOperation, add_rule, bits_of, checked_array, checked_registers
from ._multiplexer import diagonal, multiplexed


class ArrayLoader(RegisterOperation):
    r"""Load an array of integers, addressed by an index register in any state.

    .. math:: |j\rangle |y\rangle |t\rangle \mapsto
        |j\rangle |y \oplus d_j\rangle |t \oplus j\rangle

    The optional tags copy the index beside the data, so that equal values do not interfere.

    **Cost:** for :math:`M = 2^m` values of :math:`n` bits, at most :math:`(n + 1) M - 2` CNOTs,
    and :math:`m` more for the tags; no work wires. Graph decomposition can also choose the
    paper's gates, one multi-controlled X for each set bit.

    Args:
        values: the :math:`2^m` integers :math:`d_j`, each from 0 to :math:`2^n - 1`.
        index_wires: the :math:`m` wires that hold :math:`j`.
        data_wires: the :math:`n` wires that receive :math:`d_j`.
        tag_wires: :math:`m` wires that receive :math:`j`, or ``None``.

    Raises:
        ValueError: if a value is negative, fractional or too wide, a length does not fit, or two
            registers overlap.

    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.X(0)  # index 0b10
    ...     qara.ArrayLoader([5, 0, 6, 3], index_wires=[0, 1], data_wires=[2, 3, 4])
    ...     return qml.probs(wires=[2, 3, 4])
    >>> print(circuit().argmax())
    6
    """

    num_params = 0
    resource_keys = frozenset({"values", "num_index_wires", "num_data_wires", "num_tag_wires"})
    _registers = ("index_wires", "data_wires", "tag_wires")
    _label = "Load"

    def __init__(
        self,
        values: Sequence[int] | np.ndarray,
        index_wires: WiresLike,
        data_wires: WiresLike,
        tag_wires: WiresLike | None = None,
    ) -> None:
        registers = checked_registers(
            index_wires=index_wires, data_wires=data_wires, tag_wires=tag_wires
        )
        super().__init__(values=checked_array(values, registers), **registers)

    @staticmethod
    def compute_decomposition(
        values: Sequence[int], index_wires: Wires, data_wires: Wires, tag_wires: Wires, **_: Any
    ) -> list[Operator]:
        """One multiplexed rotation for each data wire, which takes fewer CNOTs than ``QROM``."""
        table = np.array([bits_of(value, len(data_wires)) for value in values])
        addresses = np.array([bits_of(index, len(index_wires)) for index in range(len(values))])
        gates = _copy_to_tags(index_wires, tag_wires)
        phases = np.zeros(len(values))
        for wire, column in zip(data_wires, table.T, strict=True):
            if column[0]:
                gates.append(qml.X([wire]))
            flips = column ^ column[0]
            if (same := np.flatnonzero((flips == addresses.T).all(axis=1))).size:
                gates.append(qml.CNOT([index_wires[same[0]], wire]))
            elif flips.any():
                gates.append(qml.H([wire]))
                gates += multiplexed(qml.RZ, np.pi * flips, index_wires, wire)
                gates.append(qml.H([wire]))
                # H RZ(π) H is -iX. One diagonal gate repays these phases for all the wires.
                phases += np.pi / 2 * flips
        return gates + diagonal(phases, index_wires) if phases.any() else gates


def _copy_to_tags(index_wires: Wires, tag_wires: Wires) -> list[Operator]:
    return [qml.CNOT([index, tag]) for index, tag in zip(index_wires, tag_wires, strict=False)]


def _paper_gates(
    values: Sequence[int], index_wires: Wires, data_wires: Wires, tag_wires: Wires
) -> list[Operator]:
    return _copy_to_tags(index_wires, tag_wires) + [
        qml.MultiControlledX([*index_wires, wire], control_values=bits_of(index, len(index_wires)))
        for index, value in enumerate(values)
        for wire, bit in zip(data_wires, bits_of(value, len(data_wires)), strict=True)
        if bit
    ]


add_rule(ArrayLoader, ArrayLoader.compute_decomposition, "multiplexed")
add_rule(ArrayLoader, _paper_gates, "paper")
