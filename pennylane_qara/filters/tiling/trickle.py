"""A stream's short cut for samples that come one at a time, on the closed form."""

from functools import partial
from math import isfinite
from typing import Any, Self

import numpy as np

from ..samples import LARGEST, SMALLEST, Masked, shifted, to_levels
from .backlog import Backlog
from .frame import Frame
from .tiles import read_only, sampler_for

_ROOM = 1024


class Trickle:
    """A backlog with room to grow in place, and each pass's arguments made once."""

    @classmethod
    def after(cls, backlog: Backlog) -> Self | None:
        """The short cut, if the backlog is past the start of one signal of ordinary numbers."""
        if backlog.lines:
            return None
        settings, held, previous = backlog.settings, backlog.held, backlog.previous
        if not settings.target.closed_form or held is None or held.mask is not None:
            return None
        method = settings.method
        if method.block == 1 and backlog.done[-1] < backlog.reach.size:
            return None
        if held.samples.itemsize > 8 or not held.samples.dtype.isnative:
            return None
        if previous and not previous.real()[0]:
            return None
        levels, exponent = to_levels(held, previous or held)
        if exponent or any(part.low is not None for part in levels):
            return None
        return cls(backlog, held.samples, levels[0].high, float(levels[1].high[0]))

    def __init__(self, backlog: Backlog, held: np.ndarray, levels: np.ndarray, last: float) -> None:
        (method, self._target, _, keeps), self._first = backlog.settings, backlog
        # A method that works in blocks has nothing to do until a sample completes one.
        room = _ROOM if method.block == 1 else ~backlog.received % method.block
        self._samples = np.concatenate([held, held[:1].repeat(room)], dtype=held.dtype)
        levels, reference = np.concatenate([levels, np.empty(room)]), np.zeros((2, 1))
        start, position = np.zeros((2, 1), np.int64)
        # A memoryview reads and writes single numbers twice as fast as its array does.
        self._levels: Any = levels.data
        self._reference = reference[0].data
        self._start, self._position = start.data, position.data
        self._trust = np.zeros((len(backlog.trust), len(self._samples)), np.float32)
        self._trust[:, : len(held)] = backlog.trust
        kind = held.dtype.type
        self._kinds = {np.float64: {kind, float}, np.int64: {kind, int}}.get(kind, {kind})
        # Between these, and at zero, a sample is its own level.
        self._range = 2.0**SMALLEST, 2.0**LARGEST if held.dtype.kind == "f" else 2.0**53
        self._lag = backlog.received - backlog.done[-1]
        # The samples held, and the place and level of the last real output: one atomic write.
        self._now = len(held), -1, last

        self._passes: list[tuple] = []
        if method.block > 1:
            return
        window = method.window
        high, offsets = read_only(levels), window.steps[:, 0].copy()
        frame = Frame(high, None, start, 1, offsets, window.centre, position, keeps)
        rule = method.rule(frame, high.shape, 0)
        earliers = [reference if method.sequential else None, *self._trust]
        trusts = [None, *[trust.data for trust in self._trust], None]
        for number, (sweep, done) in enumerate(zip(method.passes, backlog.done, strict=True)):
            sampler = sampler_for(self._target, number)
            run = partial(sweep.run, frame, rule, earliers[number], sampler)
            self._passes.append((run, backlog.received - done, trusts[number], trusts[number + 1]))
        self._method, self._may_skip = method, len(method.passes) > 1 and not self._target.shots

    def push(self, sample: Any) -> np.ndarray | None:
        """The output that ``sample`` makes ready, or ``None`` if it must go the long way."""
        given = type(sample)
        if (given is np.ndarray and sample.shape == (1,)) or (given is list and len(sample) == 1):
            sample = sample[0]
        count, last_place, last = self._now
        if type(sample) not in self._kinds or count == len(self._levels):
            return None
        if type(sample) is int and sample.bit_length() > 53:
            return None
        level, (least, most) = float(sample), self._range
        if not isfinite(level):
            level = np.nan
        elif level and not least < abs(level) < most:
            return None
        if not self._target.closed_form:
            return None
        self._samples[count], self._levels[count], self._reference[0] = sample, level, last
        if not self._passes:
            output = np.empty(0, self._samples.dtype)
            self._now = count + 1, last_place, last
            return output
        shifts = None
        for run, lag, known, trust in self._passes:
            place = count - lag
            if (self._may_skip and self._is_calm(count)) if known is None else known[place] == 1:
                if trust is not None:
                    trust[place] = 1
                continue
            self._start[0], self._position[0] = place, self._first.start + place
            if trust is not None:
                trust[place] = run()[0]
            elif len((changes := run()).places):
                place, shifts = changes.places.item(), changes.shifts
        if isfinite(level := self._levels[place]):
            last_place, last = place, level
        output = self._samples[place : place + 1].copy()
        if shifts is not None:
            output = shifted(output, shifts, 0)
        self._now = count + 1, last_place, last
        return output

    def _is_calm(self, last: int) -> bool:
        """Whether the window that ends at this place is sure to pass the first pass."""
        levels = self._levels[last + 1 - self._method.window.size : last + 1]
        return self._method.is_calm(levels.tolist())

    def replaced(self, output: np.ndarray) -> np.ndarray:
        """The mask for what ``push`` has just returned."""
        if not len(output):
            return np.empty(0, bool)
        value, given = output.item(), self._samples.item(self._now[0] - 1 - self._lag)
        return np.array([isfinite(value) and value != given])

    def backlog(self) -> Backlog:
        """The same state, in the general form."""
        first, (count, place, _) = self._first, self._now
        added = first.start + count - first.received if self._passes else 0
        previous = first.previous
        if previous and place >= 0:
            previous = Masked(self._samples[place : place + 1].copy(), None)
        return first._replace(
            done=tuple(done + added for done in first.done),
            trust=self._trust[:, added:count].copy(),
            held=Masked(self._samples[added:count].copy(), None),
            start=first.start + added,
            previous=previous,
        )
