"""What a method tells the rest of the package about itself."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..samples import Masked
from ..tiling.frame import Frame
from ..tiling.windows import Box, Window


class Changes(NamedTuple):
    """What the last pass returns."""

    windows: np.ndarray | None
    """Those whose output may differ from their sample, or ``None`` for all."""
    places: np.ndarray
    """Where each finds its output in the frame. Copying from there is what keeps it bit-exact."""
    shifts: np.ndarray | None = None
    """If the outputs are no samples, the levels to add to them."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if len(parts) <= 1:
            return parts[0] if parts else cls(np.empty(0, np.intp), np.empty(0, np.intp))
        windows, places, shifts = zip(*parts, strict=True)
        added = None if shifts[0] is None else np.concatenate(shifts)
        return cls(np.concatenate(windows), np.concatenate(places), added)


class Pass(NamedTuple):
    """One sweep over the data, which sees the method's ``reach`` round each sample."""

    run: Any
    """A function of ``(frame, rule, earlier, source)``.

    The last pass returns ``Changes``, and any other a float32 trust for each window. ``earlier`` is
    the previous pass's trust at each place, and -1 in the padding; or, if the method is sequential,
    the high and the low levels of each line's reference. ``source`` gives the readouts.
    A trust of 1 is final: later passes hand it on, and the sample is its own output.
    """
    circuits: int
    """The most circuits that it asks for, for one sample."""
    chooses: bool = False
    """Whether it measures an index, which may take a repeat, and not weights."""


class Method(ABC):
    """A way to pick each window's output, with the user's arguments for it. It never changes."""

    arguments: ClassVar[tuple[str, ...]]
    """The keywords of the filters that the constructor takes, after the window."""
    sequential: ClassVar[bool] = False
    """Whether each output is the next window's reference."""
    passes: tuple[Pass, ...]
    reference: Any = None
    """If the method is sequential, each line's first reference."""
    block = 1
    context = 0
    """``fitted`` looks at a signal in blocks, and so many samples to each side of a block."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.reach = window
        """The box round a sample whose levels a pass reads. It reads trust only in the window."""

    @abstractmethod
    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> Any:
        """What the passes need besides the frame, whose levels have this shape and exponent."""

    def for_stream(self) -> Self:
        """This method, with the ``reach`` that it will have on a signal."""
        return self

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        """This method with what it learns from the samples before its first pass."""
        return self

    def within(self, box: Box, shape: tuple[int, ...]) -> Self:
        """This method with no more of that than one box of samples of this shape needs."""
        return self

    def tolerances(self, frame: Frame, rule: Any) -> np.ndarray:
        """For each window, in levels, how far its sample may stand out, if there is a limit."""
        raise NotImplementedError

    def is_calm(self, levels: list[float]) -> bool:
        """Whether the first of several passes, read exactly, is sure to clear such a window."""
        return False

    def work(self, shots: int) -> int:
        """Roughly the steps that the closed form takes for one window."""
        return self.window.size + shots
