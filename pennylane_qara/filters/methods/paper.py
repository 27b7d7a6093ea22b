"""What the methods that are loops share: the paper's circuits, and how a kernel becomes a pass."""

from math import isnan
from typing import Any

import numpy as np

from ...execution.circuits import Circuits
from ..compiling import Kernel, inlined, inner, unsigned
from ..sampler import Sampler, greater, lesser
from ..tiling.frame import Frame
from .base import Changes, Source

_SLOTS_AT_ONCE = 2**12
"""For the closed form, circuits are built for this many slots at once, to stay in the cache."""


def run(kernel: Kernel, frame: Frame, rule: Any, references: Any, source: Source) -> Changes:
    """Carry out a pass with a ``kernel`` that writes the place of each window's output.

    ``rule`` goes to the kernel as it is, and ``references`` has shape (2, lines) or is ``None``.
    The kernel gets the frame's fields as a plain tuple, which Numba recognises far sooner.
    """
    places, size = np.empty(len(frame.starts) * frame.length, np.intp), len(frame.offsets)
    together = max(_SLOTS_AT_ONCE // size, 1) if source.closed_form else len(places)
    arguments, loop = (tuple(frame), rule, references, source, together, places), kernel.interpreted
    if isinstance(source, Sampler):
        work = len(places) * (size + source.shots)
        loop = kernel.loop_for(arguments, frame.low is None, work, source.compiling)
    loop(*arguments)
    return Changes(None, places)


@inlined
def level_at(high: np.ndarray, low: np.ndarray | None, place: int) -> tuple[float, float]:
    """Return the high and the low part of the level at one place of a frame."""
    return high[unsigned(place)], 0.0 if low is None else low[unsigned(place)]


@inner
def against_references(
    frame: Frame, windows: np.ndarray, references: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, Circuits]:
    """Return the place of each window's centre, and the paper's circuit for each window.

    ``windows`` holds ascending numbers of windows. ``references`` has shape (2, windows), for the
    high and the low part of each level, and NaN there stands for the window's mean. ``scales`` has
    an entry for each line, and NaN there stands for the span of a window and its reference.
    """
    high, low, offsets = frame.high, frame.low, frame.offsets
    places, positions = np.empty(len(windows), np.intp), np.empty(len(windows), np.int64)
    # Each window's distances lie together, since they are written and read a window at a time.
    distances, spans = np.empty((len(windows), len(offsets))), np.empty(len(windows))
    line = 0
    for at, window in enumerate(windows):
        if window >= (line + 1) * frame.length:  # The windows ascend, and a division is slow.
            line = window // frame.length
        along = window - line * frame.length
        place = places[at] = frame.starts[line] + along
        positions[at] = frame.positions[line] + along
        reference, reference_low = references[0, at], references[1, at]
        shift, count, least, most = 0.0, 0, 0.0, 0.0
        if frame.keeps_missing and isnan(high[place]):
            shift = np.nan  # It leaves no slot to choose.
        elif isnan(reference):
            for offset in offsets:
                value, value_low = level_at(high, low, place + offset)
                if not isnan(value):
                    if count == 0:
                        reference, reference_low = value, value_low
                    shift += (reference - value) + (reference_low - value_low)
                    count += 1
            shift = shift / count if count else np.nan
        for slot, offset in enumerate(offsets):
            value, value_low = level_at(high, low, place + offset)
            distance = (reference - value) + (reference_low - value_low) - shift
            distances[at, slot] = distance
            least, most = lesser(distance, least), greater(distance, most)
        spans[at] = most - least if isnan(scales[line]) else scales[line]
    return places, Circuits(distances.T, spans, positions)
