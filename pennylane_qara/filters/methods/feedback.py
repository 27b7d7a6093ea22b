"""The paper's filter: each output is the reference of the next window on its line."""

from math import isnan, prod
from typing import Any

import numpy as np

from ..compiling import Kernel, inner
from ..sampler import Sampler, choose
from ..samples import finite_number
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Carried, Changes, Pass, Source
from .mean import Mean
from .paper import against_references, level_at, run
from .sliding import can_slide, slide


def _pass(frame: Frame, scales: np.ndarray, carried: Carried, source: Source) -> Changes:
    slides = source.closed_form and can_slide(frame)
    return run(
        _line_by_line if slides else _step_by_step, frame, scales, carried.references, source
    )


@Kernel
def _step_by_step(
    fields: tuple,
    scales: np.ndarray,
    references: np.ndarray,
    source: Source,
    together: int,
    out: np.ndarray,
) -> None:
    """Run feedback on ``together`` lines at once, so that each ``choose`` takes a step on all.

    ``fields`` are those of a ``Frame``. ``scales`` and the columns of ``references``, of shape (2,
    lines), go with its lines. ``out`` gets the place of each window's output.
    """
    frame = Frame(*fields)
    if _ran_ahead(frame, scales, references, source, out):
        return
    length = frame.length
    for first in range(0, len(frame.starts), together):
        current = references[:, first : first + together].copy()
        for step in range(length):
            windows = np.arange(first * length + step, (first + current.shape[1]) * length, length)
            places, circuits = against_references(frame, windows, current, scales)
            _follow(frame, windows, places, choose(source, circuits), current, out)


@Kernel
def _line_by_line(
    fields: tuple,
    scales: np.ndarray,
    references: np.ndarray,
    source: Sampler,
    _: int,
    out: np.ndarray,
) -> None:
    """Run feedback along one line after another, and write each output's place to ``out``.

    ``fields`` are those of a ``Frame``, and ``references`` has shape (2, lines). A line's first
    steps build their circuits, until its reference is known and fits one float. The faster
    ``slide`` takes the rest.
    """
    frame = Frame(*fields)
    for line in range(len(frame.starts)):
        current, end = references[:, line : line + 1].copy(), (line + 1) * frame.length
        for window in range(line * frame.length, end):
            if current[1, 0] == 0 and not isnan(current[0, 0]):
                slide(frame, line, current[0, 0], scales[line], source, out[window:end])
                break
            windows = np.array([window])
            places, circuits = against_references(frame, windows, current, scales)
            _follow(frame, windows, places, choose(source, circuits), current, out)


@inner
def _follow(
    frame: Frame,
    windows: np.ndarray,
    places: np.ndarray,
    slots: np.ndarray,
    references: np.ndarray,
    out: np.ndarray,
) -> None:
    """Make each window's winning slot its output, and the next reference of its line.

    Each of ``windows`` has its centre in ``places``, its winner in ``slots``, and a column of
    ``references`` that is updated in place, unless the output is missing. ``out`` gets the place of
    each output.
    """
    for at, slot in enumerate(slots):
        place = out[windows[at]] = places[at] + (frame.offsets[slot] if slot >= 0 else 0)
        if not isnan(frame.high[place]):
            references[0, at], references[1, at] = level_at(frame.high, frame.low, place)


def _ran_ahead(
    frame: Frame, scales: np.ndarray, references: np.ndarray, source: Source, out: np.ndarray
) -> bool:
    """Run feedback on a whole frame in one request, if the source's lookahead exceeds 1.

    Return whether it does. Each window runs for every reference that it might get. Each line is
    then followed step by step through the results, using only the circuits that it would have run
    without lookahead. ``out`` gets the place of each window's output.
    """
    if source.lookahead == 1:
        return False
    lines = np.arange(len(out)).reshape(-1, frame.length).tolist()
    asked: dict[tuple[int, bytes], np.ndarray] = {}
    for line, windows in enumerate(lines):
        possible = references[:, [line]]
        for window in windows:
            asked |= {(window, column.tobytes()): column for column in possible.T}
            possible = _next_references(frame, window, possible, scales, out)
    numbers = np.array([window for window, _ in asked])
    places, circuits = against_references(frame, numbers, np.stack([*asked.values()], 1), scales)
    slots, columns = choose(source, circuits), {key: at for at, key in enumerate(asked)}
    for line, windows in enumerate(lines):
        current = references[:, [line]].copy()
        for window in windows:
            at = [columns[window, current.tobytes()]]
            _follow(frame, numbers[at], places[at], slots[at], current, out)
    return True


# The closed form has no round trips to save.
inner(_ran_ahead, compiled=lambda frame, scales, references, source, out: False)


def _next_references(
    frame: Frame, window: int, references: np.ndarray, scales: np.ndarray, scratch: np.ndarray
) -> np.ndarray:
    """Return every reference that can follow this window, if it gets one of ``references``.

    ``references`` and the result have shape (2, count), for the high and the low part of each
    level. ``scratch`` has an entry for each window of the frame, and may be overwritten.
    """
    first = references[:, :1].copy()
    (place,), circuits = against_references(frame, np.array([window]), first, scales)
    slots = np.flatnonzero(~np.isnan(circuits.distances))
    if len(slots):
        following = np.empty((2, len(slots)))
    else:  # With nothing to choose, each reference may carry over.
        following, slots = references.copy(), np.full(references.shape[1], -1)
    windows, places = np.full(len(slots), window), np.full(len(slots), place)
    _follow(frame, windows, places, slots, following, scratch)
    return following


class Feedback(Mean):
    """The method ``"feedback"``. A line without a reference starts from its first window's mean."""

    arguments = ("reference", "scale")
    sequential = True
    passes = (Pass(_pass, circuits=1, chooses=True),)

    def __init__(self, window: Window, reference: Any = None, scale: Any = None) -> None:
        self.reference = finite_number("reference", reference)
        super().__init__(window, scale)

    def work(self, shots: int) -> int:
        sliding = shots == 1 and self.window.shape[-1] == self.window.size == prod(
            self.window.shape
        )
        return 1 if sliding else super().work(shots)
