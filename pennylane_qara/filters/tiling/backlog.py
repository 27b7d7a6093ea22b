"""The samples that a stream holds, and the tiles that they allow."""

from collections import Counter
from typing import NamedTuple, Self

import numpy as np

from ..samples import Masked, joined
from ..settings import Settings
from .schedule import tile_windows
from .tiles import Tile


class Backlog(NamedTuple):
    """All that a stream knows. Steps write only to parts of its arrays that do not count yet."""

    settings: Settings
    done: tuple[int, ...]
    """How many windows each pass has finished."""
    trust: np.ndarray
    """Beside the held samples, a row of results for each pass but the last."""
    held: Masked | None = None
    start: int = 0
    """The position of the first sample that is still held."""
    outputs: Masked | None = None
    """Room for the outputs that have not been returned, and for those of all samples received."""
    previous: Masked | None = None
    running: tuple[int, int, list] | None = None
    """The pass and the end of a tile that is under way, and its finished batches of circuits."""
    fitted: Settings | None = None
    """The settings, with the method fitted to the held samples."""
    ended: bool = False
    call: str = ""
    """For a journal, the name of the settings and of every chunk so far."""

    @classmethod
    def empty(cls, settings: Settings) -> Self:
        passes = len(settings.method.passes)
        return cls(settings, (0,) * passes, np.empty((passes - 1, 0), np.float32))

    @property
    def received(self) -> int:
        return self.start + (0 if self.held is None else len(self.held.samples))

    def extended(self, chunk: Masked) -> Self:
        held = joined([chunk] if self.held is None else [self.held, chunk])
        trust = np.zeros((len(self.trust), len(held.samples)), np.float32)
        trust[:, : self.trust.shape[1]] = self.trust
        outputs = None if self.outputs is None else joined([self.outputs, chunk])
        return self._replace(held=held, trust=trust, outputs=outputs, fitted=None)

    def due(self) -> list[int]:
        """How many windows each pass can add with the samples that have arrived."""
        method, window = self.settings.method, self.settings.method.reach
        (before,), (size,) = window.before, window.shape
        # The first window also waits for the samples that its left side mirrors.
        mirrored = {"reflect": before, "mirror": before + 1}.get(window.mode, 0)
        known, due = self.received, []
        settled = max(known // method.block * method.block - method.context, 0)
        for done in self.done:
            if not self.ended:
                known = max(known - (size - 1 - before), 0) if known >= mirrored else 0
                known = min(known, settled)
            due.append(known - done)
        return due

    def tiles(self) -> list[Counter[tuple[int, int]]]:
        """For each pass, how many tiles of each number of lines and length are due."""
        tiles, most = [], tile_windows(self.settings)
        for number, due in enumerate(self.due()):
            first = 0
            if self.running and self.running[0] == number:
                first = self.running[1] - self.done[number]
            whole, rest = divmod(due - first, most)
            tiles.append(Counter({(1, most): whole}) + Counter((1, n) for n in (first, rest) if n))
        return tiles

    def begun(self, due: list[int]) -> Self:
        """This backlog with a tile under way: unless it has one, of the earliest pass with work."""
        assert self.held
        number = next(number for number, windows in enumerate(due) if windows)
        stop = self.done[number] + min(due[number], tile_windows(self.settings))
        running = self.running or (number, stop, [])
        waiting = np.s_[self.done[-1] - self.start :]
        outputs = self.outputs or self.held.at(waiting).apply(np.zeros_like)
        fitted = self.fitted or self.settings._replace(
            method=self.settings.method.fitted(self.held)
        )
        return self._replace(running=running, outputs=outputs, fitted=fitted)

    def stepped(self) -> Self:
        """This backlog after the tile that is under way."""
        assert self.running
        assert self.held
        assert self.outputs
        assert self.fitted
        (number, stop, finished), previous = self.running, self.previous
        box = (slice(self.done[number] - self.start, stop - self.start),)
        tile = Tile(self.fitted, self.held, box, previous, self.start)
        trust = tile.covering(self.trust[number - 1]) if number else None
        if number < len(self.trust):
            out = Masked(self.trust[number][box], None)
        else:
            first = self.received - len(self.outputs.samples)
            out = self.outputs.at(np.s_[self.done[-1] - first : stop - first])
        tile.run(number, trust, out, finished)
        if self.settings.method.sequential:
            previous = out.last_real(previous)
        done = (*self.done[:number], stop, *self.done[number + 1 :])
        return self._replace(done=done, previous=previous, running=None)

    def emptied(self) -> tuple[np.ndarray, Self]:
        """The outputs that are ready, and this backlog with only what later windows can see."""
        if self.held is None:
            return np.empty(0), self
        outputs = self.outputs or self.held.at(np.s_[:0])
        ready = max(len(outputs.samples) - (self.received - self.done[-1]), 0)
        method = self.settings.method
        needed = self.done[-1] - max(method.reach.size, method.context)
        drop = max(needed // method.block * method.block - self.start, 0)
        return outputs.at(np.s_[:ready]).to_array(), self._replace(
            held=self.held.at(np.s_[drop:]).apply(np.ndarray.copy),
            trust=self.trust[:, drop:].copy(),
            start=self.start + drop,
            outputs=None,
            fitted=None,
        )
