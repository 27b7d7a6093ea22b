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
_LONGEST_STRETCH = 1024


class _Stretch(NamedTuple):
    """Successive windows of one line, of which window ``i`` is ``levels[i : i + size]``.

    ``ends`` has shape (2, windows), for each window's least and greatest level. ``first`` is the
    place of ``levels[0]``, and ``position`` is the position of window 0. ``chosen`` receives the
    place of each output.
    """

    levels: np.ndarray
    size: int
    ends: np.ndarray
    first: int
    position: int
    chosen: np.ndarray


def can_slide(frame: Frame) -> bool:
    """Tell whether ``slide`` can run feedback on this frame.

    Each window must be a contiguous slice of ``frame.high`` that holds its centre. The levels must
    have no low part, and missing samples must be filled.
    """
    unbroken = frame.offsets.item(-1) - frame.offsets.item(0) < len(frame.offsets)
    return unbroken and frame.low is None and frame.centre >= 0 and not frame.keeps_missing


@inner
def slide(
    frame: Frame, number: int, reference: float, scale: float, sampler: Sampler, out: np.ndarray
) -> None:
    """Run feedback on the last ``len(out)`` windows of line ``number``, from this ``reference``.

    ``out`` gets the place of each output. A ``scale`` of NaN stands for the span of each window and
    its reference.
    """
    size, skipped = len(frame.offsets), frame.length - len(out)
    length = size * max(min(_LONGEST_STRETCH, len(out)) // size, 1)
    ends, counts = np.empty((2, length)), np.empty(size, np.int64)
    for begin in range(0, len(out), length):
        first = frame.starts[number] + skipped + begin + frame.offsets[0]
        position = frame.positions[number] + skipped + begin
        levels, chosen, step = frame.high[first:], out[begin : begin + length], 0
        _sliding_ends(levels, size, len(chosen), ends)
        stretch = _Stretch(levels, size, ends, first, position, chosen)
        while step < len(chosen):
            if sampler.shots == 1:
                step, reference = _easy_shots(stretch, sampler, scale, step, reference)
            if step < len(chosen):
                span = _scale(ends, step, reference, scale)
                slot = winner(sampler, levels, step, reference, span, position + step, counts)
                chosen[unsigned(step)] = first + step + (slot if slot >= 0 else frame.centre)
                reference = levels[unsigned(step + slot)] if slot >= 0 else reference
                step += 1


@inlined
def _easy_shots(
    stretch: _Stretch, sampler: Sampler, scale: float, start: int, reference: float
) -> tuple[int, float]:
    """Take steps of feedback with one shot each, from window ``start`` of the stretch on.

    A table of cosines decides each shot. The loop ends at one that the table is too coarse for, or
    that meets a spare slot or a missing sample. Return the first step that was not taken, and its
    reference.
    """
    levels, size, ends, first, position, chosen = stretch
    for step in range(start, len(chosen)):
        bits = mix(first_state(sampler), position + step)
        tag, other = tag_of(bits, sampler.slots), other_slot(bits, sampler.slots)
        if max(tag, other) >= size:
            return step, reference
        level, other_level = levels[unsigned(step + tag)], levels[unsigned(step + other)]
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
    """Write the least and the greatest real level of ``count`` sliding windows to ``ends``.

    ``ends`` has two rows. This is van Herk's method, whose time does not depend on ``size``.
    """
    for begin in range(0, count, size):
        least, most = np.inf, -np.inf
        for window in range(begin + size - 1, begin - 1, -1):
            at = unsigned(window)
            least, most = lesser(levels[at], least), greater(levels[at], most)
            ends[0, at], ends[1, at] = least, most
        least, most = np.inf, -np.inf
        for window in range(begin + 1, min(begin + size, count)):
            at, level = unsigned(window), levels[unsigned(window + size - 1)]
            least, most = lesser(level, least), greater(level, most)
            ends[0, at], ends[1, at] = lesser(ends[0, at], least), greater(ends[1, at], most)
