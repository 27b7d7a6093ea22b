"""The paper's alternative filter: each window's mean is its reference."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._compiling import Kernel
from ..sampler import Sampler, choose
from ..samples import finite_number, in_levels
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Method, Pass
from .stages import against_references, run


@Kernel
def _loop(
    fields: tuple, scale: float, _: None, source: Sampler, block: int, out: np.ndarray
) -> None:
    frame = Frame(*fields)
    for begin in range(0, len(out), block):
        windows = np.arange(begin, min(begin + block, len(out)))
        unset = np.full((2, len(windows)), np.nan)
        places, circuits = against_references(frame, windows, unset, scale)
        for at, slot in enumerate(choose(source, circuits)):
            out[begin + at] = places[at] + (frame.offsets[slot] if slot >= 0 else 0)


class Mean(Method):
    arguments: ClassVar[tuple[str, ...]] = ("scale",)
    passes = (Pass(partial(run, _loop), circuits=1, chooses=True),)

    def __init__(self, window: Window, scale: Any = None) -> None:
        super().__init__(window)
        self.scale = finite_number("scale", scale)
        if self.scale is not None and self.scale <= 0:
            raise ValueError(f"scale must be positive, not {self.scale}.")

    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> float:
        return np.nan if self.scale is None else in_levels(self.scale, exponent)
