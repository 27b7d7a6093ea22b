"""The paper's feedback filter as one circuit, with mid-circuit measurements."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import SampleMP
from pennylane.ops import MeasurementValue, MidMeasure
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from ._tensors import as_type, is_traced, real_tensor, required, working_type
from .chain import checked, step_angles
from .templates import CompactQARA
from .templates._base import checked_registers

_MARGIN = 1e-9
"""How far a tape's angles stay from 0 and π, which moves no probability by as much as 1e-18.

At those two angles only rounding opens some branches, and lightning's exact tree traversal fails
on so small an amplitude.
"""


def feedback_loop(
    signal: TensorLike,
    size: int,
    wires: WiresLike,
    *,
    reference: TensorLike | None = None,
    scale: TensorLike | None = None,
    mode: str = "reflect",
    cval: float = 0,
    origin: int = 0,
) -> Any:
    """Queue the paper's filter over a whole signal, inside a QNode.

    Each step is a :class:`CompactQARA` on one window, whose wires are then measured and reset. The
    measured index picks the step's output, which is the next step's reference. One shot is one run
    of the filter, as with ``qara_filter(signal, size, method="feedback", shots=1)``, and
    :func:`feedback_probabilities` gives each output's exact distribution. The filter is that of
    `Zakharova, Chernikov and Sysoev <https://arxiv.org/abs/2604.24742>`__, section 5.

    **Cost:** :math:`2m` wires for a window of :math:`M = 2^m`. A step takes :math:`M + 3m - 2`
    CNOTs and :math:`2m` measurements. On a tape it also has :math:`M^2` plain ``RY`` gates, and
    only ``X`` gates depend on the measurements. Under ``qml.qjit`` the steps are one loop that is
    not unrolled, and the arguments ``signal``, ``reference`` and ``scale`` may be traced.

    Args:
        signal: finite real numbers, in one dimension.
        size: the window's length, a power of two up to 1,024.
        wires: :math:`2m` wires, the index and then the tags. They must start zeroed, and end so.
        reference: the first window's reference, by default its mean.
        scale: the distance that earns the full rotation, by default the span of each window and
            its reference.
        mode: what lies beyond the ends, as in ``scipy.ndimage``.
        cval: the value there in ``"constant"`` mode.
        origin: the window's shift, as in ``scipy.ndimage``.

    Returns:
        For each sample, the value that its step chose. This is a list of measurement values; give
        them one at a time to ``qml.sample``, ``qml.expval``, ``qml.counts`` or ``qml.cond``. Under
        ``qml.qjit`` it is an array, which the QNode returns as it is, with a row for each shot.

    Raises:
        TypeError: if an argument is not made of real numbers, or ``signal`` is being trained.
        ValueError: if ``size`` is no power of two or is too large, a sample is missing or too
            large, ``scale`` is not positive, or the number of wires is not :math:`2m`.

    See Also:
        :class:`StreamingFilter` runs the same filter with a circuit for each sample, on any device.
        :func:`feedback_probabilities` needs no circuit, and is differentiable in the signal.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"), mcm_method="tree-traversal")
    ... def spike_in_each_output():
    ...     outputs = qara.feedback_loop([5, 90, 5], 2, wires=[0, 1], scale=100)
    ...     return [qml.expval(output == 90) for output in outputs]
    >>> [f"{chance:.3f}" for chance in spike_in_each_output()]
    ['0.000', '0.027', '0.053']
    """
    compiled = qml.compiler.active() or qml.capture.enabled()
    signal = real_tensor("signal", signal)
    # NumPy cannot read bfloat16, and Catalyst returns no half precision.
    signal = as_type(signal, working_type(qml.math.get_dtype_name(signal)))
    if not compiled:
        # The outputs hold their samples apart from the tape's parameters, which alone are traced.
        if is_traced(signal):
            raise TypeError(
                "signal can be traced under qml.qjit only; to train it, use feedback_probabilities."
            )
        signal = np.asarray(signal)
    samples, levels, size, reference, scale = checked(
        signal, size, reference, scale, mode, cval, origin
    )
    register, width = checked_registers(wires=wires)["wires"], size.bit_length() - 1
    if len(register) != 2 * width:
        raise ValueError(
            f"wires must hold {2 * width} wires for size={size}, half for the index and "
            f"half for the tags, not {len(register)}."
        )
    steps = _as_one_loop if compiled else _unrolled
    return steps(samples, levels, size, reference, scale, register[:width], register[width:])


def _as_one_loop(
    samples: TensorLike,
    levels: TensorLike,
    size: int,
    reference: TensorLike,
    scale: TensorLike | None,
    index_wires: Wires,
    tag_wires: Wires,
) -> TensorLike:
    """Queue the steps for a compiler, which works out each step's angles as the circuit runs.

    The first five arguments are what ``checked`` returns. The result has an output for each step.
    """
    if not len(samples):
        return samples
    jax = import_module("jax")
    if isinstance(samples, np.ndarray):
        held = samples.astype(jax.dtypes.canonicalize_dtype(samples.dtype))
        required(np.isclose(held, samples), held, "signal needs 64 bits; set jax_enable_x64.")
    samples, count = jax.numpy.asarray(samples), len(samples) - size + 1

    @qml.for_loop(count)
    def steps(step: Any, reference: Any, outputs: Any) -> tuple[Any, Any]:
        window = jax.lax.dynamic_slice_in_dim(jax.numpy.asarray(levels, float), step, size)
        CompactQARA(step_angles(window, reference, scale), index_wires, tag_wires)
        bits = [qml.measure(wire, reset=True) for wire in index_wires + tag_wires]
        slot = _slot(*bits[: len(index_wires)])
        return window[slot], outputs.at[step].set(samples[step + slot])

    _, outputs = steps(jax.numpy.asarray(reference, float), jax.numpy.zeros(count, samples.dtype))
    # Catalyst runs a circuit anew for each shot only if it sees a measurement outside all loops.
    qml.measure(index_wires[0])
    return outputs


def _unrolled(
    samples: TensorLike,
    levels: TensorLike,
    size: int,
    reference: TensorLike,
    scale: TensorLike | None,
    index_wires: Wires,
    tag_wires: Wires,
) -> list[MeasurementValue]:
    """Queue the steps on a tape, which holds a step's angles for every reference that it may get.

    The previous step's measured index selects among them, as the tags select a slot's angle. The
    first five arguments are what ``checked`` returns.
    """
    outputs: list[MeasurementValue] = []
    bits: list[MeasurementValue] = []
    for step in range(len(samples) - size + 1):
        window = levels[step : step + size]
        # The distribution does not depend on an angle's sign.
        table = qml.math.clip(
            qml.math.abs(step_angles(window, reference, scale)), _MARGIN, np.pi - _MARGIN
        )
        if step == 0:
            CompactQARA(table, index_wires, tag_wires)
        else:
            by_slot = qml.math.reshape(table.T, (-1,))
            CompactQARA.compute_decomposition(by_slot, index_wires, tag_wires, bits=bits)
        bits = [_measured(wire) for wire in index_wires + tag_wires][: len(index_wires)]
        # A value made by arithmetic would list its measurements in a random order.
        measurements = [bit.measurements[0] for bit in bits]
        outputs.append(
            MeasurementValue(measurements, partial(_sample_at, samples[step : step + size]))
        )
        reference = window  # Any of its samples may be the next reference.
    return outputs


def _measured(wire: Any) -> MeasurementValue:
    """Measure a wire, and reset it with a conditional ``X``, which OpenQASM export can write."""
    bit = qml.measure(wire)
    qml.cond(_ResetCondition(bit), qml.X)([wire])
    return bit


class _ResetCondition(MeasurementValue):
    """A measured bit that notices when PennyLane defers it, and then checks the user's circuit.

    Deferring gives two circuits a wrong result without a word. PennyLane takes a list of values in
    ``qml.sample`` if each depends on one bit, as at size 2, and then samples those bits in place of
    the values. And it stores the bits on the wires after the greatest label that is an ``int``,
    even if a gate uses one of them under a NumPy integer.
    """

    def __init__(self, bit: MeasurementValue) -> None:
        super().__init__(bit.measurements)
        self._recording = qml.QueuingManager.active_context()

    def postselected_items(self) -> Iterator:
        """List the bit's outcomes, which only ``qml.defer_measurements`` asks for."""
        lists = [mp.mv for mp in self._recording.queue if isinstance(mp, SampleMP)]
        if any(isinstance(some, list) and any(v.has_processing for v in some) for some in lists):
            raise ValueError(
                "With deferred measurements, qml.sample of a list gives the measured bits and not "
                "the outputs. Return [qml.sample(output) for output in outputs] instead."
            )
        labels = Wires.all_wires([item.wires for item in self._recording.queue])
        first = max((label + 1 for label in labels if isinstance(label, int)), default=0)
        stored = sum(isinstance(item, MidMeasure) for item in self._recording.queue)
        if taken := [int(label) for label in labels if label in range(first, first + stored)]:
            raise ValueError(
                f"Deferred measurements would overwrite the wires {taken}, because the circuit's "
                "other gates label them with NumPy integers. Use int(label), or labels.tolist()."
            )
        return super().postselected_items()


def _slot(*bits: Any) -> Any:
    """The number that the bits of a measured index spell, the most significant first."""
    return sum(bit * 2**power for power, bit in enumerate(reversed(bits)))


def _sample_at(window: TensorLike, *bits: Any) -> TensorLike:
    """The sample that these bits address. Each may be an array, with an entry for each shot."""
    chosen = _slot(*bits)
    return sum((chosen == slot) * sample for slot, sample in enumerate(window))
