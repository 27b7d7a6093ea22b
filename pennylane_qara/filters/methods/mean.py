"""The paper's alternative filter: each window's mean is its reference."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..compiling import Kernel
from ..sampler import choose
from ..samples import finite_number, in_levels, per_line
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Method, Pass, Source
from .paper import against_references, run


@Kernel
def _loop(
    fields: tuple, scales: np.ndarray, _: None, source: Source, together: int, out: np.ndarray
) -> None:
    """Run each window against its mean, and write the place of its output to ``out``.

    ``fields`` are those of a ``Frame``, and ``scales`` has an entry for each line. One call of
    ``choose`` takes ``together`` windows.
    """
    frame = Frame(*fields)
    for begin in range(0, len(out), together):
        windows = np.arange(begin, min(begin + together, len(out)))
        unset = np.full((2, len(windows)), np.nan)
        places, circuits = against_references(frame, windows, unset, scales)
        for at, slot in enumerate(choose(source, circuits)):
            out[begin + at] = places[at] + (frame.offsets[slot] if slot >= 0 else 0)


class Mean(Method):
    arguments: ClassVar[tuple[str, ...]] = ("scale",)
    passes = (Pass(partial(run, _loop), circuits=1, chooses=True),)

    def __init__(self, window: Window, scale: Any = None) -> None:
        super().__init__(window)
        self.scale = finite_number("scale", scale)
        if self.scale is not None:
            scales = per_line(self.scale, 1)
            if (scales.samples[scales.real()] <= 0).any():
                raise ValueError(f"scale must be positive, not {scales.samples.min()}.")

    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> np.ndarray:
        """Return each line's scale in levels, or NaN where the user gave none."""
        if self.scale is None:
            return np.full(len(frame.starts), np.nan)
        scales = per_line(self.scale, len(frame.starts))
        return np.where(scales.real(), in_levels(scales.samples, exponent), np.nan)
