"""Results of a circuit that is one QARA template, without a state vector."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, ProbabilityMP, SampleMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import Result, TensorLike
from pennylane.wires import Wires

from .._memory import check_memory
from .._tensors import floating, like
from ..templates import QARA, CompactQARA
from ..templates._base import unwrapped, with_traced
from ..theory import (
    heralded_weights,
    interfering_probabilities,
    precise_angles,
    tagged_probabilities,
)


def is_one_template(tape: QuantumScript) -> bool:
    return len(tape.operations) == 1 and type(tape.operations[0]) in (QARA, CompactQARA)


def covers(tape: QuantumScript) -> bool:
    """Whether ``tape`` is one template, read in the computational basis on index and tag wires."""
    return is_one_template(tape) and all(
        isinstance(measurement, ProbabilityMP | SampleMP | CountsMP)
        and measurement.obs is None
        and measurement.wires
        and _readable_wires(tape.operations[0]).contains_wires(measurement.wires)
        for measurement in tape.measurements
    )


def run(tape: QuantumScript, rng: np.random.Generator) -> Result:
    """The result of a tape that the closed form ``covers``. With shots it must not be batched."""
    (op,) = tape.operations

    def unwrap(results: list) -> Result:
        return results[0] if len(results) == 1 else tuple(results)

    if not tape.shots:
        return unwrap([_marginal(op, measurement.wires) for measurement in tape.measurements])
    samples, wires = _sample(op, tape.shots.total_shots, rng), _readable_wires(op)
    return unwrap(
        [
            unwrap([m.process_samples(samples[start:stop], wires) for m in tape.measurements])
            for start, stop in tape.shots.bins()
        ]
    )


def _readable_wires(op: Operator) -> Wires:
    return op.hyperparameters["index_wires"] + op.hyperparameters["tag_wires"]


def _angles(op: Operator) -> TensorLike:
    if isinstance(op, CompactQARA):
        return floating(op.data[0])
    (values, reference), scale = _integers(op), 2 ** len(op.hyperparameters["data_wires"])
    if op.data:
        return precise_angles(qml.math.asarray(values) * 1.0, reference * 1.0, float(scale))[0]
    return np.pi * np.array([(reference - value) / scale for value in values])


def _integers(op: QARA) -> list[Any]:
    """Its values and its reference, as tensors if they are traced."""
    _, settings = with_traced(op.data, op.hyperparameters)
    return [unwrapped(settings["values"]), unwrapped(settings["reference"])]


def _index_probabilities(op: Operator) -> TensorLike:
    if op.hyperparameters["tag_wires"]:
        return tagged_probabilities(_angles(op))
    check_memory(2 * len(op.hyperparameters["index_wires"]), "qara.qubit")
    values, _ = _integers(op)
    if isinstance(values, tuple):  # Labels compare exactly, however wide the values are.
        values = np.unique(np.array(values, object), return_inverse=True)[1]
    return interfering_probabilities(_angles(op), values[:, None])


def _joint_probabilities(op: Operator) -> TensorLike:
    """P(index, tag), with the index along the second last axis."""
    check_memory(len(_readable_wires(op)), "qara.qubit", op.batch_size or 1)
    half = _angles(op)[..., None, :] / 2
    size = qml.math.shape(half)[-1]
    same = like(np.eye(size), half)
    moved = qml.math.sin(half) ** 2 * (1 - same) / (size - 1)
    return (qml.math.cos(half) ** 2 * same + moved) / size


def _marginal(op: Operator, measured: Wires) -> TensorLike:
    wires = op.hyperparameters["index_wires"]
    if wires.contains_wires(measured):
        table = _index_probabilities(op)
    else:
        wires, table = _readable_wires(op), _joint_probabilities(op)
    batch = () if op.batch_size is None else (op.batch_size,)
    order = [1 + wires.index(wire) for wire in measured + wires]
    table = qml.math.transpose(qml.math.reshape(table, (-1, *[2] * len(wires))), [0, *order])
    return qml.math.sum(qml.math.reshape(table, (*batch, 2 ** len(measured), -1)), axis=-1)


def _sample(op: Operator, shots: int, rng: np.random.Generator) -> np.ndarray:
    """One row of bits a shot, over the index wires and then the tag wires."""
    angles = np.asarray(_angles(op))
    size = len(angles)
    if op.hyperparameters["tag_wires"]:
        tags = rng.integers(size, size=shots)
        kept = rng.random(shots) < heralded_weights(angles[tags])
        outcomes = np.where(kept, tags, tags ^ rng.integers(1, size, size=shots)) * size + tags
    else:
        outcomes = rng.choice(size, size=shots, p=_index_probabilities(op))
    return (outcomes[:, None] >> np.arange(len(_readable_wires(op)))[::-1]) & 1
