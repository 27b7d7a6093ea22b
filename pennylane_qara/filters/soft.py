"""A filter that is differentiable, because it averages where the others choose."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from math import prod
from typing import Any

import numpy as np
import pennylane as qml
from numpy.lib.stride_tricks import sliding_window_view
from pennylane.devices import Device
from pennylane.typing import TensorLike

from .. import _checks
from .._batch_qnode import BatchQNode
from .._memory import check_memory
from .._nesting import self_contained
from .._tensors import (
    as_type,
    floating,
    in_one_framework,
    like,
    padded,
    real_tensor,
    shape_of,
    working_type,
)
from ..execution import backends, vendors
from ..templates import CompactQARA
from ..theory import angles_of, checked_scale, heralded_weights
from .samples import warn_of_mixed_columns
from .tiling.windows import Window, parse_axes

# A sum of weights under this is a zero that was rounded.
_NO_WEIGHT = 1e-12
# These simulators hold the states of a whole batch at once.
_BROADCASTING = ("default.qubit", "default.mixed")


@self_contained
def soft_filter(
    input: TensorLike,
    size: int | Sequence[int],
    *,
    scale: TensorLike,
    rounds: int = 2,
    device: str | Device = "qara.qubit",
    shots: int | None = None,
    mode: str = "reflect",
    cval: TensorLike = 0.0,
    origin: int | Sequence[int] = 0,
    axes: int | Sequence[int] | None = None,
    **qnode_kwargs: Any,
) -> TensorLike:
    r"""Smooth a signal or an image while ignoring its outliers, differentiably.

    Each window's reference :math:`r` starts at its mean. A round runs the compact circuit, reads
    the heralded weights, and moves the reference to the weighted mean:

    .. math:: w_j = \cos^2\Big(\frac{\pi}{2}\,
        \mathrm{clip}\big((r - d_j) / \mathrm{scale}, -1, 1\big)\Big), \qquad
        r \leftarrow \frac{\sum_j w_j d_j}{\sum_j w_j}

    Where every weight is zero, the reference stays. The result is differentiable in ``input`` and
    ``scale``, in Autograd, JAX and Torch. The circuit is that of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__, but this filter is not in their paper.

    Args:
        input: finite real numbers, in any number of dimensions.
        size: the window's length, one for all filtered axes or one for each.
        scale: the distance from the reference at which a sample's weight reaches zero: one number,
            or a tensor that broadcasts to ``input``.
        rounds: how many times the reference moves. Each round is one circuit for each sample.
        device: a device, or the name of one.
        shots: the shots of each circuit, or ``None`` for exact weights.
        mode: what lies beyond the ends, as in ``scipy.ndimage``.
        cval: the value there in ``"constant"`` mode.
        origin: the window's shift, as in ``scipy.ndimage``.
        axes: the axes to filter, by default all. The others are batch axes.
        **qnode_kwargs: passed to ``qml.QNode``, such as ``diff_method``.

    Returns:
        A tensor with the shape and float type of ``input``, in its framework or else in that of
        ``scale``. Integers give floats.

    Raises:
        TypeError: if an argument is not made of real numbers.
        ValueError: if a sample is missing, ``scale`` is not positive or does not broadcast, the
            window is invalid, or the device cannot run the circuit.

    See Also:
        :func:`qara_filter` replaces only the outliers, and has no gradient.
        :func:`feedback_probabilities` makes the paper's filter differentiable.
        :class:`CompactQARA` is the circuit.

    >>> import pennylane_qara as qara
    >>> qara.soft_filter([1.0, 1.0, 1.0, 6.0, 1.0, 1.0], size=5, scale=3)
    array([1., 1., 1., 1., 1., 1.])
    """
    rounds = _checks.integer("rounds", rounds, 1)
    data, scale, cval, result_type = _tensors(input, scale, cval)
    shape = shape_of(data)
    window = Window.parse(size, origin, mode, parse_axes(axes, len(shape)), len(shape))
    warn_of_mixed_columns(input, axes, window.shape[-1])
    weigh = _weigher(device, window, prod(shape), shots, qnode_kwargs)
    if 0 in shape:
        return as_type(data, result_type)

    # In this unit no sum over a window overflows. A power of two changes no digit.
    unit = 2 * window.slots
    windows = _windows(data / unit, window, cval / unit)
    if shape_of(scale):
        scale = qml.math.reshape(scale * like(np.ones(shape, "float32"), scale), (-1, 1))
    reference = qml.math.sum(windows, axis=-1) / window.size
    for _ in range(rounds):
        distances = reference[:, None] - windows
        weights, least = weigh(angles_of(distances, scale / unit))
        total = qml.math.sum(weights, axis=-1)
        # Dividing by 1 where the reference stays keeps NaN out of the gradient.
        moves = qml.math.cast_like(total > least, total)
        shift = qml.math.sum(weights * distances, axis=-1) / (total + (1 - moves))
        reference = reference - moves * shift
    return as_type(qml.math.reshape(reference * unit, shape), result_type)


def _tensors(input: TensorLike, scale: TensorLike, cval: TensorLike) -> tuple[Any, Any, Any, str]:
    """Check the arguments, and return them in one framework and float type.

    The fourth result names the dtype of the filter's output, which may be narrower than theirs.
    """
    data = real_tensor("input", input)
    scale = checked_scale(scale)
    cval = real_tensor("cval", cval)
    shape = shape_of(data)
    if not shape:
        raise ValueError("input must be a signal or an image, not a single number.")
    if shape_of(cval):
        raise ValueError(f"cval must be one number, not of shape {shape_of(cval)}.")
    try:
        np.broadcast_to(np.empty(shape_of(scale), bool), shape)
    except ValueError:
        raise ValueError(
            f"scale has shape {shape_of(scale)}, which does not broadcast to the input's {shape}."
        ) from None
    if "float" not in qml.math.get_dtype_name(data):
        data = floating(data)
    data, scale, cval = in_one_framework(data, scale, cval)
    result_type = qml.math.get_dtype_name(data)
    data, scale, cval = (as_type(t, working_type(result_type)) for t in (data, scale, cval))
    return data, scale, cval, result_type


def _windows(data: TensorLike, window: Window, cval: TensorLike) -> TensorLike:
    """Gather each sample's window into a tensor of shape (samples, size)."""
    shape = shape_of(data)
    count = prod(shape)
    # The edges are laid out on the samples' numbers, so the framework sees a single gather.
    everything = tuple(slice(0, length) for length in shape)
    cover = window.cover(np.arange(count).reshape(shape), everything, fill=count)
    numbers = sliding_window_view(cover, window.shape).reshape(count, window.size)
    samples = qml.math.concatenate([qml.math.reshape(t, (-1,)) for t in (data, cval)])
    return samples[numbers.copy()]


def _weigher(
    device: str | Device, window: Window, count: int, shots: int | None, options: dict[str, Any]
) -> Callable[[TensorLike], tuple[TensorLike, float]]:
    """Return a function that gives the weights of ``count`` windows, from their angles.

    Angles and weights have shape (count, size). The function also returns the sum of weights below
    which a window's total is only rounding error.
    """
    if shots is not None:
        options = options | {"shots": _checks.integer("shots", shots, 1)}
    widths = backends.register_widths(window.index_width, 0, "compact")
    # Unseeded, PennyLane's simulators draw from NumPy's global generator, which is the user's.
    # A plugin gets no seed, since some would give every circuit the same random numbers.
    seeded = isinstance(device, str) and vendors.of(device).own_simulator
    seed = int(np.random.default_rng().integers(2**32)) if seeded else None
    device = backends.checked(device, sum(widths.values()), has_shots=shots is not None, seed=seed)
    if backends.is_ours(device) and not (options or device.shots or device.tracker.active):
        # The device would work these out too, among slots² probabilities that nobody reads.
        return lambda angles: (heralded_weights(angles), _NO_WEIGHT)
    if (name := device.name) in _BROADCASTING:
        check_memory(sum(widths.values()), name, count, mixed=name == "default.mixed")
    registers = backends.registers(device, widths)

    def circuit(angles: TensorLike) -> qml.measurements.ProbabilityMP:
        CompactQARA(angles, **registers)
        return qml.probs(registers["index_wires"] + registers["tag_wires"])

    qnode = BatchQNode(circuit, device, **options)
    if qml.compiler.active():  # Catalyst's gates take no batch.
        qnode = import_module("catalyst").vmap(qnode)
    return partial(_measured_weights, qnode, window)


def _measured_weights(
    qnode: Callable, window: Window, angles: TensorLike
) -> tuple[TensorLike, float]:
    """Return the weights P(index = j | tag = j) from ``qnode``, and their rounding error.

    Angles and weights have shape (windows, size). A tag that no shot had gives no weight.
    """
    size, slots = window.size, window.slots
    joint = qml.math.reshape(qnode(padded(angles, slots)), (-1, slots, slots))
    kept = joint[:, np.arange(size), np.arange(size)]
    tags = qml.math.sum(joint, axis=1)[:, :size]
    weights = kept / (tags + qml.math.cast_like(tags == 0, tags))
    # A density matrix keeps a zero only to the precision of its type.
    rounding = 2 * size * float(np.finfo(qml.math.get_dtype_name(joint)).eps)
    return as_type(weights, qml.math.get_dtype_name(angles)), max(rounding, _NO_WEIGHT)
