"""The rotations of the algorithm, controlled by quantum registers."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import chain
from math import inf, ldexp, nextafter
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .. import _checks
from .._tensors import floating, real_tensor, violates
from ._base import RegisterOperation, add_rule, check_same_width, checked_registers
from ._basis import in_rotation_basis
from ._controls import NO_CONTROLS, Controls, UnderOneControl, add_controlled_rule
from .rn import Rn

_FLOAT_BITS = 1023
"""The greatest power of two that a float holds."""


class Redistribute(RegisterOperation):
    r"""Rotate the index register by the distance of a data register from a reference.

    .. math:: |\psi\rangle |d\rangle |r\rangle \mapsto
        R\big(\pi (r - d) / 2^n\big) |\psi\rangle \, |d\rangle |r\rangle

    :math:`R` is :class:`~pennylane_qara.Rn`. Any of the registers may be in superposition. The
    reference is either a register or a number.

    These are the rotations in Figure 2 of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__.

    **Cost:** :math:`2(m - 1) + 4n` CNOTs, or :math:`2n` fewer where the reference is a number.
    One control doubles the rotations' share of them, and adds two.

    Args:
        index_wires: the :math:`m` wires to rotate.
        data_wires: the :math:`n` wires that hold :math:`d`.
        reference_wires: the :math:`n` wires that hold :math:`r`.
        reference: in their place, a real number :math:`0 \le r < 2^n`, or a one-dimensional batch
            of them. The operation is differentiable in it.
        form: the decomposition. In ``"compact"`` all rotations share one change of basis.
            ``"paper"`` gives the paper's Figure 2: a controlled ``Rn(form="paper")`` for each bit.

    Raises:
        ValueError: if there is no reference or there are two, the reference is out of range or
            differs from the data in width, two registers overlap, or ``form`` is unknown.

    See Also:
        :class:`ArrayLoader` fills the data register from a list, and :class:`QARA` is the two
        together.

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

    resource_keys = frozenset({"num_index_wires", "num_data_wires", "num_reference_wires", "form"})
    _registers = ("index_wires", "data_wires", "reference_wires")
    _added: ClassVar = {"form": "compact"}
    _label = "Redist"

    def __init__(
        self,
        index_wires: WiresLike,
        data_wires: WiresLike,
        reference_wires: WiresLike | None = None,
        *,
        reference: TensorLike | None = None,
        form: str = "compact",
    ) -> None:
        form = _checks.choice("form", form, _checks.FORMS)
        registers = checked_registers(
            index_wires=index_wires, data_wires=data_wires, reference_wires=reference_wires
        )
        if bool(registers["reference_wires"]) == (reference is not None):
            raise ValueError("Give exactly one of reference_wires and reference.")
        if reference is None:
            check_same_width(registers, "reference_wires", "data_wires")
            super().__init__(**registers, form=form)
        else:
            reference = _checked(reference, len(registers["data_wires"]))
            super().__init__(reference, **registers, form=form)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (0,) * self.num_params

    @classmethod
    def _arguments(cls, data: Sequence[Any], settings: dict[str, Any]) -> tuple[Sequence, dict]:
        return (), settings | {"reference": data[0] if data else None}

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        return () if hyperparameters["reference_wires"] else (0.0,)

    @staticmethod
    def compute_decomposition(
        *reference: TensorLike,
        index_wires: Wires,
        data_wires: Wires,
        reference_wires: Wires,
        form: str = "compact",
        controls: Controls = NO_CONTROLS,
        **_: Any,
    ) -> list[Operator]:
        """One rotation for each data and reference wire."""
        fixed = [r * ldexp(np.pi, -len(data_wires)) for r in reference]
        forth, back = _turns(reference_wires, sign=1), _turns(data_wires, sign=-1)
        if form == "paper" and not controls.wires:
            in_turn = chain(*zip(forth, back, strict=True)) if forth else back
            return [
                *(Rn(angle, index_wires, form) for angle in fixed),
                *(qml.ctrl(Rn(angle, index_wires, form), [wire]) for angle, wire in in_turn),
            ]

        def turn(hub: Hashable, share: float) -> list[Operator]:
            return [
                *(qml.RY(angle * share, [hub]) for angle in fixed),
                *(qml.CRY(angle * share, [wire, hub]) for angle, wire in forth + back),
            ]

        return in_rotation_basis(
            index_wires, lambda hub: controls.rotation(partial(turn, hub), hub), form
        )

    def _controlled(self, wire: Hashable) -> Operator:
        return CRedistribute(*self.data, control=[wire], **self.hyperparameters)


class CRedistribute(UnderOneControl):
    """``Redistribute`` under one control."""

    _template = Redistribute


def _checked(reference: TensorLike, bits: int) -> TensorLike:
    """``reference`` in floating point, checked to lie in the range of ``bits`` wires."""
    end = 2.0**bits if bits <= _FLOAT_BITS else inf
    if isinstance(reference, Integral):
        whole = _checks.register_value("reference", reference, bits)
        if whole >> _FLOAT_BITS:
            raise ValueError(f"reference must be under 2**{_FLOAT_BITS}; use reference_wires.")
        # The greatest integers of a wide register would round up, out of its range.
        return min(float(whole), nextafter(end, 0))
    reference = floating(real_tensor("reference", reference))
    if qml.math.ndim(reference) > 1:
        shape = tuple(qml.math.shape(reference))
        raise ValueError(f"reference must be one number or a 1-D batch, not of shape {shape}.")
    if violates(lambda entries: (entries >= 0) & (entries < end), reference):
        raise ValueError(
            f"reference must be at least 0 and under 2**{bits}, the range of {bits} data_wires; "
            "past it, the rotations favour the farthest values."
        )
    return reference


def _turns(register: Wires, sign: int) -> list[tuple[float, Hashable]]:
    """Each wire with its angle. They add up to ``sign`` times π times a binary fraction."""
    return [(ldexp(sign * np.pi, -power), wire) for power, wire in enumerate(register, 1)]


add_rule(Redistribute, Redistribute.compute_decomposition, "rotations")
add_controlled_rule(Redistribute)
