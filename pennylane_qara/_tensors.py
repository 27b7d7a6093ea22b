"""Arithmetic that works alike on NumPy, Autograd, JAX and Torch tensors."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike


def like(constant: np.ndarray, tensor: TensorLike) -> TensorLike:
    """``constant`` in a form that combines with ``tensor``; Torch accepts no NumPy operands."""
    if qml.math.get_interface(tensor) != "torch":
        return constant
    return qml.math.convert_like(constant, tensor).to(tensor.dtype)


def real_tensors(**arguments: Any) -> list[TensorLike]:
    """The arguments as tensors of one interface, checked to be real and, where known, finite."""
    tensors = []
    for name, given in arguments.items():
        if isinstance(given, list | tuple) and qml.math.get_deep_interface(given) != "numpy":
            given = qml.math.stack(given)
        if qml.math.get_interface(given) not in ("autograd", "jax", "torch"):
            given = np.asarray(given)
        kind = qml.math.get_dtype_name(given)
        if not kind.startswith(("bool", "int", "uint", "float", "bfloat")):
            raise TypeError(f"{name} must hold real numbers, not {kind}.")
        if not qml.math.is_abstract(given) and not qml.math.all(qml.math.isfinite(given)):
            raise ValueError(f"{name} must be finite; the filters accept missing samples.")
        tensors.append(given)
    interface = qml.math.get_interface(*tensors)
    if interface in ("numpy", "autograd"):
        return tensors
    model = floating(next(t for t in tensors if qml.math.get_interface(t) == interface))
    return [like(floating(t), model) if isinstance(t, np.ndarray) else floating(t) for t in tensors]


def floating(tensor: TensorLike) -> TensorLike:
    if isinstance(tensor, np.ndarray) and tensor.dtype.itemsize < 8:
        return tensor.astype(float)
    if "float" in qml.math.get_dtype_name(tensor):
        return tensor
    # JAX has no float64 unless the user enables it, so it picks its own type.
    is_jax = qml.math.get_interface(tensor) == "jax"
    return tensor * 1.0 if is_jax else qml.math.cast(tensor, "float64")


def difference(first: TensorLike, second: TensorLike) -> TensorLike:
    """``first - second`` in floating point, with no wrap-round and no loss past 2**53."""
    if all(isinstance(t, np.ndarray) and t.dtype.kind in "iu" for t in (first, second)):
        (first_high, first_low), (second_high, second_low) = halves(first), halves(second)
        return (first_high - second_high) + (first_low - second_low)
    return floating(first) - floating(second)


def halves(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two float64 arrays whose sum is exactly ``integers``."""
    wide = integers.astype(np.uint64 if integers.dtype.kind == "u" else np.int64)
    low = wide & 0xFFFFFFFF
    return (wide - low).astype(float), low.astype(float)
