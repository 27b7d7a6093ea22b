"""A box of the data with its margins: the unit of work for streams, threads and executors."""

from functools import cache, lru_cache
from math import prod
from typing import Any

import numpy as np

from ...execution.target import Target
from ..samples import Masked, fill_value, to_levels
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
    ) -> None:
        """``previous`` has each line's last output before the box, if the method is sequential."""
        window, (samples, mask) = settings.method.reach, data
        fill = fill_value(settings.cval, samples.dtype) if window.mode == "constant" else None
        if (method := settings.method.within(box)) is not settings.method:
            settings = Settings(method, *settings[1:])
        self.settings, self.box, self.previous = settings, box, previous
        self.shape = tuple([part.stop - part.start for part in box])
        self.cover = Masked(
            window.cover(samples, box, fill),
            None if mask is None else window.cover(mask, box, False),
        )
        corner = 0
        for part, length in zip(box, samples.shape, strict=True):
            corner = corner * length + part.start
        self.positions = _line_starts(self.shape, samples.shape) + (first_position + corner)
        self._flat: tuple[Frame, Any, np.ndarray | None, int] | None = None

    def covering(self, trust: np.ndarray | None) -> np.ndarray | None:
        """The tile's part of the previous pass's result, if there is one."""
        if trust is None:
            return None
        # A copy beyond the ends is no witness: an outlier there would vouch for itself.
        window = self.settings.method.reach
        mode = "wrap" if window.mode == "wrap" else "constant"
        return window.cover(trust, self.box, -1, mode).ravel()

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
        (run if source.closed_form else run.py_func)(frame, rule, earlier, source, result)
        result = result.reshape(self.shape)
        if not last:
            out = out or Masked(result, None)
            out.samples[...] = result
            return out
        out = out or self.cover.apply(lambda part: np.empty(self.shape, part.dtype))
        for source, part in zip(self.cover, out, strict=True):
            if source is None or part is None:
                continue
            if source.dtype == part.dtype:
                # Every place is in range; the default mode would write through a buffer.
                source.take(result, out=part, mode="wrap")
            else:
                part[...] = source.take(result)
        self.settings.method.adjust(rule, exponent, out.samples)
        return out

    def flattened(self) -> tuple[Frame, Any, np.ndarray | None, int]:
        """The frame, the method's rule, a sequential one's first references, and the exponent."""
        method, lines = self.settings.method, len(self.positions)
        known = [] if method.reference is None else [Masked(np.full(lines, method.reference), None)]
        known += [] if self.previous is None else [self.previous]
        (levels, *candidates), exponent = to_levels(self.cover.apply(np.ndarray.ravel), *known)
        references = np.full((2, lines), np.nan) if method.sequential else None
        for high, low in candidates:
            parts = (high, np.zeros(lines) if low is None else low)
            np.copyto(references, parts, where=high == high)  # type: ignore[arg-type]
        starts, offsets = _geometry(method.window, method.reach, self.shape)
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
    window: Window, reach: Window, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The ``starts`` and ``offsets`` of a frame for a box of this shape."""
    cover = tuple(n + k - 1 for n, k in zip(shape, reach.shape, strict=True))
    strides = np.array([prod(cover[axis + 1 :]) for axis in range(len(cover))])
    return _line_starts(shape, cover) + strides @ reach.before, window.steps @ strides


@lru_cache(maxsize=8)
def _line_starts(box: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """In a flattened array of this shape, where the lines of a box at its origin begin."""
    starts = np.zeros((), np.int64)
    for count, length in zip((*box[:-1], 1), shape, strict=True):
        starts = starts[..., None] * length + np.arange(count)
    return starts.ravel()
