"""Arithmetic that works alike on NumPy, Autograd, JAX and Torch tensors."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

_STORAGE_TYPES = ("float4_", "float6_", "float8_", "int2", "int4", "uint2", "uint4")
"""How the names of the smallest types begin. JAX and Torch do next to no arithmetic in them."""


def like(constant: np.ndarray, tensor: TensorLike) -> TensorLike:
    """Convert ``constant`` so that it combines with ``tensor``. Torch takes no NumPy operands."""
    if qml.math.get_interface(tensor) != "torch":
        return constant
    return qml.math.convert_like(constant, tensor).to(tensor.dtype)


def real_tensor(name: str, given: Any) -> TensorLike:
    """Return ``given`` as a tensor, checked to be real and, where its values are known, finite.

    It keeps its type, unless that is one for storage only, such as a float of 8 bits.
    """
    advice = "; qara_filter accepts missing samples" if name in ("input", "signal") else ""
    if _is_masked(given):
        raise ValueError(f"{name} must not be masked{advice}.")
    if isinstance(given, list | tuple) and (
        qml.math.get_deep_interface(given) != "numpy" or holds_tracers(given)
    ):
        given = qml.math.stack(given)
    if qml.math.get_interface(given) not in ("autograd", "jax", "torch"):
        given = np.asarray(given)
    kind = qml.math.get_dtype_name(given)
    if not kind.startswith(("bool", "int", "uint", "float", "bfloat")):
        raise TypeError(f"{name} must hold real numbers, not {kind}.")
    if kind.startswith(_STORAGE_TYPES):
        given = as_type(given, "float32")
    if violates(qml.math.isfinite, given):
        raise ValueError(f"{name} must be finite{advice}.")
    return given


def _is_masked(given: Any) -> bool:
    """Tell whether any entry is masked, in a masked array or in lists of them."""
    if holds_masks(given):
        return any(map(_is_masked, given))
    return np.ma.isMaskedArray(given) and np.ma.is_masked(given)


def holds_masks(given: Any) -> bool:
    """Tell whether ``given`` is a list that has, at any depth, an item whose mask NumPy would drop.

    Such items are masked arrays, and the columns of pandas.
    """
    if not isinstance(given, list | tuple | deque):
        return False
    kinds = set(map(type, given))
    if any(issubclass(kind, np.ma.MaskedArray) or hasattr(kind, "isna") for kind in kinds):
        return True
    return any(issubclass(kind, list | tuple | deque) for kind in kinds) and any(
        map(holds_masks, given)
    )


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
                if isinstance(t, np.ndarray | np.generic)
                else t
                for t in tensors
            ]
    return tensors


def floating(tensor: TensorLike) -> TensorLike:
    """Return ``tensor`` as floats. Those of JAX and Torch keep their type, and NumPy's widen."""
    narrow = isinstance(tensor, np.ndarray) and tensor.dtype.itemsize < 8
    if "float" in qml.math.get_dtype_name(tensor) and not narrow:
        return tensor
    with eagerly(tensor):
        # JAX has no float64 unless the user enables it, so there a product picks the type.
        return (
            tensor * 1.0 if qml.math.get_interface(tensor) == "jax" else as_type(tensor, "float64")
        )


def working_type(name: str) -> str:
    """The type in which to compute with numbers of this type. Half precision is too coarse."""
    return "float32" if name.endswith("float16") else name


def float_type(*tensors: TensorLike) -> str:
    """The name of the float type that a result computed from these tensors is to have."""
    floats = [floating(tensor) for tensor in tensors]
    if qml.math.get_interface(*floats) == "jax":
        return import_module("jax").numpy.result_type(*floats).name
    # Torch's tensors decide alone, since NumPy's arrays are converted to suit them.
    deciding = [tensor for tensor in floats if qml.math.get_interface(tensor) == "torch"] or floats
    names = set(map(qml.math.get_dtype_name, deciding))
    return names.pop() if len(names) == 1 else np.result_type(*map(working_type, names)).name


def as_type(tensor: TensorLike, name: str) -> TensorLike:
    """``tensor`` in the type of this name, with its derivatives."""
    # A tensor that JAX calls weak would take on the narrower type of one that it meets.
    if qml.math.get_dtype_name(tensor) == name and not getattr(tensor, "weak_type", False):
        return tensor
    if qml.math.get_interface(tensor) == "torch":
        return tensor.to(getattr(import_module("torch"), name))
    with eagerly(tensor):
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


def split(tensor: TensorLike, name: str) -> tuple[TensorLike, TensorLike]:
    """Return a high and a low part: ``tensor`` rounded to floats, and what that rounding lost.

    Subtracting part by part keeps the difference of two large numbers that a float cannot tell
    apart. A NumPy array's parts get the float type ``name``. Those of any other tensor get its own
    float type, but at least single precision.
    """
    high = as_type(floating(tensor), working_type(float_type(tensor)))
    low = high * 0
    if "int" in qml.math.get_dtype_name(tensor):
        # Rounding moves an integer by less than 2**15, so its last 16 bits tell by how much.
        last_bits = as_type(as_type(tensor, "int16"), qml.math.get_dtype_name(high))
        low = (last_bits - high % 2**16 + 2**15) % 2**16 - 2**15
    if not isinstance(tensor, np.ndarray):
        return high, low
    high = np.clip(high, np.finfo(name).min, np.finfo(name).max)
    rounded = high.astype(name)
    return rounded, (high - rounded + low).astype(name)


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
