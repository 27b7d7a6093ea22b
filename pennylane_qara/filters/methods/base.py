"""What a method tells the rest of the package about itself."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

from ..samples import Masked
from ..tiling.windows import Window


class Pass(NamedTuple):
    """One sweep over the data, which reaches one window round each sample."""

    run: Any
    """A kernel of ``(frame, rule, earlier, source, out)``, which fills ``out`` for each window.

    The last pass writes the place of the output, and any other a float32 trust. ``earlier`` is the
    previous pass's trust at each place; or, if the method is sequential, the high and the low
    levels of each line's reference. ``source`` gives the readouts.
    """
    circuits: int
    """The most circuits that it asks for, for one sample."""
    chooses: bool = False
    """Whether it measures an index, which may take a repeat, and not weights."""


class Method(ABC):
    """A way to pick each window's output, with the user's arguments for it."""

    arguments: ClassVar[tuple[str, ...]]
    """The keywords of the filters that the constructor takes, after the window."""
    sequential: ClassVar[bool] = False
    """Whether each output is the next window's reference."""
    passes: tuple[Pass, ...]
    reference: Any = None
    """If the method is sequential, each line's first reference."""

    def __init__(self, window: Window) -> None:
        self.window = window

    @abstractmethod
    def rule(self, exponent: int) -> Any:
        """What the passes need besides the samples, for levels with this exponent."""

    def fitted(self, data: Masked | None) -> Self:
        """This method with its defaults set from the whole input, which a stream lacks."""
        return self

    def work(self, shots: int) -> int:
        """Roughly the steps that the closed form takes for one window."""
        return self.window.size + shots
