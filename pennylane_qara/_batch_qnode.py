"""The QNode under ``filter_qnode`` and ``soft_filter``."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.measurements import ProbabilityMP
from pennylane.tape import QuantumScript

from ._nesting import self_contained
from ._tapes import Transformed, split_trained_batch, with_exact_hash
from .execution import adapter


class BatchQNode(qml.QNode):
    """A QNode of probabilities that takes a batch of windows under any gradient method or cache."""

    def __init__(self, func: Callable, device: Device, **options: Any) -> None:
        super().__init__(func, device, **options)
        if self.diff_method == "adjoint":
            self.compile_pipeline.add_transform(_as_expectation_values)

    @property
    def user_transforms(self) -> list:
        """The transforms that were applied after this QNode was made."""
        own = _as_expectation_values.tape_transform
        return [each for each in self.compile_pipeline if each.tape_transform is not own]

    @self_contained
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if qml.capture.enabled() or qml.compiler.active():
            return super().__call__(*args, **kwargs)
        # Our transforms must follow the user's, so each call adds them to a plain copy.
        qnode = qml.QNode.__copy__(self)
        qnode.device = adapter.for_qnode(self.device, self.diff_method)
        if not self.compile_pipeline.has_final_transform:
            if self.diff_method == "adjoint":
                # Move it behind the user's transforms, whose results need not be probabilities.
                pipeline = qnode.compile_pipeline
                pipeline.remove(_as_expectation_values)
                pipeline.add_transform(_as_expectation_values)
            qnode.compile_pipeline.add_transform(_split_if_needed, qnode.device, self.diff_method)
            qnode.compile_pipeline.add_transform(with_exact_hash)
        if self.interface == "auto" and any(map(qml.math.is_abstract, (*args, *kwargs.values()))):
            # PennyLane notices jax.jit, but not jax.vmap alone.
            qnode.interface = "jax-jit"
        return qnode(*args, **kwargs)


@qml.transform
def _split_if_needed(tape: QuantumScript, device: Device, diff_method: Any) -> Transformed:
    """Split a trainable batch, unless the device can differentiate it whole."""
    if tape.batch_size and diff_method is not None:
        config = ExecutionConfig(gradient_method=diff_method)
        if not device.supports_derivatives(config, tape):
            return split_trained_batch(tape)
    return [tape], itemgetter(0)


@qml.transform
def _as_expectation_values(tape: QuantumScript) -> Transformed:
    """Measure each probability as a projector, since lightning's adjoint method needs that."""
    if [type(measurement) for measurement in tape.measurements] != [ProbabilityMP]:
        return [tape], itemgetter(0)  # The user's transform has measured something else.
    wires, halves = tape.measurements[0].wires, [np.diag(row) for row in np.eye(2, dtype=complex)]
    projectors = [
        qml.prod(*(qml.Hermitian(halves[bit], [w]) for bit, w in zip(bits, wires, strict=True)))
        for bits in np.ndindex(*[2] * len(wires))
    ]
    measured = tape.copy(measurements=[qml.expval(projector) for projector in projectors])
    return [measured], lambda results: qml.math.stack(results[0], axis=-1)
