"""Rotations and phases that a register selects."""

from collections.abc import Callable, Hashable, Sequence

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue
from pennylane.typing import TensorLike
from pennylane.wires import Wires


def multiplexed(
    rotation: Callable[..., Operator], angles: TensorLike, controls: Sequence, target: Hashable
) -> list[Operator]:
    """Turn ``target`` by ``angles[..., j]`` where ``controls`` holds j, with one CNOT an angle.

    This is the Gray-code circuit of Möttönen et al. (quant-ph/0407010), for turns about Y or Z.
    ``qml.SelectPauliRot`` builds it too, but drops rotations by zero. Keeping them gives every
    window the same gates, so that the registered resources are exact and no gradient goes missing.

    A control is a wire or a measured bit. The rotations themselves are never conditional.
    """
    if not controls:
        return [rotation(_entry(angles, 0), wires=[target])]
    spectrum = _walsh_transform(angles, len(controls))
    codes = [number ^ (number >> 1) for number in range(2 ** len(controls))]
    gates = []
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        gates.append(rotation(_entry(spectrum, code), wires=[target]))
        gates.append(_flip(controls[-(code ^ following).bit_length()], target))
    return gates


def diagonal(phases: TensorLike, wires: Wires) -> list[Operator]:
    """The gates of diag(exp(i phases)), where ``phases[0]`` is zero.

    Phase shifts leave |0…0⟩ alone, so no ``GlobalPhase`` is needed, which OpenQASM 2 lacks.
    """
    gates = []
    for last in reversed(range(len(wires))):
        gates += multiplexed(qml.PhaseShift, phases[1::2] - phases[::2], wires[:last], wires[last])
        phases = (phases[1::2] + phases[::2]) / 2
    return gates


def _flip(control: Hashable | MeasurementValue, target: Hashable) -> Operator:
    if isinstance(control, MeasurementValue):
        return Conditional(control, qml.X([target]))
    return qml.CNOT([control, target])


def _entry(angles: TensorLike, index: int) -> TensorLike:
    """``angles[..., index]``, but a scalar for one window: some plugins need one."""
    return angles[index] if qml.math.ndim(angles) == 1 else angles[..., index]


def _walsh_transform(angles: TensorLike, num_bits: int) -> TensorLike:
    for _ in range(num_bits):
        even, odd = angles[..., 0::2], angles[..., 1::2]
        angles = qml.math.concatenate([even + odd, even - odd], axis=-1) / 2
    return angles
