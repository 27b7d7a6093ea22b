"""The integers that registers hold. They are plain, or JAX or Catalyst is tracing them."""

from collections.abc import Hashable
from importlib import import_module
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from .. import _checks
from .._tensors import eagerly, holds_tracers, real_tensor, required, shape_of
from ._base import Traced, check_fills_index, check_same_width


def checked_array(values: Any, registers: dict[str, Wires]) -> tuple[int, ...] | Traced:
    """``values`` as integers, checked to fit the index, data and tag registers."""
    if isinstance(values, Traced):
        return values
    if not isinstance(values, list | tuple) and np.ndim(values) == 0:
        raise TypeError(f"values must be a sequence of integers, not {values!r}.")
    check_fills_index("values", len(values), registers["index_wires"])
    if registers["tag_wires"]:
        check_same_width(registers, "tag_wires", "index_wires")
    bits = len(registers["data_wires"])
    if holds_tracers(values):
        return _checked_when_run("values", values, 1, bits)
    with eagerly(values):
        return tuple(_checks.register_value("values", value, bits) for value in values)


def checked_integer(name: str, value: Any, bits: int) -> int | Traced:
    """``value`` as an integer, checked to fit so many bits."""
    if isinstance(value, Traced):
        return value
    if holds_tracers(value):
        return _checked_when_run(name, value, 0, bits)
    return _checks.register_value(name, value, bits)


def _checked_when_run(name: str, given: Any, axes: int, bits: int) -> Traced:
    if len(shape_of(given)) != axes:
        raise ValueError(f"{name} takes single integers; use CompactQARA for a batch of windows.")
    tensor = overflow = real_tensor(name, given)
    if "float" in qml.math.get_dtype_name(tensor) and not qml.capture.enabled():
        tensor = _never_differentiated(name, tensor)
    for _ in range(bits):  # 2**bits itself may not fit the tensor's type.
        overflow = overflow // 2
    fits = (overflow == 0) & (tensor % 1 == 0)
    return Traced(required(fits, tensor, f"{name} must hold integers from 0 to 2**{bits} - 1."))


def _never_differentiated(name: str, tensor: TensorLike) -> TensorLike:
    """``tensor``, whose derivative JAX refuses. Its bits would give zero without a word."""

    def refuse(*_: Any) -> NoReturn:
        raise TypeError(f"{name} holds integers, which have no derivative; train a CompactQARA.")

    unchanged = import_module("jax").custom_jvp(lambda same: same)
    unchanged.defjvp(refuse)
    return unchanged(tensor)


def bits_of(value: int, width: int) -> list[int]:
    """The bits of ``value``, the most significant first."""
    return [(value >> shift) & 1 for shift in reversed(range(width))]


def traced_bits(integers: Traced, width: int) -> list[TensorLike]:
    """Return a tensor of zeros and ones for each bit of the integers, highest bit first."""
    bits, rest = [], integers.tensor
    for _ in range(width):
        bits.append(qml.math.where(rest % 2 == 1, 1.0, 0.0))
        rest = rest // 2
    return bits[::-1]


def written(value: int | Traced, register: Wires) -> list[Operator]:
    """The gates that XOR ``value`` into ``register``."""
    if isinstance(value, Traced):
        pairs = zip(traced_bits(value, len(register)), register, strict=True)
        return [gate for bit, wire in pairs for gate in _flip_if(bit, wire)]
    bits = bits_of(value, len(register))
    return [qml.X([wire]) for wire, bit in zip(register, bits, strict=True) if bit]


def _flip_if(bit: TensorLike, wire: Hashable) -> list[Operator]:
    return [qml.H([wire]), qml.PhaseShift(np.pi * bit, [wire]), qml.H([wire])]
