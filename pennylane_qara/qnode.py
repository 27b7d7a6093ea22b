"""The whole filter circuit as a QNode."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.typing import TensorLike

from . import _checks
from .execution import backends
from .templates import QARA, CompactQARA
from .theory import rotation_angles


def filter_qnode(
    device: str | Device,
    size: int,
    bits: int = 8,
    *,
    form: str = "compact",
    unique: bool = True,
    shots: int | Sequence[int] | None = None,
    **qnode_kwargs: Any,
) -> qml.QNode:
    """A QNode that maps ``(values, reference)`` to the probabilities of the window's indices.

    The circuit takes the device's first wires, in the order index, tags, data, reference.

    Args:
        device: a device, or the name of one to make with the wires that the circuit needs.
        size: the number of values, a power of two.
        bits: the values' width. A distance of ``2**bits`` earns the full rotation.
        form: ``"compact"`` takes real numbers and batches of windows, and is differentiable.
            ``"paper"`` is Algorithm 1, and takes one window of integers.
        unique: whether to add tags, without which equal values interfere. Only the paper's form
            can leave them out.
        shots: the number of shots, a shot vector, or ``None`` for exact probabilities.
        **qnode_kwargs: passed to ``qml.QNode``, such as ``diff_method``.

    Raises:
        ValueError: if the device has too few wires, needs shots and has none, or would not fit
            in memory, or if an argument is out of range.

    >>> import pennylane_qara as qara
    >>> circuit = qara.filter_qnode("lightning.qubit", size=4, bits=4)
    >>> circuit([5, 0, 15, 10], 0).round(3)
    array([0.335, 0.409, 0.079, 0.178])
    """
    size = _checks.integer("size", size, 1)
    bits = _checks.integer("bits", bits, 1, _checks.MAX_BITS)
    if _checks.choice("form", form, _checks.FORMS) == "compact" and not unique:
        raise ValueError("unique=False needs form='paper': the compact circuit is built on tags.")
    if shots is not None and not isinstance(shots, Sequence | qml.measurements.Shots):
        shots = _checks.integer("shots", shots, 1)
    widths = backends.register_widths(_checks.index_width("size", size), bits, form, unique)
    device = backends.checked(device, sum(widths.values()), has_shots=shots is not None)
    registers = backends.registers(device, widths)

    def circuit(values: TensorLike, reference: TensorLike) -> qml.measurements.ProbabilityMP:
        shape = tuple(qml.math.shape(values))
        if shape[-1:] != (size,):
            raise ValueError(f"values must hold size={size} numbers, but has shape {shape}.")
        if form == "compact":
            CompactQARA(rotation_angles(values, reference, 2.0**bits), **registers)
        elif len(shape) > 1:
            raise ValueError("values must be one window; use form='compact' for a batch.")
        else:
            QARA(values, reference, **registers)
        return qml.probs(wires=registers["index_wires"])

    qnode = qml.QNode(circuit, device, **qnode_kwargs)
    if qnode_kwargs.get("diff_method") == "adjoint":
        qnode = _as_expectation_values(qnode)
    return qnode if shots is None else qml.set_shots(qnode, shots)


@qml.transform
def _as_expectation_values(tape: QuantumScript) -> tuple[list[QuantumScript], Callable]:
    """Measure each probability as a projector, since lightning's adjoint method needs that."""
    wires = tape.measurements[0].wires
    projectors = [qml.expval(qml.Hermitian(np.diag(row), wires)) for row in np.eye(2 ** len(wires))]
    return [tape.copy(measurements=projectors)], lambda results: qml.math.stack(results[0], axis=-1)
