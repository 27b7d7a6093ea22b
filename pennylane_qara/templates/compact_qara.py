"""The algorithm for classical values, without data or reference registers."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import MeasurementValue
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from ._base import (
    RegisterOperation,
    add_rule,
    check_fills_index,
    check_same_width,
    checked_registers,
)
from ._basis import in_rotation_basis
from ._controls import NO_CONTROLS, Controls, UnderOneControl, add_controlled_rule
from ._multiplexer import multiplexed


class CompactQARA(RegisterOperation):
    r"""The distribution of :class:`~pennylane_qara.QARA` with tags, on a far smaller circuit.

    .. math:: |0 \dots 0\rangle \mapsto
        \frac{1}{\sqrt{M}} \sum_j R(\varphi_j) |j\rangle \, |j\rangle

    Classical values only select an angle, so the tags can select it directly. The angles may be
    any real numbers, and the operation is differentiable in them.

    The distribution is that of Algorithm 1 of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__, but this circuit is not in their paper.

    **Cost:** :math:`2m` qubits and :math:`M + 3m - 2` CNOTs, whatever the values' bit width. Under
    one control it takes :math:`2M + 9m`.

    Args:
        angles: the :math:`M = 2^m` angles from :func:`~pennylane_qara.rotation_angles`, or a batch
            of them with shape ``(windows, M)``.
        index_wires: the :math:`m` wires to measure.
        tag_wires: :math:`m` more wires.

    Raises:
        TypeError: if the angles are not real numbers.
        ValueError: if a length does not fit, or the registers overlap.

    See Also:
        :class:`Herald` marks the branches that kept their index. :func:`filter_qnode` makes a QNode
        of this template, and :func:`feedback_loop` chains one for each sample of a signal.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("lightning.qubit", wires=4))
    ... def circuit(values):
    ...     qara.CompactQARA(qara.rotation_angles(values, 0, scale=16), [0, 1], [2, 3])
    ...     return qml.probs(wires=[0, 1])
    >>> circuit([[5, 0, 15, 10], [1, 15, 1, 1]]).round(3)
    array([[0.335, 0.409, 0.079, 0.178],
           [0.332, 0.005, 0.332, 0.332]])
    """

    num_params = 1
    ndim_params = (1,)
    resource_keys = frozenset({"num_index_wires", "num_tag_wires"})
    _registers = ("index_wires", "tag_wires")
    _label = "QARAφ"

    def __init__(self, angles: TensorLike, index_wires: WiresLike, tag_wires: WiresLike) -> None:
        registers = checked_registers(index_wires=index_wires, tag_wires=tag_wires)
        check_same_width(registers, "tag_wires", "index_wires")
        if isinstance(angles, list | tuple):
            plain = qml.math.get_deep_interface(angles) == "numpy"
            angles = np.asarray(angles) if plain else qml.math.stack(angles)
        if isinstance(angles, np.ndarray) and angles.dtype.kind not in "iuf":
            raise TypeError(f"angles must hold real numbers, not {angles.dtype}.")
        shape = tuple(qml.math.shape(angles))
        if len(shape) not in (1, 2):
            raise ValueError(f"angles must be one window or a 2-D batch, not of shape {shape}.")
        check_fills_index("angles", shape[-1], registers["index_wires"])
        super().__init__(angles, **registers)

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        return (np.zeros(2 ** len(hyperparameters["index_wires"])),)

    @staticmethod
    def compute_decomposition(
        angles: TensorLike,
        index_wires: Wires,
        tag_wires: Wires,
        controls: Controls = NO_CONTROLS,
        bits: Sequence[MeasurementValue] = (),
        **_: Any,
    ) -> list[Operator]:
        """Pair each index with its tag, then let the tags select the central ``RY``.

        Measured ``bits`` select too, as the least significant ones, at no cost in CNOTs.
        """
        selectors = [*tag_wires, *bits]

        def rotate(hub: Hashable) -> list[Operator]:
            return controls.rotation(
                lambda share: multiplexed(qml.RY, angles * float(share), selectors, hub), hub
            )

        pairs = zip(index_wires, tag_wires, strict=True)
        return [
            *(gate for wire in index_wires for gate in controls.hadamard(wire)),
            *(controls.gate(qml.CNOT([index, tag])) for index, tag in pairs),
            *in_rotation_basis(index_wires, rotate),
        ]

    def _controlled(self, wire: Hashable) -> Operator:
        return CCompactQARA(*self.data, control=[wire], **self.hyperparameters)


class CCompactQARA(UnderOneControl):
    """``CompactQARA`` under one control."""

    _template = CompactQARA


add_rule(CompactQARA, CompactQARA.compute_decomposition, "multiplexed")
add_controlled_rule(CompactQARA)
