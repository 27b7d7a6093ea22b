"""What a method, its passes and their source of readouts ask of each other."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ...execution.circuits import Circuits
from ...execution.target import Target
from ..samples import Masked
from ..tiling.frame import Frame
from ..tiling.windows import Box, Window


class Changes(NamedTuple):
    """The result of a method's last pass: where in the frame each window finds its output."""

    windows: np.ndarray | None
    """The numbers of the windows whose output may differ from their centre, or ``None`` for all."""
    places: np.ndarray
    """For each of ``windows``, the place of its output. Copying from there keeps it bit-exact."""
    shifts: np.ndarray | None = None
    """With ``fill="mean"``, the level to add to the sample at each of ``places``."""
    memory: Any = None
    """What a sequential method has learned of its lines: the next tile's ``Carried.memory``."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if len(parts) <= 1:
            return parts[0] if parts else cls(np.empty(0, np.intp), np.empty(0, np.intp))
        windows, places, shifts, _ = zip(*parts, strict=True)
        added = None if shifts[0] is None else np.concatenate(shifts)
        return cls(np.concatenate(windows), np.concatenate(places), added)


@dataclass(slots=True)
class Carried:
    """What a sequential method's pass gets from the earlier samples of its lines."""

    references: np.ndarray
    """The high and the low level of each line's reference, or NaN, with shape (2, lines)."""
    memory: Any
    """The ``Changes.memory`` of the tile before, which only the method reads, or ``None``."""


class Source(Protocol):
    """Gives a pass the readouts of its circuits.

    A ``Runner`` has a device run them, and a ``Sampler`` works them out in closed form.
    """

    @property
    def closed_form(self) -> bool:
        """Whether readouts are free, so that a pass may ask for them in many small calls."""

    @property
    def lookahead(self) -> int:
        """How many successive steps of feedback on a line should go into one call of ``choose``."""

    @property
    def shots(self) -> int:
        """The shots of each circuit, or zero for exact readouts."""

    @property
    def slots(self) -> int:
        """How many indices a circuit has: the window's size, rounded up to a power of two."""

    def choose(self, circuits: Circuits) -> np.ndarray:
        """Return each circuit's most probable or most frequent real slot, or -1 if it has none."""

    def weigh(self, circuits: Circuits, slots: range, stage: int) -> np.ndarray:
        """Return the weights of these ``slots``, with shape (slots, circuits).

        A weight is NaN where the slot has no sample, or no shot had its tag. ``stage`` is 1 for the
        second circuit that a pass runs for one position, and otherwise 0.
        """


class Run(Protocol):
    """The function that carries out one pass on one frame."""

    def __call__(
        self, frame: Frame, rule: Any, earlier: Any, source: Source, /
    ) -> np.ndarray | Changes:
        """Return ``Changes`` if this is the last pass, or else a float32 trust for each window.

        ``rule`` comes from ``Method.rule``. If the method is sequential, ``earlier`` is a
        ``Carried``, which the pass must not change. Otherwise it holds the previous pass's trust at
        each place, with -1 in the padding, or is ``None`` in the first. A trust of 1 is final:
        later passes hand it on, and the sample is its own output.
        """


class Pass(NamedTuple):
    """One sweep over the data, which reads levels within ``Method.reach`` of a sample."""

    run: Run
    circuits: int
    """The pass asks for at most this many circuits for one sample."""
    chooses: bool = False
    """Whether the pass calls ``Source.choose``, whose circuits may need a repeat."""


class Method(ABC):
    """A way to pick each window's output, with the user's arguments for it. It never changes."""

    arguments: ClassVar[tuple[str, ...]]
    """The keywords of ``qara_filter`` that the method's constructor takes, after the window."""
    sequential: ClassVar[bool] = False
    """Whether each output is the next window's reference."""
    passes: tuple[Pass, ...]
    reference: Any = None
    """The user's first reference for each line, if the method is sequential."""
    block = 1
    """Before its passes a method may measure the signal, in ``fitted``, as ``robust`` measures the
    noise. It does so in *blocks* of this many samples, and a stream waits for whole blocks.
    """
    context = 0
    """How many samples ``fitted`` needs on each side of a stretch of ``block`` samples, to judge
    that stretch as it would in the whole signal. A stream waits for them too.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.reach = window
        """The window, widened to hold every level that a pass reads for one sample. A pass reads
        trust only in the window itself.
        """

    @abstractmethod
    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> Any:
        """Return what the method's passes need besides the frame, such as scales or tolerances.

        The frame holds a cover of shape ``cover``, divided by two to the power ``exponent``.
        """

    def suited(self, target: Target) -> Target:
        """Return ``target`` as this method will use it, or raise if it cannot serve the method."""
        return target

    def for_stream(self) -> Self:
        """Return this method with the ``reach``, ``block`` and ``context`` that a stream needs."""
        return self

    def fitted(self, data: Masked, helpers: Executor | None = None) -> Self:
        """Return this method with what it learns from all of ``data`` before its first pass."""
        return self

    def within(self, box: Box, shape: tuple[int, ...]) -> Self:
        """Return this method with its per-sample arrays cut down to the cover of one ``box``.

        ``shape`` is that of all the data. The result is small enough to send to another machine.
        """
        return self

    def tolerances(self, frame: Frame, rule: Any) -> np.ndarray:
        """Return how far, in levels, the centre of each window may stand out and be kept."""
        raise NotImplementedError

    def is_calm(self, levels: list[float]) -> bool:
        """Tell whether a window of these levels is sure of a trust of 1, given exact readouts."""
        return False

    def work(self, shots: int) -> int:
        """Estimate the work of the closed form for one window, in the slots and shots it visits."""
        return self.window.size + shots
