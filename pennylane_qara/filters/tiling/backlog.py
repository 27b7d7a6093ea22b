"""A stream's state: the samples that it holds, and how far each pass has got through them."""

from collections import Counter
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np

from ..samples import Masked, joined
from ..settings import Settings
from .schedule import tile_windows
from .tiles import Tile
from .windows import Window

# Positions address random numbers and a journal's results, so no two samples may share one. A
# stream cannot know its length, and starts each channel this far after the one before.
_CHANNEL_POSITIONS = 2**40


@lru_cache(maxsize=8)
def _first_positions(channels: int) -> np.ndarray:
    return np.arange(channels) * _CHANNEL_POSITIONS


class Backlog(NamedTuple):
    """A stream's whole state. Each change makes a new backlog, and leaves the old one valid.

    Successive backlogs share arrays, but a tile writes only to parts that the old one does not
    read.

    Time runs along the last axis of every array. Channels, if there are any, lie on the axis before
    it. They advance together: a tile takes in all of them, so they share its jobs.
    """

    settings: Settings
    reach: Window
    """The window, widened to hold every level that a pass reads for one sample."""
    row: tuple[int, ...]
    """The shape of what arrives at one time: ``()``, or ``(channels,)``."""
    done: tuple[int, ...]
    """How many windows of each channel each pass has finished."""
    trust: np.ndarray
    """The trust of the held samples from each pass but the last: (passes - 1, *row, held)."""
    held: Masked | None = None
    start: int = 0
    """The position of the first sample that is still held."""
    outputs: Masked | None = None
    """An entry for each output that has not been returned, whether or not it is finished."""
    previous: Masked | None = None
    """If the method is sequential, each channel's last real output: its next reference."""
    running: tuple[int, int, list] | None = None
    """The tile that is under way: its pass, the position where it ends, and its readouts so far."""
    fitted: Settings | None = None
    """A copy of ``settings`` whose method is fitted to the held samples, once a tile needs it."""
    ended: bool = False
    memory: Any = None
    """What else a sequential method carries from one tile to the next. Only it reads this."""
    names: tuple = ()
    """The channels' names, if a table or a named row has given any."""

    @classmethod
    def empty(cls, settings: Settings, reach: Window, row: tuple[int, ...]) -> Self:
        passes = len(settings.method.passes)
        trust = np.empty((passes - 1, *row, 0), np.float32)
        return cls(settings, reach, row, (0,) * passes, trust)

    @property
    def channels(self) -> int:
        return prod(self.row)

    @property
    def received(self) -> int:
        return self.start + (0 if self.held is None else self.held.samples.shape[-1])

    def extended(self, chunk: Masked) -> Self:
        held = joined([chunk] if self.held is None else [self.held, chunk])
        trust = np.zeros((len(self.trust), *held.samples.shape), np.float32)
        trust[..., : self.trust.shape[-1]] = self.trust
        # Joining may have changed the chunk's dtype, and the outputs must follow the held samples.
        added = held.at(np.s_[..., -chunk.samples.shape[-1] :])
        outputs = None if self.outputs is None else joined([self.outputs, added])
        return self._replace(held=held, trust=trust, outputs=outputs, fitted=None)

    def named(self, names: tuple) -> Self:
        """Return this backlog with its channels' first names, and refuse any that has moved."""
        pairs = zip(names, self.names, strict=False)
        if any(name != first and name in self.names for name, first in pairs):
            raise ValueError(
                f"samples has the columns {list(names)}, but the stream's channels are "
                f"{list(self.names)}. Select the columns in that order."
            )
        return self._replace(names=self.names or names)

    def due(self) -> list[int]:
        """Count, for each pass, the windows of one channel that it can run now.

        These are *due*: they have not run yet, and the samples and trust that they need have come.
        """
        method, window = self.settings.method, self.reach
        (before,), (after,) = window.before, window.after
        # The first window also waits for the samples that its left side mirrors.
        mirrored = {"reflect": before, "mirror": before + 1}.get(window.mode, 0)
        known, due = self.received, []
        settled = max(known // method.block * method.block - method.context, 0)
        # The first pass waits for samples, and each later one only for its window's trust.
        waits = [after] + [method.window.after[-1]] * (len(self.done) - 1)
        for done, wait in zip(self.done, waits, strict=True):
            if not self.ended:
                known = max(known - wait, 0) if known >= mirrored else 0
                known = min(known, settled)
            due.append(known - done)
        return due

    def tiles(self) -> list[Counter[tuple[int, int]]]:
        """Count, for each pass, the tiles that it can run now, by their (lines, length)."""
        tiles, most, lines = [], self._tile_length(), self.channels
        for number, due in enumerate(self.due()):
            first = 0
            if self.running and self.running[0] == number:
                first = self.running[1] - self.done[number]
            whole, rest = divmod(due - first, most)
            shorter = Counter((lines, length) for length in (first, rest) if length)
            tiles.append(Counter({(lines, most): whole}) + shorter)
        return tiles

    def _tile_length(self) -> int:
        """The most windows that a tile takes from each channel."""
        most = tile_windows(self.settings)
        # On a device, a length that fills whole jobs from one channel does so from several.
        return max(most // self.channels, 1) if self.settings.target.closed_form else most

    def begun(self, due: list[int]) -> Self:
        """Return this backlog with a tile under way, from the earliest pass that can run windows.

        ``due`` has, for each pass, how many windows of one channel it can run now. A tile that was
        already under way stays so.
        """
        assert self.held
        number = [windows > 0 for windows in due].index(True)
        stop = self.done[number] + min(due[number], self._tile_length())
        running = self.running or (number, stop, [])
        waiting = *self.row, self.received - self.done[-1]
        outputs = self.outputs or self.held.apply(lambda part: np.zeros(waiting, part.dtype))
        fitted = self.fitted or Settings(self.settings.method.fitted(self.held), *self.settings[1:])
        return self._replace(running=running, outputs=outputs, fitted=fitted)

    def after_tile(self) -> Self:
        """Run the tile that is under way, and return the backlog that follows it."""
        assert self.running
        assert self.held
        assert self.outputs
        assert self.fitted
        (number, stop, finished), previous = self.running, self.previous
        span = slice(self.done[number] - self.start, stop - self.start)
        box = (slice(0, self.channels), span) if self.row else (span,)
        positions = _first_positions(self.channels) + self.done[number]
        tile = Tile(self.fitted, self.held, box, previous, positions, memory=self.memory)
        trust = tile.covering(self.trust[number - 1]) if number else None
        if number < len(self.trust):
            out = Masked(self.trust[number][box], None)
        else:
            first = self.received - self.outputs.samples.shape[-1]
            out = self.outputs.at(np.s_[..., self.done[-1] - first : stop - first])
        _, memory = tile.run(number, trust, out, finished)
        if self.settings.method.sequential:
            previous = out.last_real(previous)
        done = (*self.done[:number], stop, *self.done[number + 1 :])
        return self._replace(done=done, previous=previous, memory=memory, running=None)

    def ready(self) -> Masked:
        """Return the outputs that are finished, and that the user does not have yet."""
        if self.outputs is None:
            return (self.held or Masked(np.empty((*self.row, 0)), None)).at(np.s_[..., :0])
        first = self.received - self.outputs.samples.shape[-1]
        return self.outputs.at(np.s_[..., : self.done[-1] - first])

    def replaced(self) -> np.ndarray:
        """Mark the ready outputs that differ from the samples that they stand for."""
        ready, stop = self.ready(), self.done[-1] - self.start
        given = (self.held or ready).at(np.s_[..., stop - ready.samples.shape[-1] : stop])
        return ready.differs_from(given)

    def emptied(self) -> Self:
        """Return this backlog without its ready outputs, or samples that no later window sees."""
        if self.held is None:
            return self
        method = self.settings.method
        needed = self.done[-1] - max(self.reach.size, method.context)
        drop = max(needed // method.block * method.block - self.start, 0)
        return self._replace(
            held=self.held.at(np.s_[..., drop:]).apply(np.ndarray.copy),
            trust=self.trust[..., drop:].copy(),
            start=self.start + drop,
            outputs=None,
            fitted=None,
        )
