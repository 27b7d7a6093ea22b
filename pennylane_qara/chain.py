"""The definition of the paper's feedback filter: a Markov chain over the slots of its windows.

``feedback_loop``, and one shot of ``qara_filter`` or of a stream, draw from this chain.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from . import _checks
from ._nesting import self_contained
from ._tensors import (
    as_type,
    float_type,
    floating,
    in_one_framework,
    real_tensor,
    required,
    shape_of,
    split,
    working_type,
)
from .filters.samples import fill_value, number
from .filters.tiling.windows import Window
from .theory import angles_of, checked_scale, interfering_probabilities, tagged_probabilities

_EXACT_INTEGERS = 2**53
"""Up to here a float holds every integer."""
_LARGEST = 2.0**1000
"""Up to here the sum of any window is finite."""
_MAX_SIZE = 1024
"""A step takes ``size**2`` numbers, and on a tape as many rotations."""
_MAX_SIZE_WITHOUT_TAGS = 256
"""Without tags a step takes ``size**3`` numbers."""
_SHRINK = 0.5
"""Levels are samples times this, so that the difference of any two is finite in their type."""
_ENTRIES_AT_ONCE = 2**13
"""About so many entries of the steps' matrices are worked out at once."""


@self_contained
def feedback_probabilities(
    signal: TensorLike,
    size: int,
    *,
    reference: TensorLike | None = None,
    scale: TensorLike | None = None,
    unique: bool = True,
    mode: str = "reflect",
    cval: float = 0,
    origin: int = 0,
) -> tuple[TensorLike, TensorLike]:
    r"""The exact distribution of each output of one shot of the paper's filter.

    Step :math:`t` measures one slot of its window :math:`w_t`, and the sample there is the next
    step's reference. With :math:`P` from :func:`probabilities`, the chance of slot :math:`k` is

    .. math:: p_0(k) = P(k \mid w_0, r), \qquad
        p_t(k) = \sum_j p_{t-1}(j) \, P(k \mid w_t, w_{t-1, j}).

    This is the feedback filter of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__, section 5. No circuit runs. Time and memory grow in
    proportion to the signal. The results are differentiable in ``signal``, ``reference`` and
    ``scale``, with Autograd, JAX and Torch.

    Args:
        signal: finite real numbers, in one dimension.
        size: the window's length, a power of two up to 1,024, or up to 256 without tags.
        reference: the first window's reference, by default its mean.
        scale: the distance that earns the full rotation, by default the span of each window and
            its reference.
        unique: whether the circuit has tags, as those of :func:`feedback_loop` and of the filters
            have. Without them equal values interfere.
        mode: what lies beyond the ends, as in ``scipy.ndimage``.
        cval: the value there in ``"constant"`` mode.
        origin: the window's shift, as in ``scipy.ndimage``.

    Returns:
        ``values`` and ``probabilities``, both floats of shape ``(len(signal), size)``. Step ``t``
        outputs ``values[t, j]`` with probability ``probabilities[t, j]``. They have the
        float type of a JAX or Torch signal, and are rounded to it only at the end.

    Raises:
        TypeError: if an argument is not made of real numbers.
        ValueError: if ``size`` is no power of two or is too large, a sample is missing or too
            large, or ``scale`` is not positive.

    See Also:
        :func:`feedback_loop` runs this chain as one circuit. :class:`StreamingFilter` and
        :func:`qara_filter` draw from it with ``method="feedback"`` and ``shots=1``.

    >>> import pennylane_qara as qara
    >>> values, chances = qara.feedback_probabilities([5, 6, 15, 4, 5], 4, reference=3, scale=16)
    >>> (values * chances).sum(axis=1).round(2)  # The mean output.
    array([5.48, 6.2 , 6.18, 6.22, 5.94])
    >>> ((values == 15) * chances).sum(axis=1).round(2)  # The chance that the spike gets through.
    array([0.  , 0.09, 0.12, 0.12, 0.12])
    """
    samples, levels, size, reference, scale = checked(
        signal, size, reference, scale, mode, cval, origin
    )
    if not unique:
        _checks.integer("size, with unique=False,", size, 2, _MAX_SIZE_WITHOUT_TAGS)
    samples, levels, *_ = in_one_framework(floating(samples), levels, reference, scale)
    windows = np.arange(len(samples) - size + 1)[:, None] + np.arange(size)
    if not (count := len(windows)):
        return samples[windows], samples[windows]

    def distribution(window: TensorLike, reference: TensorLike) -> TensorLike:
        angles = as_type(step_angles(window, reference, scale), qml.math.get_dtype_name(window))
        return tagged_probabilities(angles) if unique else interfering_probabilities(angles, window)

    def step(chances: TensorLike, matrix: TensorLike) -> tuple[TensorLike, TensorLike]:
        following = chances @ matrix
        return following, following

    def steps(chances: TensorLike, group: TensorLike) -> tuple[TensorLike, TensorLike]:
        # Entry (t, j, k) is the chance of slot k in window t + 1, after slot j in window t.
        return _scan(step, chances, distribution(group[1:, None], group[:-1]))

    # Each group of windows begins with the last of the group before. The final one is padded.
    length = np.clip(_ENTRIES_AT_ONCE // size**2, 1, count)
    groups = (np.arange(0, count, length)[:, None] + np.arange(length + 1)).clip(max=count - 1)
    first = distribution(levels[:size], reference)
    _, later = _scan(steps, first, levels[windows[groups]])
    chances = qml.math.concatenate([first[None], later.reshape(-1, size)])[:count]
    # Over a long signal, rounding errors would add up in the sum of each row.
    chances = chances / qml.math.sum(chances, axis=-1)[:, None]
    return samples[windows], as_type(chances, qml.math.get_dtype_name(samples))


def _scan(function: Callable, state: TensorLike, items: TensorLike) -> tuple[Any, Any]:
    """Run ``state, result = function(state, item)`` for each item, and stack the results.

    Return the last state too. In JAX this is a loop that ``jax.jit`` does not unroll.
    """
    if qml.math.get_interface(items) == "jax":
        return import_module("jax").lax.scan(function, state, items)
    results = []
    for item in items:
        state, result = function(state, item)
        results.append(result)
    return state, qml.math.stack(results)


def step_angles(window: TensorLike, reference: TensorLike, scale: TensorLike | None) -> TensorLike:
    """Return angles of shape (..., size), from levels of shapes (..., size, 2) and (..., 2)."""
    reference, window = in_one_framework(reference[..., None, :], window)
    distances = (reference[..., 0] - window[..., 0]) + (reference[..., 1] - window[..., 1])
    if scale is None:
        above = qml.math.clip(qml.math.max(distances, axis=-1), 0.0, np.inf)
        below = qml.math.clip(qml.math.min(distances, axis=-1), -np.inf, 0.0)
        return angles_of(distances, qml.math.where(above > below, above - below, 1.0)[..., None])
    return angles_of(*in_one_framework(distances / _SHRINK, scale))


def checked(
    signal: Any, size: Any, reference: Any, scale: Any, mode: Any, cval: Any, origin: Any
) -> tuple[TensorLike, TensorLike, int, TensorLike, TensorLike | None]:
    """Check the user's arguments, and return them as the steps need them.

    The results are the padded samples, of which window t is ``samples[t : t + size]``; their
    levels, of shape (samples, 2); the size; the first reference's level; and the scale.
    """
    window = Window.parse(size, origin, mode, [0], 1)
    size = _checks.integer("size", window.size, 1, _MAX_SIZE)
    _checks.index_width("size", size, "StreamingFilter, or qara_filter with method='feedback'")
    samples = _padded(_numbers("signal", signal, axes=1), window, cval)
    if scale is not None:
        scale = _numbers("scale", checked_scale(scale), axes=0)
        scale = required(scale > 0, scale, "scale must be positive.")
    if reference is not None:
        reference = _numbers("reference", reference, axes=0)
    # A NumPy signal may be bound for JAX, which holds no float64 unless the user enables it.
    name = working_type(float_type(in_one_framework(floating(samples[:0]), reference, scale)[0]))
    levels = _levels(samples, name)
    first = _mean(levels[:size]) if reference is None else _levels(reference, name)
    return samples, levels, size, first, scale


def _levels(samples: TensorLike, name: str) -> TensorLike:
    """Return samples of shape (...) as levels of shape (..., 2): a high part, and a low part.

    The levels of a NumPy array get the float type ``name``.
    """
    return qml.math.stack(split(samples, name), axis=-1) * _SHRINK


def _mean(levels: TensorLike) -> TensorLike:
    """The mean of levels of shape (size, 2), as one level of shape (2,).

    Its high part is the first sample's, so that a large offset of all the samples rounds nothing.
    """
    high = qml.math.sum(levels[:1, 0])  # This is 0 for an empty signal.
    return qml.math.stack([high, qml.math.sum((levels[:, 0] - high + levels[:, 1]) / len(levels))])


def _numbers(name: str, given: Any, axes: int) -> TensorLike:
    """Return ``given`` as floats, or as integers of the widest type that its framework has."""
    tensor = real_tensor(name, given)
    if len(shape := shape_of(tensor)) != axes:
        expected = "one-dimensional" if axes else "a single number"
        raise ValueError(f"{name} must be {expected}, not of shape {shape}.")
    if "float" in (kind := qml.math.get_dtype_name(tensor)):
        tensor = floating(tensor)
        # Scaled, since a narrow float cannot hold the limit itself. A NaN fails too.
        fits = qml.math.abs(tensor) * (1 / _LARGEST) < 1
        return required(fits, tensor, f"{name} must be finite, and under 2**1000 in size.")
    fits = qml.math.abs(floating(tensor)) < float(_EXACT_INTEGERS)
    tensor = required(fits, tensor, f"{name} must be under 2**53 in size; subtract an offset.")
    if float_type(tensor) == "float64":
        return as_type(tensor, "int64")
    # JAX without x64 has only 32 bits, in which the greater unsigned integers would wrap round.
    return tensor if kind == "uint32" else as_type(tensor, "int32")


def _padded(signal: TensorLike, window: Window, cval: Any) -> TensorLike:
    """The signal with what lies beyond its ends, so that window t starts at entry t."""
    if not (count := len(signal)):
        return signal
    if window.mode == "constant":
        fill = _numbers("cval", number("cval", cval), axes=0)
        kind = qml.math.get_dtype_name(signal)
        # NumPy has no bfloat16, whose range is that of float32.
        fill = fill_value(fill.item(), np.dtype(kind.replace("bfloat16", "float32")))
        signal = as_type(qml.math.concatenate([signal, fill[None]]), kind)
    return signal[window.cover(np.arange(count), (slice(0, count),), fill=count)]
