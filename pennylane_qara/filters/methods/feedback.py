"""The paper's filter: each output is the reference of the next window on its line."""

from math import prod
from typing import Any

import numpy as np

from ..._compiling import kernel
from ...execution.sampler import Sampler, choose
from ..samples import finite_number
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Pass
from .mean import Mean
from .sliding import slide
from .stages import against_references, low_at


@kernel
def _run(
    frame: Frame, scale: float, references: np.ndarray, source: Sampler, out: np.ndarray
) -> None:
    """Lines advance together, so that each step is one batch of circuits."""
    offsets, length = frame.offsets, frame.length
    slides = source.closed_form and frame.low is None and offsets[-1] - offsets[0] < len(offsets)
    slides = slides and frame.centre >= 0 and not frame.keeps_missing
    together = 1 if slides else source.block
    for first in range(0, len(frame.starts), together):
        current = references[:, first : first + together].copy()
        for step in range(length):
            if slides and current[1, 0] == 0 and not np.isnan(current[0, 0]):
                rest = out[first * length + step : (first + 1) * length]
                slide(frame, first, current[0, 0], scale, source, rest)
                break
            windows = np.arange(first * length + step, (first + current.shape[1]) * length, length)
            places, circuits = against_references(frame, windows, current, scale)
            _follow(frame, windows, places, choose(source, circuits), current, out)


@kernel
def _follow(
    frame: Frame,
    windows: np.ndarray,
    places: np.ndarray,
    slots: np.ndarray,
    references: np.ndarray,
    out: np.ndarray,
) -> None:
    """Make each winner its window's output, and its line's reference."""
    for at, slot in enumerate(slots):
        place = out[windows[at]] = places[at] + (frame.offsets[slot] if slot >= 0 else 0)
        if not np.isnan(frame.high[place]):
            references[0, at], references[1, at] = frame.high[place], low_at(frame.low, place)


class Feedback(Mean):
    """A line without a reference starts from a window's mean."""

    arguments = ("reference", "scale")
    sequential = True
    passes = (Pass(_run, circuits=1, chooses=True),)

    def __init__(self, window: Window, reference: Any = None, scale: Any = None) -> None:
        self.reference = finite_number("reference", reference)
        super().__init__(window, scale)

    def work(self, shots: int) -> int:
        sliding = shots == 1 and self.window.shape[-1] == self.window.size == prod(
            self.window.shape
        )
        return 1 if sliding else super().work(shots)
