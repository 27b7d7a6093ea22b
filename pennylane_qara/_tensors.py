"""Arithmetic that works alike on NumPy, Autograd, JAX and Torch tensors."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike


def like(constant: np.ndarray, tensor: TensorLike) -> TensorLike:
    """``constant`` in a form that combines with ``tensor``; Torch accepts no NumPy operands."""
    if qml.math.get_interface(tensor) != "torch":
        return constant
    return qml.math.convert_like(constant, tensor).to(tensor.dtype)


def real_tensor(name: str, given: Any) -> TensorLike:
    """``given`` as a tensor of its own type, checked to be real and, where known, finite."""
    if np.ma.isMaskedArray(given) and np.ma.is_masked(given):
        raise ValueError(f"{name} must not be masked; qara_filter accepts missing samples.")
    if isinstance(given, list | tuple) and (
        qml.math.get_deep_interface(given) != "numpy" or holds_tracers(given)
    ):
        given = qml.math.stack(given)
    if qml.math.get_interface(given) not in ("autograd", "jax", "torch"):
        given = np.asarray(given)
    kind = qml.math.get_dtype_name(given)
    if not kind.startswith(("bool", "int", "uint", "float", "bfloat")):
        raise TypeError(f"{name} must hold real numbers, not {kind}.")
    if violates(qml.math.isfinite, given):
        raise ValueError(f"{name} must be finite; qara_filter accepts missing samples.")
    return given


def real_tensors(**arguments: Any) -> list[TensorLike]:
    """Check each argument with ``real_tensor``, and bring all to one interface.

    In JAX and Torch they become floats.
    """
    tensors = [real_tensor(name, given) for name, given in arguments.items()]
    interface = qml.math.get_interface(*tensors)
    if interface in ("numpy", "autograd"):
        return tensors
    model = floating(next(t for t in tensors if qml.math.get_interface(t) == interface))
    return [like(floating(t), model) if isinstance(t, np.ndarray) else floating(t) for t in tensors]


def violates(condition: Callable[[TensorLike], TensorLike], tensor: TensorLike) -> bool:
    """Whether an entry of ``tensor`` is known to fail ``condition``. A traced one is not known."""
    if qml.math.is_abstract(tensor):
        return False
    if hasattr(tensor, "to_concrete_value"):  # JAX is differentiating it, but knows its value.
        tensor = tensor.to_concrete_value()
    with eagerly(tensor):
        return not qml.math.all(condition(tensor))


def holds_tracers(given: Any) -> bool:
    """Whether ``given`` is a tensor, or lists one, that JAX is compiling or differentiating."""
    if type(given) in (int, float):  # A long list of these must not ask PennyLane about each.
        return False
    if isinstance(given, list | tuple):
        return any(map(holds_tracers, given))
    return qml.math.get_interface(given) == "jax" and is_traced(given)


def required(holds: TensorLike, tensor: TensorLike, message: str) -> TensorLike:
    """``tensor``, if ``holds`` is true throughout. If that is traced, the compiled code raises."""

    def check(verdict: TensorLike) -> TensorLike:
        if not qml.math.all(verdict):
            raise ValueError(message)
        return verdict

    if not qml.math.is_abstract(holds):
        check(holds)
    elif qml.capture.enabled():
        pass  # A captured program has no way to raise.
    elif qml.compiler.active():
        import_module("catalyst").debug_assert(holds.all(), message)
    else:
        jax, verdict = import_module("jax"), holds.all()
        checked = jax.pure_callback(check, verdict, verdict, vmap_method="expand_dims")
        # JAX would drop a callback on which no result depends.
        return jax.numpy.where(checked, tensor, jax.numpy.zeros_like(tensor))
    return tensor


def eagerly(tensor: TensorLike) -> AbstractContextManager:
    """Inside this, what is computed from a known ``tensor`` is known too.

    ``jax.jit`` would otherwise trace it, also for an array that the function only closes over.
    """
    if qml.math.get_interface(tensor) != "jax" or qml.math.is_abstract(tensor):
        return nullcontext()
    return import_module("jax").ensure_compile_time_eval()


def in_one_framework(*tensors: TensorLike) -> Sequence[TensorLike]:
    """The tensors, with those of NumPy moved to JAX or Torch if another is there."""
    for model in tensors:
        if qml.math.get_interface(model) in ("jax", "torch"):
            # The copy is for Torch, which takes no reversed, read-only or byte-swapped array.
            return [
                qml.math.convert_like(np.array(t, t.dtype.name), model)
                if isinstance(t, np.ndarray)
                else t
                for t in tensors
            ]
    return tensors


def floating(tensor: TensorLike) -> TensorLike:
    if isinstance(tensor, np.ndarray) and tensor.dtype.itemsize < 8:
        return tensor.astype(float)
    if "float" in qml.math.get_dtype_name(tensor):
        return tensor
    if qml.math.get_interface(tensor) != "jax":
        return qml.math.cast(tensor, "float64")
    with eagerly(tensor):
        return tensor * 1.0  # JAX has no float64 unless the user enables it, so it picks the type.


def as_type(tensor: TensorLike, name: str) -> TensorLike:
    """``tensor`` in the float type of this name, with its derivatives."""
    if qml.math.get_dtype_name(tensor) == name:
        return tensor
    if qml.math.get_interface(tensor) == "torch":
        return tensor.to(getattr(import_module("torch"), name))
    return tensor.astype(name)


def shape_of(tensor: TensorLike) -> tuple[int, ...]:
    """The shape of a tensor, or of nested lists of numbers or tensors."""
    if isinstance(tensor, list | tuple):
        return (len(tensor), *shape_of(tensor[0])) if tensor else (0,)
    return tuple(qml.math.shape(tensor))


def padded(tensor: TensorLike, length: int) -> TensorLike:
    """``tensor``, with zeros after it that bring its last axis to ``length``."""
    *batch, size = shape_of(tensor)
    if size == length:
        return tensor
    zeros = np.zeros((*batch, length - size), "float32")  # This type widens no other.
    return qml.math.concatenate([tensor, like(zeros, tensor)], axis=-1)


def difference(first: TensorLike, second: TensorLike) -> TensorLike:
    """``first - second`` in floating point, with no wrap-round and no loss past 2**53."""
    if all(isinstance(t, np.ndarray) and t.dtype.kind in "iu" for t in (first, second)):
        (first_high, first_low), (second_high, second_low) = halves(first), halves(second)
        return (first_high - second_high) + (first_low - second_low)
    return floating(first) - floating(second)


def is_traced(tensor: TensorLike) -> bool:
    """Whether a framework is recording what is computed from ``tensor``."""
    # PennyLane's own arrays are only marked as trainable, until Autograd boxes them.
    return not isinstance(tensor, np.ndarray) and qml.math.requires_grad(tensor)


def fingerprint(tensor: TensorLike) -> Hashable:
    """A key that tells apart any two tensors that one result could not stand for."""
    interface = qml.math.get_interface(tensor)
    if is_traced(tensor):  # Equal numbers may have different derivatives.
        return id(tensor), str(tensor)
    if interface == "scipy":
        return tuple(fingerprint(part) for part in (*tensor.tocoo().coords, tensor.tocoo().data))
    # NumPy lacks some of Torch's types, and cannot read a graphics card's memory.
    array = np.asarray(tensor.tolist() if interface == "torch" else tensor)
    return interface, str(getattr(tensor, "dtype", array.dtype)), array.shape, array.tobytes()


def halves(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two float64 arrays whose sum is exactly ``integers``."""
    wide = integers.astype(np.uint64 if integers.dtype.kind == "u" else np.int64)
    low = wide & 0xFFFFFFFF
    return (wide - low).astype(float), low.astype(float)
