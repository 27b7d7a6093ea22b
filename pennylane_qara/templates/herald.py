"""The oracle that marks the branches in which the index was kept."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ._base import RegisterOperation, add_rule, check_same_width, checked_registers
from ._multiplexer import diagonal

# The widths at which a diagonal gate takes no more CNOTs than PennyLane's multi-controlled X.
_DIAGONAL_WIDTHS = range(3, 11)


class Herald(RegisterOperation):
    r"""Flip the sign where the index equals its tag.

    .. math:: |k\rangle |j\rangle \mapsto (-1)^{\delta_{kj}} \, |k\rangle |j\rangle

    After :class:`~pennylane_qara.CompactQARA`, or :class:`~pennylane_qara.QARA` with tags, these
    branches have the probabilities :math:`\cos^2(\varphi_j / 2) / M`, with no uniform floor. This
    is the oracle with which ``qml.AmplitudeAmplification`` raises them.

    The oracle builds on the algorithm of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__, but is not in their paper.

    **Cost:** at most :math:`M + 2m - 2` CNOTs for :math:`M = 2^m`; no work wires. Graph
    decomposition can also choose :math:`2m` CNOTs and one X with :math:`m - 1` controls.

    Args:
        index_wires: the :math:`m` wires that hold :math:`k`.
        tag_wires: the :math:`m` wires that hold :math:`j`.

    Raises:
        ValueError: if the registers differ in width, or overlap.

    See Also:
        :class:`CompactQARA` and :class:`QARA` prepare the state. :func:`soft_filter` weighs samples
        by the probabilities of these branches.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> angles = qara.rotation_angles([5, 15, 14, 15], reference=5, scale=11)
    >>> @qml.qnode(qml.device("lightning.qubit", wires=4))
    ... def circuit(rounds):
    ...     qara.CompactQARA(angles, [0, 1], [2, 3])
    ...     prepare, mark = qara.CompactQARA(angles, [0, 1], [2, 3]), qara.Herald([0, 1], [2, 3])
    ...     qml.AmplitudeAmplification(prepare, mark, iters=rounds)
    ...     return qml.probs(wires=[0, 1])
    >>> print(circuit(0)[0].round(2), circuit(1)[0].round(2))
    0.49 0.89
    """

    num_params = 0
    resource_keys = frozenset({"num_index_wires", "num_tag_wires"})
    _registers = ("index_wires", "tag_wires")
    _label = "Herald"

    def __init__(self, index_wires: WiresLike, tag_wires: WiresLike) -> None:
        registers = checked_registers(index_wires=index_wires, tag_wires=tag_wires)
        check_same_width(registers, "tag_wires", "index_wires")
        super().__init__(**registers)

    @staticmethod
    def compute_decomposition(index_wires: Wires, tag_wires: Wires, **_: Any) -> list[Operator]:
        """Compare the registers, flip the sign where all their wires agree, and compare again."""
        if len(tag_wires) not in _DIAGONAL_WIDTHS:
            return _controlled_gates(index_wires, tag_wires)
        phases = np.append(np.zeros(2 ** len(tag_wires) - 1), np.pi)
        return [
            *_compare(index_wires, tag_wires),
            *diagonal(phases, tag_wires),
            *_compare(index_wires, tag_wires),
        ]

    def adjoint(self) -> "Herald":
        return Herald(**self.hyperparameters)


def _compare(index_wires: Wires, tag_wires: Wires) -> list[Operator]:
    """Set each tag wire to whether it agrees with its index wire. This is its own inverse."""
    pairs = zip(index_wires, tag_wires, strict=True)
    return [gate for index, tag in pairs for gate in (qml.CNOT([index, tag]), qml.X([tag]))]


def _controlled_gates(index_wires: Wires, tag_wires: Wires) -> list[Operator]:
    flip = {1: qml.X, 2: qml.CNOT}.get(len(tag_wires), qml.MultiControlledX)
    return [
        *_compare(index_wires, tag_wires),
        qml.H([tag_wires[-1]]),
        flip(wires=tag_wires),
        qml.H([tag_wires[-1]]),
        *_compare(index_wires, tag_wires),
    ]


add_rule(Herald, Herald.compute_decomposition, "fewest_cnots")
add_rule(Herald, _controlled_gates, "multi_controlled")
# PennyLane then cancels any two of this name on the same wires. That rules out ArrayLoader, whose
# values it would not compare.
qml.ops.qubit.attributes.self_inverses.add(Herald)
