"""The paper's Algorithm 1."""

from collections.abc import Sequence
from typing import Any, ClassVar

import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .. import _checks
from ._base import (
    NO_WIRES,
    RegisterOperation,
    Traced,
    add_rule,
    check_same_width,
    checked_registers,
    unwrapped,
)
from ._integers import checked_array, checked_integer, written
from .array_loader import ArrayLoader
from .redistribute import Redistribute


class QARA(RegisterOperation):
    r"""The paper's Algorithm 1, register for register, from :math:`|0 \dots 0\rangle`.

    .. math:: |0 \dots 0\rangle \mapsto \frac{1}{\sqrt{M}} \sum_j
        R\big(\pi (r - d_j) / 2^n\big) |j\rangle \, |d_j\rangle |j\rangle |r\rangle

    Measuring the index wires gives :func:`~pennylane_qara.probabilities`.

    The paper is by `Zakharova, Chernikov and Sysoev <https://arxiv.org/abs/2604.24742>`__.

    **Cost:** :math:`m + n` qubits, :math:`m` more with tags and :math:`n` more with a reference
    register; the CNOTs of :class:`~pennylane_qara.ArrayLoader` and of
    :class:`~pennylane_qara.Redistribute`, or :math:`2n` fewer without a reference register.

    Args:
        values: the :math:`M = 2^m` integers :math:`d_j`, each from 0 to :math:`2^n - 1`.
        reference: the integer :math:`r`, in the same range. It and the values may be traced, as
            in :class:`~pennylane_qara.ArrayLoader`.
        index_wires: the :math:`m` wires to measure.
        data_wires: the :math:`n` wires that receive the values.
        tag_wires: :math:`m` wires that keep equal values from interfering, or ``None``.
        reference_wires: :math:`n` wires that receive the reference. With ``None`` the reference
            becomes one fixed rotation.
        work_wires: zeroed wires that the loader may use, and leaves zeroed.
        form: the decomposition of both parts, ``"compact"``, or ``"paper"`` for the gates of the
            paper's figures.

    Raises:
        ValueError: if a value or the reference is negative, fractional or too wide, a length does
            not fit, two registers overlap, or ``form`` is unknown.

    See Also:
        :class:`CompactQARA` gives the same distribution on fewer wires. :func:`filter_qnode` makes
        a QNode of either.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("lightning.qubit", wires=6))
    ... def circuit():
    ...     qara.QARA([5, 0, 15, 10], 0, index_wires=[0, 1], data_wires=[2, 3, 4, 5])
    ...     return qml.probs(wires=[0, 1])
    >>> circuit().round(3)
    array([0.335, 0.409, 0.079, 0.178])
    """

    resource_keys = ArrayLoader.resource_keys | {"reference", "num_reference_wires"}
    _registers = ("index_wires", "data_wires", "tag_wires", "reference_wires", "work_wires")
    _added: ClassVar = ArrayLoader._added
    _label = "QARA"

    def __init__(
        self,
        values: Sequence[int] | TensorLike,
        reference: int | TensorLike,
        index_wires: WiresLike,
        data_wires: WiresLike,
        tag_wires: WiresLike | None = None,
        reference_wires: WiresLike | None = None,
        *,
        work_wires: WiresLike | None = None,
        form: str = "compact",
    ) -> None:
        form = _checks.choice("form", form, _checks.FORMS)
        registers = checked_registers(
            index_wires=index_wires,
            data_wires=data_wires,
            tag_wires=tag_wires,
            reference_wires=reference_wires,
            work_wires=work_wires,
        )
        if registers["reference_wires"]:
            check_same_width(registers, "reference_wires", "data_wires")
        super().__init__(
            values=checked_array(values, registers),
            reference=checked_integer("reference", reference, len(registers["data_wires"])),
            **registers,
            form=form,
        )

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        reference = (0.0,) if hyperparameters["reference"] is None else ()
        return (*ArrayLoader._placeholder_data(**hyperparameters), *reference)

    @staticmethod
    def compute_decomposition(
        values: Sequence[int] | Traced,
        reference: int | Traced,
        index_wires: Wires,
        data_wires: Wires,
        tag_wires: Wires,
        reference_wires: Wires,
        work_wires: Wires = NO_WIRES,
        form: str = "compact",
        **_: Any,
    ) -> list[Operator]:
        """Set the reference, spread the index, load the values, and rotate."""
        gates = written(reference, reference_wires)
        gates += [qml.H([wire]) for wire in index_wires]
        gates.append(
            ArrayLoader(
                values, index_wires, data_wires, tag_wires, work_wires=work_wires, form=form
            )
        )
        if reference_wires:
            return [*gates, Redistribute(index_wires, data_wires, reference_wires, form=form)]
        number = unwrapped(reference)
        return [*gates, Redistribute(index_wires, data_wires, reference=number, form=form)]


add_rule(QARA, QARA.compute_decomposition, "load_and_rotate")
