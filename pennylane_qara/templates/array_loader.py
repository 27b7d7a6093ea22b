"""The loader, which entangles each index with its value."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .. import _checks
from ._base import NO_WIRES, RegisterOperation, Traced, add_rule, checked_registers
from ._integers import bits_of, checked_array, traced_bits
from ._lookup import look_up
from ._multiplexer import diagonal, multiplexed


class ArrayLoader(RegisterOperation):
    r"""Load an array of integers, addressed by an index register in any state.

    .. math:: |j\rangle |y\rangle |t\rangle \mapsto
        |j\rangle |y \oplus d_j\rangle |t \oplus j\rangle

    The optional tags copy the index beside the data, so that equal values do not interfere.

    This is the loader in Figure 1 of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__.

    **Cost:** for :math:`M = 2^m` values of :math:`n` bits, at most :math:`(n + 1) M - 2` CNOTs and
    about as many rotations, and :math:`m` CNOTs for the tags. Rotations are dear on a
    fault-tolerant machine. There, give it :math:`m - 1` ``work_wires``: it then takes no rotation,
    and at most :math:`M - m - 1` ``qml.TemporaryAND`` gates with their adjoints. Such a pair counts
    as one Toffoli gate there, since a measurement can undo the AND. Exported QASM has no such
    measurement, and spends two Toffoli gates or eight T gates on the pair.

    Args:
        values: the :math:`2^m` integers :math:`d_j`, each from 0 to :math:`2^n - 1`. They may be
            traced, by ``jax.jit`` or ``qml.qjit``. The gates then cannot depend on them, and are
            rotations whatever ``form`` and ``work_wires`` say.
        index_wires: the :math:`m` wires that hold :math:`j`.
        data_wires: the :math:`n` wires that receive :math:`d_j`.
        tag_wires: :math:`m` wires that receive :math:`j`, or ``None``.
        work_wires: zeroed wires that it may use, and leaves zeroed.
        form: the decomposition, ``"compact"``, or ``"paper"`` for the gates of the paper's
            Figure 1: one multi-controlled X for each set bit.

    Raises:
        ValueError: if a value is negative, fractional or too wide, a length does not fit, two
            registers overlap, or ``form`` is unknown.

    See Also:
        :class:`Redistribute` rotates the index by the loaded values, and :class:`QARA` is the two
        together.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.X(0)  # index 0b10
    ...     qara.ArrayLoader([5, 0, 6, 3], index_wires=[0, 1], data_wires=[2, 3, 4])
    ...     return qml.probs(wires=[2, 3, 4])
    >>> print(circuit().argmax())
    6
    """

    resource_keys = frozenset(
        {"values", "num_index_wires", "num_data_wires", "num_tag_wires", "num_work_wires", "form"}
    )
    _registers = ("index_wires", "data_wires", "tag_wires", "work_wires")
    _added: ClassVar = {"work_wires": NO_WIRES, "form": "compact"}
    _label = "Load"

    def __init__(
        self,
        values: Sequence[int] | TensorLike,
        index_wires: WiresLike,
        data_wires: WiresLike,
        tag_wires: WiresLike | None = None,
        *,
        work_wires: WiresLike | None = None,
        form: str = "compact",
    ) -> None:
        form = _checks.choice("form", form, _checks.FORMS)
        registers = checked_registers(
            index_wires=index_wires,
            data_wires=data_wires,
            tag_wires=tag_wires,
            work_wires=work_wires,
        )
        super().__init__(values=checked_array(values, registers), **registers, form=form)

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        traced = hyperparameters["values"] is None
        return (np.zeros(2 ** len(hyperparameters["index_wires"])),) if traced else ()

    @staticmethod
    def compute_decomposition(
        values: Sequence[int] | Traced,
        index_wires: Wires,
        data_wires: Wires,
        tag_wires: Wires,
        work_wires: Wires = NO_WIRES,
        form: str = "compact",
        **_: Any,
    ) -> list[Operator]:
        """Copy the index to the tags, and load in the way that the form and work wires ask for."""
        pairs = zip(index_wires, tag_wires, strict=False)
        gates = [qml.CNOT([index, tag]) for index, tag in pairs]
        if isinstance(values, Traced):
            return gates + _by_traced_rotations(values, index_wires, data_wires)
        table = np.array([bits_of(value, len(data_wires)) for value in values])
        if form == "paper":
            return gates + _bit_by_bit(table, index_wires, data_wires, work_wires)
        if work_wires:
            return gates + look_up(table, index_wires, data_wires, work_wires)
        return gates + _by_rotations(table, index_wires, data_wires)


def _by_rotations(table: np.ndarray, index_wires: Wires, data_wires: Wires) -> list[Operator]:
    """One multiplexed rotation for each data wire: the fewest CNOTs without work wires."""
    addresses = np.array([bits_of(index, len(index_wires)) for index in range(len(table))])
    gates, phases = [], np.zeros(len(table))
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


def _by_traced_rotations(values: Traced, index_wires: Wires, data_wires: Wires) -> list[Operator]:
    """Load traced values as ``_by_rotations`` would, with gates that are the same for any value."""
    gates, phases = [], 0.0
    for wire, column in zip(data_wires, traced_bits(values, len(data_wires)), strict=True):
        flips = qml.math.abs(column - column[0])
        gates += [qml.H([wire]), qml.PhaseShift(np.pi * column[0], [wire])]
        gates += [*multiplexed(qml.RZ, np.pi * flips, index_wires, wire), qml.H([wire])]
        phases = phases + np.pi / 2 * flips
    return gates + diagonal(phases, index_wires)


def _bit_by_bit(
    table: np.ndarray, index_wires: Wires, data_wires: Wires, work_wires: Wires
) -> list[Operator]:
    work = {"work_wires": work_wires, "work_wire_type": "zeroed"} if work_wires else {}
    return [
        qml.MultiControlledX([*index_wires, wire], bits_of(index, len(index_wires)), **work)
        for index, bits in enumerate(table)
        for wire, bit in zip(data_wires, bits, strict=True)
        if bit
    ]


def _paper_gates(form: str, **others: Any) -> list[Operator]:
    return ArrayLoader.compute_decomposition(**others, form="paper")


def _may_choose(values: Any, form: str, num_work_wires: int, **_: Any) -> bool:
    """Whether the graph may also take the paper's gates, where its gate set makes them cheaper."""
    return values is not None and form == "compact" and not num_work_wires


add_rule(ArrayLoader, ArrayLoader.compute_decomposition, "as_asked")
add_rule(ArrayLoader, _paper_gates, "paper", condition=_may_choose)
