"""The rotations of the algorithm, controlled by quantum registers."""

from collections.abc import Hashable, Sequence
from math import nextafter
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .. import _checks
from .._tensors import floating, real_tensors, violates
from ._base import RegisterOperation, add_rule, check_same_width, checked_registers
from ._basis import in_rotation_basis


class Redistribute(RegisterOperation):
    r"""Rotate the index register by the distance of a data register from a reference.

    .. math:: |\psi\rangle |d\rangle |r\rangle \mapsto
        R\big(\pi (r - d) / 2^n\big) |\psi\rangle \, |d\rangle |r\rangle

    :math:`R` is :class:`~pennylane_qara.Rn`. Any of the registers may be in superposition. The
    reference is either a register or a number.

    **Cost:** :math:`2(m - 1) + 4n` CNOTs, or :math:`2n` fewer where the reference is a number.

    Args:
        index_wires: the :math:`m` wires to rotate.
        data_wires: the :math:`n` wires that hold :math:`d`.
        reference_wires: the :math:`n` wires that hold :math:`r`.
        reference: in their place, a real number :math:`0 \le r < 2^n`, or a one-dimensional batch
            of them. The operation is differentiable in it.

    Raises:
        ValueError: if there is no reference or there are two, the reference is out of range or
            differs from the data in width, or two registers overlap.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     # r - d is half the range, so half the probability leaves index 0.
    ...     qara.Redistribute([0, 1], ["d1", "d0"], reference=2)
    ...     return qml.probs(wires=[0, 1])
    >>> circuit().round(3)
    array([0.5  , 0.167, 0.167, 0.167])
    """

    resource_keys = frozenset({"num_index_wires", "num_data_wires", "num_reference_wires"})
    _registers = ("index_wires", "data_wires", "reference_wires")
    _label = "Redist"

    def __init__(
        self,
        index_wires: WiresLike,
        data_wires: WiresLike,
        reference_wires: WiresLike | None = None,
        *,
        reference: TensorLike | None = None,
    ) -> None:
        registers = checked_registers(
            index_wires=index_wires, data_wires=data_wires, reference_wires=reference_wires
        )
        if bool(registers["reference_wires"]) == (reference is not None):
            raise ValueError("Give exactly one of reference_wires and reference.")
        if reference is None:
            check_same_width(registers, "reference_wires", "data_wires")
            super().__init__(**registers)
        else:
            super().__init__(_checked(reference, len(registers["data_wires"])), **registers)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (0,) * self.num_params

    @classmethod
    def _arguments(cls, data: Sequence[Any], settings: dict[str, Any]) -> tuple[Sequence, dict]:
        return (), settings | {"reference": data[0] if data else None}

    @staticmethod
    def compute_decomposition(
        *reference: TensorLike,
        index_wires: Wires,
        data_wires: Wires,
        reference_wires: Wires,
        **_: Any,
    ) -> list[Operator]:
        """One ``CRY`` for each data and reference wire, inside one change of basis."""
        return in_rotation_basis(
            index_wires,
            lambda centre: [
                *(qml.RY(r * (np.pi / 2 ** len(data_wires)), [centre]) for r in reference),
                *_register_rotations(reference_wires, centre, sign=1),
                *_register_rotations(data_wires, centre, sign=-1),
            ],
        )


def _checked(reference: TensorLike, bits: int) -> TensorLike:
    """``reference`` in floating point, checked to lie in the range of ``bits`` wires."""
    if isinstance(reference, Integral):
        # The greatest integers of a wide register would round up, out of its range.
        whole = _checks.register_value("reference", reference, bits)
        return min(float(whole), nextafter(2.0**bits, 0))
    (reference,) = real_tensors(reference=reference)
    if qml.math.ndim(reference) > 1:
        shape = tuple(qml.math.shape(reference))
        raise ValueError(f"reference must be one number or a 1-D batch, not of shape {shape}.")
    reference = floating(reference)
    if violates(lambda entries: (entries >= 0) & (entries < 2.0**bits), reference):
        raise ValueError(
            f"reference must be at least 0 and under 2**{bits}, the range of {bits} data_wires; "
            "past it, the rotations favour the farthest values."
        )
    return reference


def _register_rotations(register: Wires, target: Hashable, sign: int) -> list[Operator]:
    """Turn ``target`` by ``sign`` times π times the register's value as a binary fraction."""
    return [
        qml.CRY(sign * np.pi / 2**place, [wire, target]) for place, wire in enumerate(register, 1)
    ]


add_rule(
    Redistribute,
    Redistribute.compute_decomposition,
    "shared_basis",
    placeholder_data=lambda reference_wires, **_: () if reference_wires else (0.0,),
)
