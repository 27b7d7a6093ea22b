"""The rotations of the algorithm, controlled by quantum registers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ._base import RegisterOperation, add_rule, check_same_width, checked_registers
from ._basis import in_rotation_basis


class Redistribute(RegisterOperation):
    r"""Rotate the index register by the difference between two other registers.

    .. math:: |\psi\rangle |d\rangle |r\rangle \mapsto
        R\big(\pi (r - d) / 2^n\big) |\psi\rangle \, |d\rangle |r\rangle

    :math:`R` is :class:`~pennylane_qara.Rn`. Any of the registers may be in superposition.

    **Cost:** :math:`2(m - 1) + 4n` CNOTs.

    Args:
        index_wires: the :math:`m` wires to rotate.
        data_wires: the :math:`n` wires that hold :math:`d`.
        reference_wires: the :math:`n` wires that hold :math:`r`.

    Raises:
        ValueError: if the data and reference registers differ in width, or two registers overlap.

    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.X("r1")  # r - d is half the range, so half the probability leaves index 0
    ...     qara.Redistribute([0, 1], ["d1", "d0"], ["r1", "r0"])
    ...     return qml.probs(wires=[0, 1])
    >>> circuit().round(3)
    array([0.5  , 0.167, 0.167, 0.167])
    """

    num_params = 0
    resource_keys = frozenset({"num_index_wires", "num_data_wires", "num_reference_wires"})
    _registers = ("index_wires", "data_wires", "reference_wires")
    _label = "Redist"

    def __init__(
        self, index_wires: WiresLike, data_wires: WiresLike, reference_wires: WiresLike
    ) -> None:
        registers = checked_registers(
            index_wires=index_wires, data_wires=data_wires, reference_wires=reference_wires
        )
        check_same_width(registers, "reference_wires", "data_wires")
        super().__init__(**registers)

    @staticmethod
    def compute_decomposition(
        index_wires: Wires, data_wires: Wires, reference_wires: Wires, **_: Any
    ) -> list[Operator]:
        """One ``CRY`` for each data and reference wire, inside one change of basis."""
        return in_rotation_basis(
            index_wires,
            lambda centre: (
                register_rotations(reference_wires, centre, sign=1)
                + register_rotations(data_wires, centre, sign=-1)
            ),
        )


def register_rotations(register: Wires, target: Hashable, sign: int) -> list[Operator]:
    """Turn ``target`` by ``sign`` times π times the register's value as a binary fraction."""
    return [
        qml.CRY(sign * np.pi / 2**place, [wire, target]) for place, wire in enumerate(register, 1)
    ]


add_rule(Redistribute, Redistribute.compute_decomposition, "shared_basis")
