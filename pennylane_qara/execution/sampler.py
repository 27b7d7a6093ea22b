"""The circuit's readouts in closed form, compiled: what the filters run on ``qara.qubit``.

``weigh`` and ``choose`` take a ``Sampler`` in compiled code, and a ``Runner`` in Python. So one
function, compiled or not, drives both the closed form and a device.
"""

from functools import lru_cache
from math import factorial, pi
from typing import Any, NamedTuple

import numpy as np

from .._compiling import either, inlined, kernel, method_or_kernel, stored
from .circuits import RETRY_SHOTS, TIE, TINY, Circuits

_BLOCK = 2**12
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The Taylor series of sin(πu) / 2, highest power first; for |u| ≤ 1/2 it is good to 2e-16. Unlike
# a call to cos, it vectorises.
_SINE = tuple((-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) / 2 for k in reversed(range(10)))


class Sampler(NamedTuple):
    """The closed form, in the place of a device."""

    shots: int
    """Zero for exact readouts."""
    key: int
    slots: int
    block: int
    """How many circuits to ask for at once, so that they stay in the cache."""
    closed_form: bool = True

    @staticmethod
    @lru_cache(maxsize=32)
    def of(shots: int, key: int, slots: int, pass_number: int) -> "Sampler":
        # Numba takes a plain integer faster than NumPy's, but only a signed one.
        signed = np.uint64(_pass_key(np.uint64(key), pass_number) if shots else 0).view(np.int64)
        return Sampler(shots, int(signed), slots, max(_BLOCK // slots, 1))


@kernel
def _pass_key(key: np.uint64, pass_number: int) -> np.uint64:
    return mix(key, pass_number)


@method_or_kernel
def weigh(sampler: Sampler, circuits: Circuits, slots: range, step: int) -> np.ndarray:
    """``Runner.weigh``."""
    distances, scales, positions = circuits
    weights, per_scale = np.empty((len(slots), len(scales))), np.empty(len(scales))
    for at in range(len(scales)):
        per_scale[at] = inverse(scales[at]) + 0 * scales[at]  # NaN stays NaN.
    for row, slot in enumerate(slots):
        for at in range(len(scales)):
            ratio = distances[slot, at] * per_scale[at]
            weights[row, at] = np.nan if np.isnan(ratio) else weight(ratio)
    if sampler.shots:
        counts = np.empty((len(slots), 2), np.int64)
        for at in range(len(scales)):
            state, counts[:] = mix(np.uint64(sampler.key), positions[at]), 0
            for shot in range(sampler.shots):
                bits = mix(~state if step else state, shot)
                row = tag_of(bits, sampler.slots) - slots.start
                if 0 <= row < len(slots):
                    counts[row, 0] += 1
                    counts[row, 1] += _uniform(bits) < weights[row, at]
            for row in range(len(slots)):
                weights[row, at] = 0 * weights[row, at] + counts[row, 1] / counts[row, 0]
    return weights


@method_or_kernel
def choose(sampler: Sampler, circuits: Circuits) -> np.ndarray:
    """``Runner.choose``."""
    size, count = circuits.distances.shape
    window, winners, counts = np.empty(size), np.empty(count, np.intp), np.empty(size, np.int64)
    for at in range(count):
        for slot in range(size):
            window[slot] = circuits.distances[slot, at]
        scale, position = circuits.scales[at], circuits.positions[at]
        winners[at] = winner(sampler, window, 0, 0.0, scale, position, counts)
    return winners


@inlined
def winner(
    sampler: Sampler,
    line: np.ndarray,
    first: int,
    reference: float,
    scale: float,
    position: int,
    counts: np.ndarray,
) -> int:
    """``choose`` for the window from ``line[first]`` on; ``counts`` is scratch of its size.

    One shot reads two samples only, whatever the size.
    """
    size, slots, shots = len(counts), sampler.slots, sampler.shots
    if shots == 0:
        return _most_probable(line, first, size, slots, reference, scale)
    state, per_scale, best = mix(np.uint64(sampler.key), position), inverse(scale), -1
    for slot in range(size if shots > 1 else 0):
        counts[slot] = 0
    for shot in range(shots + RETRY_SHOTS):
        bits = mix(state, shot - 1) if shot else state
        slot = tag_of(bits, slots)
        ratio = (reference - line[first + slot]) * per_scale if slot < size else np.nan
        if not (np.isnan(ratio) or _uniform(bits) < weight(ratio)):
            slot = other_slot(bits, slots)
        if slot < size and not np.isnan(line[first + slot]):
            counts[slot] += 1
            if best < 0 or (counts[slot], best) > (counts[best], slot):
                best = slot
        if best >= 0 and shot + 1 >= shots:
            return best
    for slot in range(size):
        if not np.isnan(line[first + slot]):
            return slot
    return -1


@inlined
def _most_probable(
    line: np.ndarray, first: int, size: int, slots: int, reference: float, scale: float
) -> int:
    """The first slot that ties with the nearest."""
    nearest = scale
    for slot in range(size):
        nearest = lesser(abs(reference - line[np.uintp(first + slot)]), nearest)
    # Two indices' probabilities differ by their weights' difference over slots - 1. Distances x
    # scales apart differ in weight by at least x², so few need a cosine.
    tie = TIE * (slots - 1)
    reach = nearest + np.sqrt(tie) * scale
    reach = reach if reach < scale else np.inf
    for slot in range(size):
        distance = abs(reference - line[np.uintp(first + slot)])
        if distance <= reach and (
            distance == nearest
            or weight(distance * inverse(scale)) >= weight(nearest * inverse(scale)) - tie
        ):
            return slot
    return -1


@kernel
def best_slots(scores: np.ndarray, tie: float) -> np.ndarray:
    """Each column's first slot within ``tie`` of its greatest score, or -1; NaN never wins."""
    size, count = scores.shape
    best, slots = np.full(count, -np.inf), np.full(count, -1.0)
    for slot in range(size):
        for at in range(count):
            best[at] = stored(greater(scores[slot, at], best[at]))
    for slot in range(size - 1, -1, -1):
        row, number = scores[slot], float(slot)
        for at in range(count):
            slots[at] = stored(either(row[at] >= best[at] - tie, number, slots[at]))
    return slots.astype(np.intp)


@inlined
def inverse(scale: float) -> float:
    return 1 / max(scale, TINY)


@inlined
def weight(ratio: float) -> float:
    """cos²(φ/2) for a distance of ``ratio`` scales."""
    offset = lesser(abs(ratio), 1.0) - 0.5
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
def _uniform(bits: np.uint64) -> float:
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
def lesser(candidate: float, least: float) -> float:
    """The lesser of the two, ignoring a NaN candidate."""
    return candidate if candidate < least else least


@inlined
def greater(candidate: float, most: float) -> float:
    return candidate if candidate > most else most
