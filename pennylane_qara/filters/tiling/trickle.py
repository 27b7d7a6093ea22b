"""A stream's short cut for samples that come one at a time, on the closed form."""

from dataclasses import dataclass
from functools import partial
from math import isfinite
from typing import Any, Self

import numpy as np

from ..methods.base import Carried, Changes
from ..samples import LARGEST, SMALLEST, Masked, shifted, to_levels
from .backlog import Backlog
from .frame import Frame
from .tiles import read_only, sampler_for

_ROOM = 1024
"""A trickle takes this many samples before its buffer is full, and is made anew."""


class _Buffer:
    """The arrays that a trickle works in: a backlog's samples and trust, with room for more.

    It also holds each pass, ready to run on a frame of one window that moves along those arrays.
    """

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
        self.carried = Carried(reference, None)
        self._start, self._position = start.data, position.data
        self.trust = np.zeros((len(backlog.trust), len(self.samples)), np.float32)
        self.trust[:, : len(held)] = backlog.trust
        kind = held.dtype.type
        self.kinds = {np.float64: {kind, float}, np.int64: {kind, int}}.get(kind, {kind})
        self.range = 2.0**SMALLEST, 2.0**LARGEST if held.dtype.kind == "f" else 2.0**53
        """A sample is its own level if it is zero, or its magnitude lies between these two."""
        self.lag = backlog.received - backlog.done[-1]

        self.passes: list[tuple] = []
        if method.block > 1:
            return
        window, keeps = method.window, settings.keeps_missing
        high, offsets = read_only(levels), window.displacements[:, 0].copy()
        frame = Frame(high, None, start, 1, offsets, window.centre, position, keeps)
        rule = method.rule(frame, high.shape, 0)
        earliers = [self.carried if method.sequential else None, *self.trust]
        trusts = [None, *[trust.data for trust in self.trust], None]
        for number, (sweep, done) in enumerate(zip(method.passes, backlog.done, strict=True)):
            run = partial(sweep.run, frame, rule, earliers[number], sampler_for(settings, number))
            self.passes.append((run, backlog.received - done, trusts[number], trusts[number + 1]))
        self._method, self._may_skip = method, len(method.passes) > 1 and not self.target.shots

    def output(self, newest: int) -> tuple[int, Changes | None]:
        """Run each pass on the window that the sample at the place ``newest`` completes.

        Return the place of the output that is then ready, and the last pass's changes, if any.
        """
        found = None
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
                place, found = changes.places.item(), changes
        return place, found

    def _is_calm(self, last: int) -> bool:
        """Tell whether the window that ends at the place ``last`` is sure of a trust of 1."""
        levels = self.levels[last + 1 - self._method.window.size : last + 1]
        return self._method.is_calm(levels.tolist())


@dataclass(slots=True)
class Trickle:
    """A stream's state between single samples. Like a backlog, it is replaced and never changed.

    Successive trickles share one buffer, and write only to parts that earlier ones do not read.
    """

    buffer: _Buffer
    held: int
    """How many of the buffer's samples have arrived."""
    last_place: int
    """The place of the last real output, or -1 if that came before the buffer was made."""
    reference: float
    """The level of the last real output, which is the next reference."""
    memory: Any
    """What else a sequential method carries from one sample to the next."""

    @classmethod
    def after(cls, backlog: Backlog) -> Self | None:
        """Return the trickle that continues this backlog, or ``None`` if there is none.

        A trickle needs the closed form, and one unmasked signal of numbers that a float64 holds.
        Its windows must be clear of the signal's start.
        """
        settings, held, previous = backlog.settings, backlog.held, backlog.previous
        if backlog.row or not settings.target.closed_form:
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
        buffer = _Buffer(backlog, held.samples, levels[0].high)
        return cls(buffer, len(held.samples), -1, float(levels[1].high[0]), backlog.memory)

    def pushed(self, sample: Any) -> "tuple[np.ndarray, Trickle] | None":
        """Return the output that ``sample`` makes ready, and the next trickle.

        Return ``None`` if ``sample`` is not one ordinary number of the stream's dtype, or the
        buffer is full. The caller must then go through the backlog.
        """
        given = type(sample)
        if (given is np.ndarray and sample.shape == (1,)) or (given is list and len(sample) == 1):
            sample = sample[0]
        buffer, held = self.buffer, self.held
        if type(sample) not in buffer.kinds or held == len(buffer.levels):
            return None
        if type(sample) is int and sample.bit_length() > 53:
            return None
        level, (least, most) = float(sample), buffer.range
        if not isfinite(level):
            level = np.nan
        elif level and not least < abs(level) < most:
            return None
        if not buffer.target.closed_form:
            return None
        buffer.samples[held], buffer.levels[held] = sample, level
        following = Trickle(buffer, held + 1, self.last_place, self.reference, self.memory)
        if not buffer.passes:
            return np.empty(0, buffer.samples.dtype), following
        buffer.reference[0] = self.reference
        buffer.carried.memory = self.memory
        place, changes = buffer.output(held)
        if isfinite(level := buffer.levels[place]):
            following.last_place, following.reference = place, level
        output = buffer.samples[place : place + 1].copy()
        if changes:
            following.memory = changes.memory
            output = output if changes.shifts is None else shifted(output, changes.shifts, 0)
        return output, following

    def replaced(self, output: np.ndarray) -> np.ndarray:
        """Mark whether ``output`` differs from the sample that it stands for.

        ``output`` is the one that ``pushed`` returned along with this trickle.
        """
        if not len(output):
            return np.empty(0, bool)
        value, given = output.item(), self.buffer.samples.item(self.held - 1 - self.buffer.lag)
        return np.array([isfinite(value) and value != given])

    def backlog(self) -> Backlog:
        """Return the backlog that holds the same state as this trickle."""
        buffer, held, place = self.buffer, self.held, self.last_place
        first, previous = buffer.first, buffer.first.previous
        added = first.start + held - first.received if buffer.passes else 0
        if previous and place >= 0:
            previous = Masked(buffer.samples[place : place + 1].copy(), None)
        return first._replace(
            done=tuple(done + added for done in first.done),
            trust=buffer.trust[:, added:held].copy(),
            held=Masked(buffer.samples[added:held].copy(), None),
            start=first.start + added,
            previous=previous,
            memory=self.memory,
        )
