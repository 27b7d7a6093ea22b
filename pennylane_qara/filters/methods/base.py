"""What a method tells the rest of the package about itself."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..samples import Masked
from ..tiling.windows import Box, Window


class Pass(NamedTuple):
    """One sweep over the data, which sees the method's ``reach`` round each sample."""

    run: Any
    """A kernel of ``(frame, rule, earlier, source, out)``, which fills ``out`` for each window.

    The last pass writes the place of the output, and any other a float32 trust. ``earlier`` is the
    previous pass's trust at each place, and -1 in the padding; or, if the method is sequential, the
    high and the low levels of each line's reference. ``source`` gives the readouts.
    A trust of 1 is final: later passes hand it on, and the sample is its own output. The last pass
    may leave such windows out, and then returns those whose output may differ from their sample.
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
        """The box round a sample that a pass reads."""

    @abstractmethod
    def rule(self, exponent: int, windows: int) -> Any:
        """What the passes need besides the samples, for so many windows of such levels."""

    def for_stream(self) -> Self:
        """This method, with the ``reach`` that it will have on a signal."""
        return self

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        """This method with what it learns from the samples before its first pass."""
        return self

    def within(self, box: Box) -> Self:
        """This method with no more of that than one box of the samples needs."""
        return self

    def adjust(self, rule: Any, exponent: int, outputs: np.ndarray) -> None:  # noqa: B027
        """Change the samples that the last pass chose, in place, if the outputs are no samples."""

    def work(self, shots: int) -> int:
        """Roughly the steps that the closed form takes for one window."""
        return self.window.size + shots
