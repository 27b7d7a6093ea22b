"""Argument checks that several modules share. Each error names the argument and the fix."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

FORMS = ("compact", "paper")
MAX_BITS = 64


class Refused(ValueError):
    """A call might exceed a limit that the user set, and has run no circuit."""


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return ``value`` as an ``int``, if it is an integer from ``low`` to ``high``."""
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, not {number}.")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high:,}, not {number:,}.")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value``, if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def index_width(name: str, size: int, instead: str) -> int:
    """Return the number of index wires for ``size`` values, if they fill the wires exactly.

    ``instead`` names what does the caller's job for a window of any size.
    """
    if size < 2 or size & (size - 1):
        raise ValueError(
            f"{name} must be a power of two, at least 2, not {size}. For any other size, use "
            f"{instead}."
        )
    return size.bit_length() - 1


def register_value(name: str, value: Any, bits: int) -> int:
    """Return ``value`` as an ``int``, if a register of ``bits`` wires can hold it."""
    if np.ndim(value) != 0:
        raise ValueError(f"{name} takes single integers; use CompactQARA for a batch of windows.")
    number = value.item() if hasattr(value, "item") else value
    if not isinstance(number, int | float | np.floating):
        raise TypeError(
            f"{name} must hold plain integers, not {type(number).__name__}; "
            "use CompactQARA for values that are trained."
        )
    if not isinstance(number, int) and not number.is_integer():
        raise ValueError(
            f"{name} must hold integers, not {number}; round it, or use CompactQARA, "
            "which takes real numbers."
        )
    whole = int(number)
    if whole < 0:
        raise ValueError(f"{name} must not be negative, but holds {whole}; add an offset.")
    if whole >> bits:
        raise ValueError(
            f"{name} holds {whole}, which does not fit in {bits} bits; "
            f"widen the register to {whole.bit_length()} bits (one wire each)."
        )
    return whole
