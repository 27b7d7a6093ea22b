"""The circuit's readouts in closed form: weights, and single shots at any window size."""

from collections.abc import Callable
from math import factorial, pi
from typing import Any, NamedTuple, Self

import numba
import numpy as np

TINY = float(np.finfo(float).tiny)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The Taylor series of sin(πu) / 2, highest power first; for |u| ≤ 1/2 it is good to 2e-16. Unlike
# a call to cos, it vectorises.
_SINE = tuple((-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) / 2 for k in reversed(range(10)))


def kernel(function: Callable, **options: Any) -> Any:
    """Compile ``function``, and cache it on disk if there is anywhere to write."""
    # Fused multiply-add is the only liberty taken: reordering sums would make a result depend on
    # where a chunk begins.
    options |= {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inlined(function: Callable) -> Any:
    """A kernel for inner loops. A real call would count references to each array it is given."""
    return kernel(function, forceinline=True)


class Sampler(NamedTuple):
    """How many shots a circuit has, zero for exact readouts, and the key to their randomness."""

    shots: int
    key: np.uint64

    @classmethod
    def of(cls, shots: int | None, key: int, pass_number: int) -> Self:
        return cls(shots or 0, np.uint64(mix(np.uint64(key), pass_number)))


@inlined
def gap(high: np.ndarray, low: np.ndarray | None, place: int, other: int) -> float:
    """The level at ``place`` minus that at ``other``."""
    first, second = np.uintp(place), np.uintp(other)
    if low is None:
        return high[first] - high[second]
    return (high[first] - high[second]) + (low[first] - low[second])


@inlined
def inverse(scale: float) -> float:
    return 1 / max(scale, TINY)


@inlined
def weight(ratio: float) -> float:
    """cos²(φ/2) for a distance of ``ratio`` scales, and zero for NaN."""
    ratio = abs(ratio)
    offset = (ratio if ratio < 1 else 1.0) - 0.5
    square, total = offset * offset, 0.0
    for coefficient in _SINE:
        total = total * square + coefficient
    return 0.5 - total * offset


@inlined
def mix(state: np.uint64, counter: int) -> np.uint64:
    """Output ``counter`` of the SplitMix64 generator (Steele, Lea and Flood) from ``state``.

    Random numbers are addressed, not consumed, so chunks and threads cannot change them.
    """
    bits = state + np.uint64(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def tag_of(bits: np.uint64, slots: int) -> Any:
    """A shot's tag, which is uniform, from the low end of its random bits."""
    return np.int64(bits & np.uint64(slots - 1))


@inlined
def uniform(bits: np.uint64) -> float:
    """From the high end, the number that the tag's weight must exceed for the index to equal it."""
    return np.int64(bits >> np.uint64(16)) * 2.0**-48


@inlined
def other_slot(bits: np.uint64, slots: int) -> int:
    """Otherwise the index is uniform on the other slots."""
    # Multiples of the golden ratio spread any interval of the uniform evenly, so this does not
    # depend on how the test against the weight came out.
    fraction = ((bits >> np.uint64(16)) * _GOLDEN) >> np.uint64(16)
    return tag_of(bits, slots) ^ (1 + np.int64((fraction * np.uint64(slots - 1)) >> np.uint64(48)))


@inlined
def measured(bits: np.uint64, slots: int, ratio: float) -> int:
    """The index of a shot whose tag lies ``ratio`` scales away. A slot of NaN is not rotated."""
    kept = np.isnan(ratio) or uniform(bits) < weight(ratio)
    return tag_of(bits, slots) if kept else other_slot(bits, slots)


@inlined
def herald(
    weights: np.ndarray, slots: int, shots: int, state: np.uint64, counts: np.ndarray
) -> None:
    """Replace each weight by its estimate from shots, or by NaN if no shot had its tag."""
    for slot in range(len(weights)):
        counts[slot, 0] = counts[slot, 1] = 0
    for shot in range(shots):
        bits = mix(state, shot)
        tag = tag_of(bits, slots)
        if tag < len(weights):
            counts[tag, 0] += 1
            counts[tag, 1] += uniform(bits) < weights[tag]
    for slot in range(len(weights)):
        weights[slot] = counts[slot, 1] / counts[slot, 0] if counts[slot, 0] else np.nan


@inlined
def best_slot(scores: np.ndarray, tie: float) -> int:
    """The first slot within ``tie`` of the greatest score; NaN never wins."""
    best = -np.inf
    for score in scores:
        best = score if score > best else best
    for slot in range(len(scores)):
        if scores[slot] >= best - tie:
            return slot
    return -1


@inlined
def lesser(candidate: float, least: float) -> float:
    """The lesser of the two, ignoring a NaN candidate."""
    return candidate if candidate < least else least


@inlined
def greater(candidate: float, most: float) -> float:
    return candidate if candidate > most else most
