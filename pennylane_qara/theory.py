"""Closed forms of the algorithm, written in ``qml.math`` so that every interface can use them."""

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from . import _checks
from ._memory import check_memory
from ._nesting import self_contained
from ._tensors import (
    as_type,
    float_type,
    floating,
    in_one_framework,
    like,
    real_tensor,
    split,
    violates,
    working_type,
)

__all__ = ["outlier_bound", "probabilities", "rotation_angles"]


@self_contained
def rotation_angles(values: TensorLike, reference: TensorLike, scale: TensorLike) -> TensorLike:
    r"""The angle by which each value rotates its own index.

    .. math:: \varphi_j = \pi \, \mathrm{clip}\big((r - d_j) / \mathrm{scale}, -1, 1\big)

    Args:
        values: the window :math:`d_j` along the last axis; leading axes are batch axes.
        reference: the value :math:`r` to favour, one for all windows or one for each.
        scale: the distance that earns the full angle :math:`\pi`, one for all windows or one for
            each. The paper's integer registers have ``scale = 2**bits``.

    Raises:
        TypeError: if an argument is not made of real numbers.
        ValueError: if an argument is not finite, or ``scale`` is not positive.

    >>> import numpy as np
    >>> import pennylane_qara as qara
    >>> qara.rotation_angles([0, 4, 8, 30], reference=4, scale=16) / np.pi
    array([ 0.25,  0.  , -0.25, -1.  ])
    """
    return as_type(*precise_angles(values, reference, scale))


def precise_angles(
    values: TensorLike, reference: TensorLike, scale: TensorLike
) -> tuple[TensorLike, str]:
    """Return the angles of :func:`rotation_angles`, in at least single precision.

    The second result names the float type of the arguments, to which a final result is rounded.
    """
    values = real_tensor("values", values)
    reference = real_tensor("reference", reference)
    scale = real_tensor("scale", scale)
    if qml.math.ndim(values) == 0:
        raise ValueError("values must be a window of numbers, not a single one.")
    for name, given in (("reference", reference), ("scale", scale)):
        try:
            np.broadcast_shapes(qml.math.shape(values)[:-1], qml.math.shape(given))
        except ValueError:
            raise ValueError(
                f"{name} has shape {tuple(qml.math.shape(given))}, but values has shape "
                f"{tuple(qml.math.shape(values))}; give one {name}, or one for each window."
            ) from None
    result_type = float_type(values, reference, scale)
    working = working_type(result_type)
    high, low, reference_high, reference_low, scale = in_one_framework(
        *split(values, working),
        *split(_per_window(reference), working),
        _per_window(checked_scale(scale, working)),
    )
    return angles_of((reference_high - high) + (reference_low - low), scale), result_type


@self_contained
def probabilities(
    values: TensorLike, reference: TensorLike, bits: int = 8, *, unique: bool = True
) -> TensorLike:
    r"""The probability of measuring each index after the rotations.

    With :math:`\theta_j = \pi (r - d_j) / 2^{\mathrm{bits} + 1}` and :math:`M` values,

    .. math:: P(k) = \frac{1}{M} \Big[\cos^2\theta_k
        + \frac{1}{M - 1} \sum_{j \ne k} \sin^2\theta_j\Big].

    **Choose** ``bits`` **to suit the data.** Only a distance near ``2**bits``, by default 256,
    makes a value unlikely, so values between 0 and 1 all come out about equally likely. For a
    ``scale`` of your own, multiply the values and the reference by ``2**bits / scale``, or give
    that ``scale`` to :func:`filter_qnode`.

    Args:
        values: the window along the last axis, of a power-of-two length; leading axes are
            batch axes.
        reference: the value to favour, one for all windows or one for each.
        bits: the width of the data register. Distances past ``2**bits`` are clipped.
        unique: whether the circuit has tags. Without them equal values interfere, and the
            formula above holds only for distinct values.

    Raises:
        ValueError: if the window's length is no power of two, or a value is not finite.

    >>> import numpy as np
    >>> import pennylane_qara as qara
    >>> floats, scale = np.array([0.1, 0.11, 0.9, 0.12]), 0.8
    >>> qara.probabilities(floats, reference=0.1).round(3)  # All are far nearer than 256.
    array([0.25, 0.25, 0.25, 0.25])
    >>> qara.probabilities(floats * 256 / scale, reference=0.1 * 256 / scale).round(3)
    array([0.333, 0.333, 0.   , 0.333])
    >>> qara.probabilities([3, 3, 15, 4], reference=2, bits=4).round(3)
    array([0.328, 0.328, 0.026, 0.318])
    >>> qara.probabilities([3, 3, 15, 4], reference=2, bits=4, unique=False).round(3)
    array([0.356, 0.3  , 0.027, 0.317])
    """
    bits = _checks.integer("bits", bits, 1, _checks.MAX_BITS)
    angles, result_type = precise_angles(values, reference, 2.0**bits)
    _checks.index_width("the length of values", qml.math.shape(angles)[-1], "filter_qnode")
    if unique:
        return as_type(tagged_probabilities(angles), result_type)
    labels = real_tensor("values", values)[..., None]
    return as_type(interfering_probabilities(angles, labels), result_type)


@self_contained
def outlier_bound(size: int, bits: int, ratio_log2: TensorLike, sigma: TensorLike) -> TensorLike:
    r"""The paper's upper bound on the probability of measuring a single outlier.

    .. math:: P \le \frac{1}{M} \Big[\cos^2\Big(\frac{\pi}{4} - \frac{\pi}{2^{l + 2}}\Big)
        + \sin^2\frac{\pi\sigma}{2^{n + 1}}\Big]

    It holds only if the outlier's top bit is set, which the paper's theorem leaves unsaid.

    Args:
        size: the number of values :math:`M`.
        bits: the width :math:`n` of the data register.
        ratio_log2: :math:`l`, where the outlier is at least :math:`2^l` times the reference.
        sigma: the greatest distance :math:`\sigma` of any other value from the reference.

    Raises:
        ValueError: if ``ratio_log2`` or ``sigma`` is negative.

    >>> import pennylane_qara as qara
    >>> print(qara.outlier_bound(size=4, bits=8, ratio_log2=2, sigma=0).round(4))
    0.1728
    """
    size = _checks.integer("size", size, 2)
    bits = _checks.integer("bits", bits, 1, _checks.MAX_BITS)
    given = floating(real_tensor("ratio_log2", ratio_log2)), floating(real_tensor("sigma", sigma))
    for name, tensor in zip(("ratio_log2", "sigma"), given, strict=True):
        if violates(lambda entries: entries >= 0, tensor):
            raise ValueError(f"{name} must not be negative.")
    ratio_log2, sigma = in_one_framework(*(as_type(t, float_type(*given)) for t in given))
    kept = qml.math.cos(np.pi / 4 * (1 - 0.5**ratio_log2)) ** 2
    received = qml.math.sin(np.pi / 2 * qml.math.clip(sigma * 0.5**bits, 0.0, 1.0)) ** 2
    return (kept + received) / size


def _per_window(given: TensorLike) -> TensorLike:
    """``given`` in a shape that broadcasts against windows along the last axis."""
    # Catalyst's gradient takes a constant number in a circuit, but crashes on a constant array.
    return (
        given if isinstance(given, np.ndarray | np.generic) and not given.ndim else given[..., None]
    )


def checked_scale(given: TensorLike, name: str = "float64") -> TensorLike:
    """Return a scale as floats, checked to be finite and positive where its value is known.

    A NumPy scale gets the float type ``name``, in which it must not round to zero.
    """
    scale, _ = split(real_tensor("scale", given), name)
    if violates(lambda entries: entries > 0, scale):
        raise ValueError("scale must be positive.")
    return scale


def angles_of(distances: TensorLike, scale: TensorLike) -> TensorLike:
    """The law of :func:`rotation_angles`, for arguments that have been checked."""
    return np.pi * qml.math.clip(distances / scale, -1.0, 1.0)


def heralded_weights(angles: TensorLike) -> TensorLike:
    """P(index = j | tag = j), where index j is turned by ``angles[..., j]``."""
    return qml.math.cos(angles / 2) ** 2


def rotation_axis(num_wires: int) -> np.ndarray:
    """The real antisymmetric matrix K with K² = -I, where R(φ) = cos(φ/2) I + sin(φ/2) K."""
    advice = "Use fewer wires, or the gates of Rn in place of its matrix."
    check_memory(num_wires, "a dense matrix", advice=advice, mixed=True)
    signs, hadamard = np.zeros((1, 1)), np.ones((1, 1))
    for _ in range(num_wires):
        signs = np.block([[signs, -hadamard], [hadamard, signs]])
        hadamard = np.block([[hadamard, hadamard], [hadamard, -hadamard]])
    return signs / np.sqrt(2**num_wires - 1)


def tagged_probabilities(angles: TensorLike) -> TensorLike:
    """P(index), where index j is turned by ``angles[..., j]`` and none interfere."""
    size = qml.math.shape(angles)[-1]
    lost = qml.math.sin(angles / 2) ** 2
    received = (qml.math.sum(lost, axis=-1)[..., None] - lost) / (size - 1)
    return (heralded_weights(angles) + received) / size


def interfering_probabilities(angles: TensorLike, labels: TensorLike) -> TensorLike:
    """P(index) without tags: the indices that hold equal values share one branch.

    ``angles`` has shape (..., size). ``labels`` has shape (..., size, numbers), and two values are
    equal if all the numbers of their labels are.
    """
    size = qml.math.shape(angles)[-1]
    axis = like(rotation_axis(size.bit_length() - 1), angles)
    # Row j marks the slots that hold value j. A branch of c slots stands in c rows, so each
    # of them counts 1/c.
    branches = qml.math.cast_like((labels[..., None, :] == labels[..., None, :, :]).all(-1), angles)
    half = angles[..., None] / 2
    amplitudes = qml.math.cos(half) * branches + qml.math.sin(half) * (branches @ axis.T)
    shares = amplitudes**2 / qml.math.sum(branches, axis=-1)[..., None]
    return qml.math.sum(shares, axis=-2) / size
