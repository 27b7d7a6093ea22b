"""Derivatives of a batch whose circuits need different methods.

PennyLane picks one method for a whole batch, from its first circuit. The circuits which that
method does not suit are executed apart, by parameter shifts, which suit them all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.measurements import ExpectationMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import ResultBatch

from .._tapes import Transformed, is_trainable, split_trained_batch
from ..templates import QARA, ArrayLoader, CompactQARA, Redistribute
from . import closed_form

_expand = qml.transform(qml.gradients.param_shift.expand_transform)


def _has_no_shift(op: Operator) -> bool:
    return isinstance(op, ArrayLoader | CompactQARA | QARA | Redistribute) and bool(op.data)


def _expand_and_split(tape: QuantumScript, **options: Any) -> Transformed:
    if is_trainable(tape) and any(map(_has_no_shift, tape.operations)):
        # JAX's second pass shifts constants too, and only gates can be shifted.
        with qml.QueuingManager.stop_recording():
            parts = [op.decomposition() if _has_no_shift(op) else [op] for op in tape.operations]
        tape = tape.copy(operations=[gate for part in parts for gate in part])
        tape.trainable_params = qml.math.get_trainable_indices(tape.get_parameters())
    pipeline = qml.CompilePipeline()
    pipeline.add_transform(_expand, **options)
    pipeline.add_transform(split_trained_batch)
    tapes, postprocess = pipeline([tape])
    return tapes, lambda results: postprocess(results)[0]


parameter_shift = qml.transform(
    qml.gradients.param_shift.tape_transform, expand_transform=_expand_and_split
)
"""``qml.gradients.param_shift``, which also takes a batch of angles."""


def defeats_adjoint(tape: QuantumScript, config: ExecutionConfig) -> bool:
    """Whether the batch has the adjoint method, and ``tape`` more than exact expectations."""
    return config.gradient_method == "adjoint" and bool(
        tape.shots or not all(isinstance(m, ExpectationMP) for m in tape.measurements)
    )


def cannot_execute(tape: QuantumScript, config: ExecutionConfig) -> bool:
    """Whether ``tape`` holds tensors or a batch that only the exact closed form could take."""
    if closed_form.covers(tape) and not tape.shots:
        return False
    parameters = tape.get_parameters(trainable_only=False)
    if config.gradient_method == "backprop" and qml.math.get_interface(*parameters) != "numpy":
        return True
    # A transform of the device may expand a batched template after preprocessing has kept it.
    return tape.batch_size is not None


def execute_apart(
    tapes: Sequence[QuantumScript],
    device: Device,
    config: ExecutionConfig,
    diff_method: str = "parameter-shift",
) -> ResultBatch:
    """The results of ``tapes``, differentiable as the batch that they came from should be."""
    # Backpropagation needs no max_diff, so its users may ask for a Hessian without one.
    least = 2 if config.gradient_method == "backprop" else 1
    return qml.execute(
        tapes,
        device,
        diff_method=diff_method,
        max_diff=max(config.derivative_order, least),
        # With shots, a cache would give equal circuits the same samples.
        cache=config.derivative_order > 1 and not any(tape.shots for tape in tapes),
        postselect_mode=config.mcm_config.postselect_mode,
    )


def in_interface(results: Any, config: ExecutionConfig) -> Any:
    """``results`` as backpropagation owes them to Torch, which does not mix with NumPy."""
    if config.gradient_method != "backprop" or config.interface != qml.math.Interface.TORCH:
        return results
    if isinstance(results, tuple):
        return tuple(in_interface(part, config) for part in results)
    plain = isinstance(results, np.ndarray | np.number | float)
    return qml.math.asarray(results, like="torch") if plain else results
