"""Transforms that make a batch of windows safe for PennyLane's cache and gradient transforms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from uuid import uuid4

import pennylane as qml
from pennylane.tape import QuantumScript

from ._tensors import fingerprint, is_traced

Transformed = tuple[Sequence[QuantumScript], Callable]


class _ExactScript(QuantumScript):
    """A circuit whose hash reads every number. Its copies, decomposed or not, keep the class."""

    @cached_property
    def hash(self) -> int:
        parameters = self.get_parameters(trainable_only=False)
        if any(map(is_traced, parameters)):
            # The result belongs to one graph of derivatives, so no other circuit may share it.
            return hash(uuid4())
        return hash((super().hash, *map(fingerprint, parameters)))


@qml.transform
def with_exact_hash(tape: QuantumScript) -> Transformed:
    """Keep a cache from confusing two circuits whose gates only print alike."""
    exact = _ExactScript(tape.operations, tape.measurements, tape.shots, tape.trainable_params)
    return [exact], itemgetter(0)


def is_trainable(tape: QuantumScript) -> bool:
    """Whether a framework may differentiate any of the tape's parameters.

    The tape's own ``trainable_params`` cannot tell, since most transforms reset it to all of them.
    """
    return any(map(qml.math.requires_grad, tape.get_parameters(trainable_only=False)))


@qml.transform
def split_trained_batch(tape: QuantumScript) -> Transformed:
    """Give each member of a trainable batch its own circuit, as gradient transforms need."""
    if is_trainable(tape):
        return qml.transforms.broadcast_expand(tape)
    return [tape], itemgetter(0)
