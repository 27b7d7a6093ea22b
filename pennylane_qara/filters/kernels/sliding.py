"""Feedback along a line of one-dimensional windows: the fast path of ``paper_loops``."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from ..frame import RETRY_SHOTS, TIE
from .readout import (
    Sampler,
    greater,
    inlined,
    inverse,
    kernel,
    lesser,
    measured,
    mix,
    other_slot,
    tag_of,
    weight,
)

# A shot keeps its tag if its distance is under arccos(√u) · 2/π scales. This table brackets that
# ratio by the top bits of u, which settles all but one shot in a thousand without the cosine.
_TABLE_BITS = 10
_RATIOS = np.arccos(np.sqrt(np.linspace(0, 1, 2**_TABLE_BITS + 1))) * 2 / np.pi
_BLOCK = 1024


@kernel
def slide(
    levels: np.ndarray,
    first: int,
    size: int,
    centre: int,
    slots: int,
    position: int,
    reference: float,
    scale: float,
    sampler: Sampler,
    places: np.ndarray,
) -> None:
    """Fill ``places`` for the windows from ``first`` on, with no shots or one.

    With one shot, the time that a sample takes does not depend on the window.
    """
    block = size * max(_BLOCK // size, 1)
    ends = np.empty((2, block))
    for begin in range(0, len(places), block):
        corner, chosen = first + begin, places[begin : begin + block]
        line = levels[corner:]
        _sliding_ends(line, size, len(chosen), ends)
        step = 0
        while step < len(chosen):
            if sampler.shots:
                step, reference = _easy_shots(
                    line,
                    size,
                    slots,
                    ends,
                    scale,
                    sampler.key,
                    position + begin,
                    step,
                    reference,
                    corner,
                    chosen,
                )
                if step == len(chosen):
                    break
            span = _scale(ends, step, reference, scale)
            if sampler.shots:
                state = mix(sampler.key, position + begin + step)
                slot, level = _shoot(line, step, size, slots, reference, span, state)
            else:
                slot, level = _most_probable(line, step, size, slots, reference, span)
            if np.isnan(level):
                slot = _first_real(line, step, size, centre)
                level = reference if np.isnan(line[step + slot]) else line[step + slot]
            chosen[step], reference = corner + step + slot, level
            step += 1


@inlined
def _easy_shots(
    line: np.ndarray,
    size: int,
    slots: int,
    ends: np.ndarray,
    scale: float,
    key: np.uint64,
    position: int,
    start: int,
    reference: float,
    corner: int,
    chosen: np.ndarray,
) -> tuple[int, float]:
    """Go on while the table settles shots on real slots; return the next step and reference."""
    for step in range(start, len(chosen)):
        bits = mix(key, position + step)
        tag, other = tag_of(bits, slots), other_slot(bits, slots)
        if max(tag, other) >= size:
            return step, reference
        level, other_level = line[np.uintp(step + tag)], line[np.uintp(step + other)]
        span, row = _scale(ends, step, reference, scale), bits >> np.uint64(64 - _TABLE_BITS)
        far, near = _RATIOS[row] * span, _RATIOS[row + np.uint64(1)] * span
        distance = abs(reference - level)
        settled = (distance - far) * (distance - near) > 0 or distance == 0
        if not settled or np.isnan(other_level):
            return step, reference
        chosen[np.uintp(step)] = corner + step + _either(distance > far, other, tag)
        reference = _either(distance > near, other_level, level)
    return len(chosen), reference


def _select(context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional without a branch, for conditions that are a coin's toss."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return if_true(condition, if_true, if_false), generate


_either: Any = intrinsic(_select)


@inlined
def _scale(ends: np.ndarray, step: int, reference: float, fixed: float) -> float:
    span = greater(ends[1, np.uintp(step)], reference) - lesser(ends[0, np.uintp(step)], reference)
    return span if np.isnan(fixed) else fixed


@inlined
def _shoot(
    line: np.ndarray,
    first: int,
    size: int,
    slots: int,
    reference: float,
    scale: float,
    state: np.uint64,
) -> tuple[int, float]:
    """The first real slot that a shot or its retries land on, and its level."""
    per_scale = inverse(scale)
    for shot in range(1 + RETRY_SHOTS):
        bits = mix(state, shot - 1) if shot else state
        tag = tag_of(bits, slots)
        distance = reference - line[first + tag] if tag < size else np.nan
        slot = measured(bits, slots, distance * per_scale)
        if slot < size and not np.isnan(line[first + slot]):
            return slot, line[first + slot]
    return 0, np.nan


@inlined
def _most_probable(
    levels: np.ndarray, first: int, size: int, slots: int, reference: float, scale: float
) -> tuple[int, float]:
    """The first slot that ties with the nearest, and its level."""
    nearest = scale
    for slot in range(size):
        nearest = lesser(abs(reference - levels[np.uintp(first + slot)]), nearest)
    # Distances x scales apart differ in weight by at least x², so few need a cosine.
    tie = TIE * (slots - 1)
    reach = nearest + np.sqrt(tie) * scale
    reach = reach if reach < scale else np.inf
    for slot in range(size):
        level = levels[np.uintp(first + slot)]
        distance = abs(reference - level)
        if distance <= reach and (
            distance == nearest
            or weight(distance * inverse(scale)) >= weight(nearest * inverse(scale)) - tie
        ):
            return slot, level
    return 0, np.nan


@kernel
def _sliding_ends(levels: np.ndarray, size: int, count: int, ends: np.ndarray) -> None:
    """The least and greatest real level of ``count`` windows, by van Herk's method."""
    for begin in range(0, count, size):
        least, most = np.inf, -np.inf
        for step in range(begin + size - 1, begin - 1, -1):
            at = np.uintp(step)
            least, most = lesser(levels[at], least), greater(levels[at], most)
            ends[0, at], ends[1, at] = least, most
        least, most = np.inf, -np.inf
        for step in range(begin + 1, min(begin + size, count)):
            at, level = np.uintp(step), levels[np.uintp(step + size - 1)]
            least, most = lesser(level, least), greater(level, most)
            ends[0, at], ends[1, at] = lesser(ends[0, at], least), greater(ends[1, at], most)


@inlined
def _first_real(levels: np.ndarray, first: int, size: int, otherwise: int) -> int:
    for slot in range(size):
        if not np.isnan(levels[first + slot]):
            return slot
    return otherwise
