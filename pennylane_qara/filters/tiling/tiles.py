"""A box of the data with its margins: the unit of work for streams, threads and executors."""

from functools import cache, lru_cache
from math import prod
from typing import Any

import numpy as np

from ...execution.target import Target
from ..samples import Levels, Masked, fill_value, to_levels
from ..settings import Settings
from .frame import Frame
from .windows import Box, Window


class Tile:
    """All that a pass needs to know about a box; small enough to send to another machine."""

    def __init__(
        self,
        settings: Settings,
        data: Masked,
        box: Box,
        previous: Masked | None = None,
        first_position: int = 0,
        outer: "Tile | None" = None,
    ) -> None:
        """``previous`` has each line's last output before the box, if the method is sequential.

        A tile shares the cover and the levels of an ``outer`` one, whose box must hold its own.
        """
        window, (samples, mask) = settings.method.reach, data
        if (method := settings.method.within(box)) is not settings.method:
            settings = Settings(method, *settings[1:])
        self.settings, self.box, self.previous = settings, box, previous
        self.shape = tuple([part.stop - part.start for part in box])
        self._covered: Box = outer._covered if outer else box
        self._levels: tuple[list[Levels], int] | None = outer._levels if outer else None
        if outer:
            self.cover: Masked = outer.cover
        else:
            fill = fill_value(settings.cval, samples.dtype) if window.mode == "constant" else None
            self.cover = Masked(
                window.cover(samples, box, fill),
                None if mask is None else window.cover(mask, box, False),
            )
        corner = _corner([part.start for part in box], samples.shape)
        self.positions = _line_starts(self.shape, samples.shape) + (first_position + corner)
        self._flat: tuple[Frame, Any, np.ndarray | None, int] | None = None

    def covering(self, trust: np.ndarray | None, box: Box | None = None) -> np.ndarray | None:
        """The tile's part of the previous pass's result, for all the data or for a ``box``."""
        if trust is None:
            return None
        covered = self._covered if box is None else _from(box, self._covered)
        # A copy beyond the ends is no witness: an outlier there would vouch for itself.
        window = self.settings.method.reach
        mode = "wrap" if window.mode == "wrap" else "constant"
        return window.cover(trust, covered, -1, mode).ravel()

    def run(
        self,
        number: int,
        trust: np.ndarray | None,
        out: Masked | None = None,
        finished: list[np.ndarray] | None = None,
    ) -> Masked:
        """The result of the pass with this number, written into ``out`` if it is given.

        ``trust`` is from ``covering``. See ``Runner`` for ``finished``.
        """
        passes, target = self.settings.method.passes, self.settings.target
        frame, rule, references, exponent = self._flat = self._flat or self.flattened()
        last, run = number == len(passes) - 1, passes[number].run
        result = np.empty(prod(self.shape), np.intp if last else np.float32)
        earlier = references if trust is None else trust
        source = source_for(target, number, finished)
        changed = (run if source.closed_form else run.py_func)(frame, rule, earlier, source, result)
        if not last:
            result = result.reshape(self.shape)
            if out is not None:
                out.samples[...] = result
            return out or Masked(result, None)
        out = out or self.cover.apply(lambda part: np.empty(self.shape, part.dtype))
        for source, part in zip(self.cover, out, strict=True):
            if source is None or part is None:
                continue
            if changed is not None:
                part[...] = source[self._in_cover()]
                part.put(changed, source.take(result.take(changed)))
            elif source.dtype == part.dtype:
                # Every place is in range; the default mode would write through a buffer.
                source.take(result.reshape(self.shape), out=part, mode="wrap")
            else:
                part[...] = source.take(result.reshape(self.shape))
        self.settings.method.adjust(rule, exponent, out.samples)
        return out

    def _in_cover(self) -> Box:
        """Where the box lies in the cover."""
        parts = zip(self.box, self._covered, self.settings.method.reach.before, strict=True)
        return tuple([slice(s.start - c.start + n, s.stop - c.start + n) for s, c, n in parts])

    def flattened(self) -> tuple[Frame, Any, np.ndarray | None, int]:
        """The frame, the method's rule, a sequential one's first references, and the exponent."""
        method, lines = self.settings.method, len(self.positions)
        if self._levels is None:
            first = method.reference
            known = [] if first is None else [Masked(np.full(lines, first), None)]
            known += [] if self.previous is None else [self.previous]
            self._levels = to_levels(self.cover.apply(np.ndarray.ravel), *known)
        (levels, *candidates), exponent = self._levels
        references = np.full((2, lines), np.nan) if method.sequential else None
        for high, low in candidates:
            parts = (high, np.zeros(lines) if low is None else low)
            np.copyto(references, parts, where=high == high)  # type: ignore[arg-type]
        cover = self.cover.samples.shape
        starts, offsets = _geometry(method.window, method.reach, self.shape, cover)
        if self.box is not self._covered:
            starts = starts + _corner(
                [part.start for part in _from(self._covered, self.box)], cover
            )
        frame = Frame(
            read_only(levels.high),
            levels.low,
            starts,
            self.shape[-1],
            offsets,
            method.window.centre,
            self.positions,
            self.settings.keeps_missing and bool(np.isnan(levels.high).any()),
        )
        return frame, method.rule(exponent, lines * frame.length), references, exponent


def run_together(settings: Settings, data: Masked, boxes: list[Box], out: Masked) -> None:
    """Run every pass, each on its box, into ``out``. A box holds all that the next one sees."""
    tile, trust = Tile(settings, data, boxes[0]), None
    for number, box in enumerate(boxes[1:]):
        trust = tile.covering(tile.run(number, trust).samples, tile.box)
        if box is not tile.box:
            tile = Tile(settings, data, box, outer=tile)
    tile.run(len(boxes) - 1, trust, out)


def _from(origin: Box, box: Box) -> Box:
    """``box``, counted from the corner of ``origin``."""
    pairs = zip(origin, box, strict=True)
    return tuple([slice(part.start - at.start, part.stop - at.start) for at, part in pairs])


def _corner(starts: list[int], shape: tuple[int, ...]) -> int:
    """Where an index lies in a flattened array."""
    corner = 0
    for start, length in zip(starts, shape, strict=True):
        corner = corner * length + start
    return corner


def source_for(target: Target, number: int, finished: list[np.ndarray] | None = None) -> Any:
    """What gives the readouts of the pass with this number."""
    sampler, runner = _sources()
    if target.closed_form:
        return sampler.of(target.shots or 0, target.key, target.slots, number)
    return runner(target, number, [] if finished is None else finished)


@cache
def _sources() -> tuple[Any, Any]:
    from ...execution.runner import Runner
    from ...execution.sampler import Sampler

    return Sampler, Runner


def read_only(levels: np.ndarray) -> np.ndarray:
    """Numba compiles anew for each combination of array flags, so the user's array gets one set."""
    view = levels.view() if levels.flags.aligned else levels.copy()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=8)
def _geometry(
    window: Window, reach: Window, shape: tuple[int, ...], cover: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The ``starts`` and ``offsets`` of a frame for a box of this shape, at a cover's corner."""
    strides = np.array([prod(cover[axis + 1 :]) for axis in range(len(cover))])
    return _line_starts(shape, cover) + strides @ reach.before, window.steps @ strides


@lru_cache(maxsize=8)
def _line_starts(box: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """In a flattened array of this shape, where the lines of a box at its origin begin."""
    starts = np.zeros((), np.int64)
    for count, length in zip((*box[:-1], 1), shape, strict=True):
        starts = starts[..., None] * length + np.arange(count)
    return starts.ravel()
