"""The paper's feedback filter as one circuit, with mid-circuit measurements."""

from collections.abc import Callable, Hashable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.ops import MeasurementValue
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from . import _checks
from ._tensors import floating, is_traced, real_tensor, required, shape_of
from .filters.samples import fill_value, number
from .filters.tiling.windows import Window
from .templates import CompactQARA
from .templates._base import checked_registers
from .templates.compact_qara import compact_gates
from .theory import angles_of

_EXACT_INTEGERS = 2**53
"""Up to here a float holds every integer."""
_LARGEST = 2.0**1000
"""Up to here the sum of any window is finite."""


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
    of the filter, so the outputs have the joint distribution of
    ``qara_filter(signal, size, method="feedback", shots=1)``.

    **Cost:** :math:`2m` wires for a window of :math:`M = 2^m`. A step takes :math:`M + 3m - 2`
    CNOTs and :math:`2m` measurements. Only one-qubit gates depend on the measurements. Under
    ``qml.qjit`` the steps are one loop that is not unrolled, and the arguments ``signal``,
    ``reference`` and ``scale`` may be traced.

    Args:
        signal: finite real numbers, in one dimension.
        size: the window's length, a power of two.
        wires: :math:`2m` wires, the index and then the tags. They must start zeroed, and end so.
        reference: the first window's reference, by default its mean.
        scale: the distance that earns the full rotation, by default the span of each window and
            its reference.
        mode: what lies beyond the ends, as in ``scipy.ndimage``.
        cval: the value there in ``"constant"`` mode.
        origin: the window's shift, as in ``scipy.ndimage``.

    Returns:
        For each sample, the value that its step chose. This is a list of measurement values, for
        ``qml.sample``, ``qml.expval`` and ``qml.cond``. Under ``qml.qjit`` it is an array, which
        the QNode can return as it is.

    Raises:
        TypeError: if an argument is not made of real numbers, or ``signal`` is being trained.
        ValueError: if ``size`` is no power of two, a sample is missing or too large, ``scale`` is
            not positive, or the number of wires is not :math:`2m`.

    >>> import pennylane as qml
    >>> import pennylane_qara as qara
    >>> @qml.qnode(qml.device("default.qubit"), mcm_method="tree-traversal")
    ... def spike_in_each_output():
    ...     outputs = qara.feedback_loop([5, 90, 5], 2, wires=[0, 1], scale=100)
    ...     return [qml.expval(output == 90) for output in outputs]
    >>> [f"{chance:.3f}" for chance in spike_in_each_output()]
    ['0.000', '0.027', '0.053']
    """
    window = Window.parse(size, origin, mode, [0], 1)
    width = _checks.index_width("size", window.size)
    register = checked_registers(wires=wires)["wires"]
    if len(register) != 2 * width:
        raise ValueError(
            f"wires must hold {2 * width} wires for size={window.size}, half for the index and "
            f"half for the tags, not {len(register)}."
        )
    compiled = qml.compiler.active() or qml.capture.enabled()
    signal = real_tensor("signal", signal)
    if not compiled:
        # The outputs hold their samples apart from the tape's parameters, which alone are traced.
        if is_traced(signal):
            raise TypeError("signal can be traced under qml.qjit only, and cannot be trained.")
        signal = np.asarray(signal)
    samples = _padded(_checked("signal", signal, axes=1), window, cval)
    if scale is not None:
        scale = _checked("scale", scale, axes=0)
        scale = required(scale > 0, scale, "scale must be positive.")
    if reference is not None:
        reference = _checked("reference", reference, axes=0)
    if not len(samples):
        return samples if compiled else []
    if reference is None:
        reference = qml.math.mean(samples[: window.size])
    steps = _as_one_loop if compiled else _unrolled
    return steps(samples, window.size, reference, partial(_angles, scale=scale), register)


def _checked(name: str, given: Any, axes: int) -> TensorLike:
    """``given`` as floats, or as signed integers whose differences do not wrap round."""
    tensor = real_tensor(name, given)
    if len(shape := shape_of(tensor)) != axes:
        expected = "one-dimensional" if axes else "a single number"
        raise ValueError(f"{name} must be {expected}, not of shape {shape}.")
    if "float" in qml.math.get_dtype_name(tensor):
        tensor = floating(tensor)
        # Scaled, since a narrow float cannot hold the limit itself. A NaN fails too.
        fits = qml.math.abs(tensor) * (1 / _LARGEST) < 1
        return required(fits, tensor, f"{name} must be finite, and under 2**1000 in size.")
    fits = qml.math.abs(floating(tensor)) < float(_EXACT_INTEGERS)
    tensor = required(fits, tensor, f"{name} must be under 2**53 in size; subtract an offset.")
    return qml.math.cast(tensor, int)


def _padded(signal: TensorLike, window: Window, cval: Any) -> TensorLike:
    """The signal with what lies beyond its ends, so that window t starts at entry t."""
    if not (count := len(signal)):
        return signal
    if window.mode == "constant":
        fill = _checked("cval", number("cval", cval), axes=0)
        fill = fill_value(fill.item(), np.dtype(qml.math.get_dtype_name(signal)))
        signal = qml.math.concatenate([signal, fill[None]])
    return signal[window.cover(np.arange(count), (slice(0, count),), fill=count)]


def _angles(window: TensorLike, reference: TensorLike, scale: TensorLike | None) -> TensorLike:
    """The window's angles, with a row for each reference if there are several."""
    distances = floating(qml.math.expand_dims(reference, -1) - window)
    if scale is None:
        above = qml.math.clip(qml.math.max(distances, axis=-1), 0.0, np.inf)
        below = qml.math.clip(qml.math.min(distances, axis=-1), -np.inf, 0.0)
        scale = qml.math.expand_dims(qml.math.where(above > below, above - below, 1.0), -1)
    return angles_of(distances, scale)


def _as_one_loop(
    samples: TensorLike, size: int, reference: TensorLike, angles: Callable, wires: Wires
) -> TensorLike:
    """The steps for a compiler, which works out each step's angles as the circuit runs."""
    jax = import_module("jax")
    samples, count = jax.numpy.asarray(samples), len(samples) - size + 1
    index_wires, tag_wires = _halves(wires)

    @qml.for_loop(count)
    def steps(step: Any, reference: Any, outputs: Any) -> tuple[Any, Any]:
        window = jax.lax.dynamic_slice(samples, (step,), (size,))
        CompactQARA(angles(window, reference), index_wires, tag_wires)
        output = window[_index(*_measured(wires))]
        return output.astype(float), outputs.at[step].set(output)

    return steps(jax.numpy.asarray(reference, float), jax.numpy.zeros(count, samples.dtype))[1]


def _unrolled(
    samples: TensorLike, size: int, reference: TensorLike, angles: Callable, wires: Wires
) -> list[MeasurementValue]:
    """The steps on a tape, which holds each step's angles for every reference that it may get."""
    windows = [samples[step : step + size] for step in range(len(samples) - size + 1)]
    outputs: list[MeasurementValue] = []
    chose: list[MeasurementValue] = []

    def rotation(candidates: TensorLike, wires: list[Hashable]) -> None:
        for condition, angle in zip(chose, candidates, strict=True):
            qml.cond(condition, qml.RY)(angle, wires=wires)

    for step, window in enumerate(windows):
        if step == 0:
            CompactQARA(angles(window, reference), *_halves(wires))
        else:
            compact_gates(rotation, angles(window, windows[step - 1]), *_halves(wires))
        # A value made by arithmetic would list its measurements in a random order.
        measurements = [bit.measurements[0] for bit in _measured(wires)]
        outputs.append(MeasurementValue(measurements, partial(_sample_at, window)))
        chose = [MeasurementValue(measurements, _index) == slot for slot in range(size)]
    return outputs


def _halves(wires: Wires) -> tuple[Wires, Wires]:
    return wires[: len(wires) // 2], wires[len(wires) // 2 :]


def _measured(wires: Wires) -> list[Any]:
    """Measure and reset all the wires, and give the bits of the index."""
    return [qml.measure(wire, reset=True) for wire in wires][: len(wires) // 2]


def _index(*bits: Any) -> Any:
    return sum(bit * 2**place for place, bit in enumerate(reversed(bits)))


def _sample_at(window: TensorLike, *bits: Any) -> TensorLike:
    """The sample that these bits address. Each may be an array, with an entry for each shot."""
    index = _index(*bits)
    return sum((index == slot) * sample for slot, sample in enumerate(window))
