"""The closed form of feedback along a line of one-dimensional windows, without building them.

With one shot, the time that a sample takes does not depend on the window.
"""

from math import isnan
from typing import NamedTuple

import numpy as np

from ..compiling import either, inlined, inner, unsigned
from ..sampler import (
    Sampler,
    first_state,
    greater,
    lesser,
    mix,
    other_slot,
    tag_of,
    winner,
)
from ..tiling.frame import Frame

# A shot keeps its tag if its distance is under arccos(√u) · 2/π scales. This table brackets that
# ratio by the top bits of u, which settles all but one shot in a thousand without the cosine.
_TABLE_BITS = 10
_RATIOS = np.arccos(np.sqrt(np.linspace(0, 1, 2**_TABLE_BITS + 1))) * 2 / np.pi
_BLOCK = 1024


class _Run(NamedTuple):
    """Successive windows of one line."""

    line: np.ndarray
    size: int
    ends: np.ndarray
    first: int
    position: int
    chosen: np.ndarray


def can_slide(frame: Frame) -> bool:
    """Whether each window is an unbroken run of plain levels that holds its own sample."""
    unbroken = frame.offsets.item(-1) - frame.offsets.item(0) < len(frame.offsets)
    return unbroken and frame.low is None and frame.centre >= 0 and not frame.keeps_missing


@inner
def slide(
    frame: Frame, number: int, reference: float, scale: float, sampler: Sampler, out: np.ndarray
) -> None:
    """Fill ``out`` for the last windows of the line with this number."""
    size, skipped = len(frame.offsets), frame.length - len(out)
    block = size * max(min(_BLOCK, len(out)) // size, 1)
    ends, counts = np.empty((2, block)), np.empty(size, np.int64)
    for begin in range(0, len(out), block):
        first = frame.starts[number] + skipped + begin + frame.offsets[0]
        position = frame.positions[number] + skipped + begin
        line, chosen, step = frame.high[first:], out[begin : begin + block], 0
        _sliding_ends(line, size, len(chosen), ends)
        run = _Run(line, size, ends, first, position, chosen)
        while step < len(chosen):
            if sampler.shots == 1:
                step, reference = _easy_shots(run, sampler, scale, step, reference)
            if step < len(chosen):
                span = _scale(ends, step, reference, scale)
                slot = winner(sampler, line, step, reference, span, position + step, counts)
                chosen[unsigned(step)] = first + step + (slot if slot >= 0 else frame.centre)
                reference = line[unsigned(step + slot)] if slot >= 0 else reference
                step += 1


@inlined
def _easy_shots(
    run: _Run, sampler: Sampler, scale: float, start: int, reference: float
) -> tuple[int, float]:
    """Go on while the table settles shots on real slots; return the next step and reference."""
    line, size, ends, first, position, chosen = run
    for step in range(start, len(chosen)):
        bits = mix(first_state(sampler), position + step)
        tag, other = tag_of(bits, sampler.slots), other_slot(bits, sampler.slots)
        if max(tag, other) >= size:
            return step, reference
        level, other_level = line[unsigned(step + tag)], line[unsigned(step + other)]
        span, row = _scale(ends, step, reference, scale), bits >> np.uint64(64 - _TABLE_BITS)
        far, near = _RATIOS[row] * span, _RATIOS[row + np.uint64(1)] * span
        distance = abs(reference - level)
        settled = (distance - far) * (distance - near) > 0 or distance == 0
        if not settled or isnan(other_level):
            return step, reference
        chosen[unsigned(step)] = first + step + either(distance > far, other, tag)
        reference = either(distance > near, other_level, level)
    return len(chosen), reference


@inlined
def _scale(ends: np.ndarray, step: int, reference: float, fixed: float) -> float:
    span = greater(ends[1, unsigned(step)], reference) - lesser(ends[0, unsigned(step)], reference)
    return span if isnan(fixed) else fixed


@inner
def _sliding_ends(levels: np.ndarray, size: int, count: int, ends: np.ndarray) -> None:
    """The least and greatest real level of ``count`` windows, by van Herk's method."""
    for begin in range(0, count, size):
        least, most = np.inf, -np.inf
        for step in range(begin + size - 1, begin - 1, -1):
            at = unsigned(step)
            least, most = lesser(levels[at], least), greater(levels[at], most)
            ends[0, at], ends[1, at] = least, most
        least, most = np.inf, -np.inf
        for step in range(begin + 1, min(begin + size, count)):
            at, level = unsigned(step), levels[unsigned(step + size - 1)]
            least, most = lesser(level, least), greater(level, most)
            ends[0, at], ends[1, at] = lesser(ends[0, at], least), greater(ends[1, at], most)
