"""The rotation that moves amplitude from each basis state evenly to all the others."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.qubit import apply_operation
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .. import _checks
from .._tensors import floating, like
from ..theory import rotation_axis
from ._base import Template, checked_registers, count_gates
from ._basis import in_rotation_basis
from ._controls import NO_CONTROLS, Controls, UnderOneControl, add_controlled_rule
from ._generator import Generator

_MAX_MATRIX_ENTRIES = 4**12
_MAX_WIRES_BY_MATRIX = 6


class Rn(Template):
    r"""The paper's rotation :math:`R_n`, a generalisation of ``RY`` to :math:`m` wires.

    .. math:: R(\varphi) = \cos\frac{\varphi}{2}\, I + \sin\frac{\varphi}{2}\, K, \qquad
        K = -i \sum_{k=0}^{m-1} \sqrt{\frac{2^k}{2^m - 1}}\;
        I \otimes \dots \otimes I \otimes Y \otimes H^{\otimes k}

    :math:`K` is real, with zeros on its diagonal and :math:`\pm 1 / \sqrt{2^m - 1}` elsewhere. The
    two-term parameter-shift rule is exact.

    The rotation and its decomposition are in sections 2 and 3 of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__.

    **Cost:** :math:`2(m - 1)` CNOTs between neighbouring wires, or :math:`O(m^2)` gates in the
    paper's form.

    Args:
        phi: the angle, or a one-dimensional batch of angles.
        wires: the wires, the most significant first.
        form: the decomposition, ``"compact"`` or ``"paper"``. The matrix is the same.

    Raises:
        ValueError: if ``wires`` is empty or repeats a wire, or ``form`` is unknown.

    See Also:
        :class:`Redistribute` and :class:`CompactQARA` apply this rotation by an angle that a
        register selects.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> (qml.matrix(qara.Rn(np.pi, wires=[0, 1])) * np.sqrt(3)).round().astype(int)
    array([[ 0, -1, -1, -1],
           [ 1,  0, -1,  1],
           [ 1,  1,  0, -1],
           [ 1, -1,  1,  0]])
    """

    num_params = 1
    ndim_params = (0,)
    grad_method = "A"
    parameter_frequencies = [(1,)]  # noqa: RUF012
    resource_keys = frozenset({"num_wires", "form"})
    _label = "Rn"

    def __init__(self, phi: TensorLike, wires: WiresLike, form: str = "compact") -> None:
        self.hyperparameters["form"] = _checks.choice("form", form, _checks.FORMS)
        # Merging two rotations casts the second angle to the type of the first.
        if isinstance(phi, int):
            phi = float(phi)
        elif hasattr(phi, "dtype") and "int" in qml.math.get_dtype_name(phi):
            phi = floating(phi)
        super().__init__(phi, **checked_registers(wires=wires))
        # The parameter-shift rule of a controlled operation reads this.
        self.num_wires = len(self.wires)

    @classmethod
    def _primitive_bind_call(cls, phi: TensorLike, wires: WiresLike, form: str = "compact") -> Any:
        return super()._primitive_bind_call(phi, wires=wires, form=form)

    @property
    def resource_params(self) -> dict[str, Any]:
        return {"num_wires": len(self.wires), **self.hyperparameters}

    @classmethod
    def _placeholder_hyperparameters(cls, **resource_params: Any) -> dict[str, Any]:
        return {"wires": range(resource_params["num_wires"]), "form": resource_params["form"]}

    @classmethod
    def _placeholder_data(cls, **_: Any) -> tuple:
        return (0.0,)

    @property
    def has_matrix(self) -> bool:
        """Whether the matrix is small enough for a simulator to use in place of the gates."""
        return (self.batch_size or 1) * 4 ** len(self.wires) <= _MAX_MATRIX_ENTRIES

    @staticmethod
    def compute_matrix(phi: TensorLike, num_wires: int) -> TensorLike:
        """The matrix on ``num_wires`` wires, with a leading axis for a batch of angles."""
        half = qml.math.expand_dims(qml.math.expand_dims(phi / 2, -1), -1)
        axis, identity = like(rotation_axis(num_wires), half), like(np.eye(2**num_wires), half)
        return qml.math.cos(half) * identity + qml.math.sin(half) * axis

    def matrix(self, wire_order: WiresLike | None = None) -> TensorLike:
        matrix = self.compute_matrix(self.data[0], len(self.wires))
        return qml.math.expand_matrix(matrix, self.wires, wire_order)

    @staticmethod
    def compute_decomposition(
        phi: TensorLike, wires: WiresLike, form: str = "compact", controls: Controls = NO_CONTROLS
    ) -> list[Operator]:
        """A change of basis, one ``RY(phi)``, and the change undone."""

        def rotate(hub: Hashable) -> list[Operator]:
            return controls.rotation(lambda share: [qml.RY(phi * share, [hub])], hub)

        return in_rotation_basis(Wires(wires), rotate, form)

    def generator(self) -> Operator:
        wires = self.wires
        terms = [qml.Y([wires[-1]])] + [
            qml.prod(qml.Y([wires[-k - 1]]), *(qml.H([wire]) for wire in wires[-k:]))
            for k in range(1, len(wires))
        ]
        coefficients = -np.sqrt([2**k / (2 ** len(wires) - 1) for k in range(len(wires))]) / 2
        return Generator(coefficients, terms)

    def adjoint(self) -> "Rn":
        return Rn(-self.data[0], self.wires, **self.hyperparameters)

    def pow(self, z: float) -> list[Operator]:
        return [Rn(self.data[0] * z, self.wires, **self.hyperparameters)]

    def _controlled(self, wire: Hashable) -> Operator:
        return CRn(*self.data, control=[wire], targets=self.wires, **self.hyperparameters)


class CRn(UnderOneControl):
    """``Rn`` under one control."""

    _template = Rn


@apply_operation.register(Rn)
def _apply_on_default_qubit(
    op: Rn, state: TensorLike, is_state_batched: bool = False, debugger: Any = None, **_: Any
) -> TensorLike:
    """Apply the gates where they are quicker than the matrix, which has 4**m entries."""
    if len(op.wires) <= _MAX_WIRES_BY_MATRIX:
        return apply_operation.dispatch(object)(op, state, is_state_batched, debugger)
    with qml.QueuingManager.stop_recording():
        gates = op.decomposition()
    for gate in gates:
        state = apply_operation(gate, state, is_state_batched)
        is_state_batched |= gate.batch_size is not None
    return state


def _resources(num_wires: int, form: str) -> dict:
    return count_gates(lambda: Rn.compute_decomposition(0.0, range(num_wires), form))


@qml.register_resources(_resources)
def _rn_rule(phi: TensorLike, wires: WiresLike, form: str) -> None:
    Rn.compute_decomposition(phi, wires, form)


def _one_rotation(base_params: dict[str, Any], **_: Any) -> dict:
    return {qml.resource_rep(Rn, **base_params): 1}


@qml.register_resources(_one_rotation)
def _adjoint_rule(phi: TensorLike, wires: WiresLike, base: Rn) -> None:
    Rn(-phi, wires, **base.hyperparameters)


@qml.register_resources(_one_rotation)
def _power_rule(phi: TensorLike, wires: WiresLike, base: Rn, z: float) -> None:
    Rn(phi * z, wires, **base.hyperparameters)


qml.ops.qubit.attributes.composable_rotations.add(Rn)
qml.add_decomps(Rn, _rn_rule)
qml.add_decomps("Adjoint(Rn)", _adjoint_rule)
qml.add_decomps("Pow(Rn)", _power_rule)
add_controlled_rule(Rn)
