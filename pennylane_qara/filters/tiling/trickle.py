"""A stream's short cut for samples that come one at a time, on the closed form."""

from dataclasses import dataclass
from functools import partial
from math import isfinite
from typing import Any, Self

import numpy as np

from ..samples import LARGEST, SMALLEST, Masked, shifted, to_levels
from .backlog import Backlog
from .frame import Frame
from .tiles import read_only, sampler_for

_ROOM = 1024
"""The samples that a trickle takes before it goes back to being a backlog."""


class _Line:
    """A backlog's arrays with room to grow in place, and each pass's arguments made once."""

    def __init__(self, backlog: Backlog, held: np.ndarray, levels: np.ndarray) -> None:
        settings, self.first = backlog.settings, backlog
        method, self.target = settings.method, settings.target
        # A method that works in blocks has nothing to do until a sample completes one.
        room = _ROOM if method.block == 1 else ~backlog.received % method.block
        self.samples = np.concatenate([held, held[:1].repeat(room)], dtype=held.dtype)
        levels, reference = np.concatenate([levels, np.empty(room)]), np.zeros((2, 1))
        start, position = np.zeros((2, 1), np.int64)
        # A memoryview reads and writes single numbers twice as fast as its array does.
        self.levels: Any = levels.data
        self.reference = reference[0].data
        self._start, self._position = start.data, position.data
        self.trust = np.zeros((len(backlog.trust), len(self.samples)), np.float32)
        self.trust[:, : len(held)] = backlog.trust
        kind = held.dtype.type
        self.kinds = {np.float64: {kind, float}, np.int64: {kind, int}}.get(kind, {kind})
        self.range = 2.0**SMALLEST, 2.0**LARGEST if held.dtype.kind == "f" else 2.0**53
        """Between these sizes, and at zero, a sample is its own level."""
        self.lag = backlog.received - backlog.done[-1]

        self.passes: list[tuple] = []
        if method.block > 1:
            return
        window, keeps = method.window, settings.keeps_missing
        high, offsets = read_only(levels), window.steps[:, 0].copy()
        frame = Frame(high, None, start, 1, offsets, window.centre, position, keeps)
        rule = method.rule(frame, high.shape, 0)
        earliers = [reference if method.sequential else None, *self.trust]
        trusts = [None, *[trust.data for trust in self.trust], None]
        for number, (sweep, done) in enumerate(zip(method.passes, backlog.done, strict=True)):
            run = partial(sweep.run, frame, rule, earliers[number], sampler_for(settings, number))
            self.passes.append((run, backlog.received - done, trusts[number], trusts[number + 1]))
        self._method, self._may_skip = method, len(method.passes) > 1 and not self.target.shots

    def output(self, newest: int) -> tuple[int, np.ndarray | None]:
        """Run each pass on the window that the sample at the place ``newest`` completes.

        Return the place of the output that is then ready, and its ``Changes.shifts``.
        """
        shifts = None
        for run, lag, known, trust in self.passes:
            place = newest - lag
            if (self._may_skip and self._is_calm(newest)) if known is None else known[place] == 1:
                if trust is not None:
                    trust[place] = 1
                continue
            self._start[0], self._position[0] = place, self.first.start + place
            if trust is not None:
                trust[place] = run()[0]
            elif len((changes := run()).places):
                place, shifts = changes.places.item(), changes.shifts
        return place, shifts

    def _is_calm(self, last: int) -> bool:
        """Whether the window that ends at this place is sure to pass the first pass."""
        levels = self.levels[last + 1 - self._method.window.size : last + 1]
        return self._method.is_calm(levels.tolist())


@dataclass(slots=True)
class Trickle:
    """A stream's state between single samples. Like a backlog, it is replaced and never changed.

    Successive states share one line, and write only to parts of it that do not count yet.
    """

    line: _Line
    held: int
    """How many of the line's samples count."""
    last_place: int
    """The place of the last real output, or -1 if that came before the line was made."""
    reference: float
    """That output's level."""

    @classmethod
    def after(cls, backlog: Backlog) -> Self | None:
        """The short cut, if the backlog is past the start of one signal of ordinary numbers."""
        settings, held, previous = backlog.settings, backlog.held, backlog.previous
        if backlog.lines or not settings.target.closed_form:
            return None
        if settings.method.block == 1 and backlog.done[-1] < backlog.reach.size:
            return None
        if held is None or held.mask is not None or (previous and not previous.real()[0]):
            return None
        if held.samples.itemsize > 8 or not held.samples.dtype.isnative:
            return None
        levels, exponent = to_levels(held, previous or held)
        if exponent or any(part.low is not None for part in levels):
            return None
        line = _Line(backlog, held.samples, levels[0].high)
        return cls(line, len(held.samples), -1, float(levels[1].high[0]))

    def pushed(self, sample: Any) -> "tuple[np.ndarray, Trickle] | None":
        """The output that ``sample`` makes ready and the next state, or ``None`` if unsuitable."""
        given = type(sample)
        if (given is np.ndarray and sample.shape == (1,)) or (given is list and len(sample) == 1):
            sample = sample[0]
        line, held, last_place, reference = self.line, self.held, self.last_place, self.reference
        if type(sample) not in line.kinds or held == len(line.levels):
            return None
        if type(sample) is int and sample.bit_length() > 53:
            return None
        level, (least, most) = float(sample), line.range
        if not isfinite(level):
            level = np.nan
        elif level and not least < abs(level) < most:
            return None
        if not line.target.closed_form:
            return None
        line.samples[held], line.levels[held], line.reference[0] = sample, level, reference
        if not line.passes:
            return np.empty(0, line.samples.dtype), Trickle(line, held + 1, last_place, reference)
        place, shifts = line.output(held)
        if isfinite(level := line.levels[place]):
            last_place, reference = place, level
        output = line.samples[place : place + 1].copy()
        if shifts is not None:
            output = shifted(output, shifts, 0)
        return output, Trickle(line, held + 1, last_place, reference)

    def replaced(self, output: np.ndarray) -> np.ndarray:
        """The mask for the output that ``pushed`` returned with this state."""
        if not len(output):
            return np.empty(0, bool)
        value, given = output.item(), self.line.samples.item(self.held - 1 - self.line.lag)
        return np.array([isfinite(value) and value != given])

    def backlog(self) -> Backlog:
        """The same state, in the general form."""
        line, held, place = self.line, self.held, self.last_place
        first, previous = line.first, line.first.previous
        added = first.start + held - first.received if line.passes else 0
        if previous and place >= 0:
            previous = Masked(line.samples[place : place + 1].copy(), None)
        return first._replace(
            done=tuple(done + added for done in first.done),
            trust=line.trust[:, added:held].copy(),
            held=Masked(line.samples[added:held].copy(), None),
            start=first.start + added,
            previous=previous,
        )
