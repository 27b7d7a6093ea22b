"""The piece of the data that a stream, a thread or an executor works on at once."""

from functools import lru_cache, partial
from math import prod
from typing import Any

import numpy as np

from ..methods.base import Carried, Changes
from ..sampler import Sampler
from ..samples import Levels, Masked, fill_value, per_line, shifted, to_levels
from ..settings import Settings
from .frame import Frame
from .on_device import run_on_device
from .windows import Box, Window


class Tile:
    """A box of the data with all that a pass needs for it, small enough to send elsewhere."""

    def __init__(
        self,
        settings: Settings,
        data: Masked,
        box: Box,
        previous: Masked | None = None,
        positions: np.ndarray | None = None,
        outer: "Tile | None" = None,
        memory: Any = None,
    ) -> None:
        """Copy from ``data`` what the windows centred in ``box`` see.

        If the method is sequential, ``previous`` has each line's last output before the box, and
        ``memory`` is what the method carries on from there. If ``data`` is not the whole input,
        ``positions`` has the position of each line's first window.
        A tile shares the cover, levels and rule of an ``outer`` one, whose box must hold its own.
        """
        window, (samples, mask) = settings.method.reach, data
        if outer is None:
            settings = Settings(settings.method.within(box, samples.shape), *settings[1:])
        self.settings, self.box, self.previous = settings, box, previous
        self._memory = memory
        self.shape = tuple([part.stop - part.start for part in box])
        self._levels: tuple[list[Levels], int] | None = outer._levels if outer else None
        self._rule: Any = outer._rule if outer else None
        if outer:
            self.cover: Masked = outer.cover
            self._origin: list[int] = outer._origin
        else:
            fill = fill_value(settings.cval, samples.dtype) if window.mode == "constant" else None
            self.cover = Masked(
                window.cover(samples, box, fill),
                None if mask is None else window.cover(mask, box, False),
            )
            self._origin = [part.start - n for part, n in zip(box, window.before, strict=True)]
        corner, inside = 0, []
        for part, origin, length in zip(box, self._origin, samples.shape, strict=True):
            corner = corner * length + part.start
            inside.append(slice(part.start - origin, part.stop - origin))
        self.inside = tuple(inside)
        """Where the box lies in the cover."""
        if positions is None:
            positions = _line_starts(self.shape, samples.shape) + corner
        self.positions = positions
        self._flat: tuple[Frame, Any, np.ndarray | None, int] | None = None

    def covering(self, trust: np.ndarray | None) -> np.ndarray | None:
        """Cut this tile's cover out of ``trust``, which has an entry for each sample of the data.

        The result is flat, with -1 in the padding unless that wraps round. ``None`` gives ``None``.
        """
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
        finished: list | None = None,
    ) -> tuple[Masked, Any]:
        """Run pass ``number``, and return its result and the method's memory for the next tile.

        The result is the pass's trust, or the outputs if it is the last. It has the shape of the
        box, and is written into ``out`` if that is given. ``trust`` comes from ``covering``. A
        ``Runner`` keeps its readouts in ``finished``, so that a tile that failed need not pay for
        them again.
        """
        passes, target = self.settings.method.passes, self.settings.target
        frame, rule, references, exponent = self._flat = self._flat or self.flattened()
        earlier = trust if references is None else Carried(references, self._memory)
        if target.closed_form:
            result = passes[number].run(frame, rule, earlier, sampler_for(self.settings, number))
        else:
            sweep = partial(passes[number].run, frame, rule, earlier)
            own = None if trust is None else frame.own(trust)
            shape = len(self.positions), frame.length
            result = run_on_device(sweep, self.settings, number, shape, own, finished)
        if not isinstance(result, Changes):
            out = out or Masked(result.reshape(self.shape), None)
            out.samples[...] = result.reshape(self.shape)
            return out, None
        windows, places, shifts, memory = result
        out = out or self.cover.apply(lambda part: np.empty(self.shape, part.dtype))
        for given, part in zip(self.cover, out, strict=True):
            if given is None or part is None:
                continue
            if windows is not None:
                part[...] = given[self.inside]
                part.put(windows, given.take(places))
            elif given.dtype == part.dtype:
                # Every place is in range; the default mode would write through a buffer.
                given.take(places.reshape(self.shape), out=part, mode="wrap")
            else:
                part[...] = given.take(places.reshape(self.shape))
        if windows is not None and shifts is not None:
            chosen = self.cover.samples.take(places).astype(out.samples.dtype)
            out.samples.put(windows, shifted(chosen, shifts, exponent))
        return out, memory

    def flattened(self) -> tuple[Frame, Any, np.ndarray | None, int]:
        """Return the tile's frame, the method's rule, the references, and the levels' exponent.

        The references have shape (2, lines), or are ``None`` unless the method is sequential.
        """
        method, lines = self.settings.method, len(self.positions)
        if self._levels is None:
            first = method.reference
            known = [] if first is None else [per_line(first, lines)]
            known += [] if self.previous is None else [self.previous]
            self._levels = to_levels(self.cover.apply(np.ndarray.ravel), *known)
        (levels, *candidates), exponent = self._levels
        references = np.full((2, lines), np.nan) if method.sequential else None
        for high, low in candidates:
            parts = (high, np.zeros(lines) if low is None else low)
            np.copyto(references, parts, where=high == high)  # type: ignore[arg-type]
        corner = tuple([part.start for part in self.inside])
        starts, offsets = _geometry(method.window, self.shape, corner, self.cover.samples.shape)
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
        if self._rule is None:
            self._rule = method.rule(frame, self.cover.samples.shape, exponent)
        return frame, self._rule, references, exponent


def run_together(settings: Settings, data: Masked, boxes: list[Box], out: Masked) -> None:
    """Run each pass ``n`` on ``boxes[n]``, and write the last box's outputs to ``out``.

    Each box must hold all the samples that the next box's windows see, so the mode cannot be
    ``"wrap"``.
    """
    tile, earlier = Tile(settings, data, boxes[0]), None
    trust = np.empty(tile.cover.samples.shape, np.float32)
    trust.fill(-1)
    for number, box in enumerate(boxes[1:]):
        tile.run(number, earlier, Masked(trust[tile.inside], None))
        earlier = trust.ravel()
        if box is not tile.box:
            tile = Tile(settings, data, box, outer=tile)
    tile.run(len(boxes) - 1, earlier, out)


def sampler_for(settings: Settings, number: int) -> Sampler:
    """Return the closed-form source of the pass with this number."""
    target = settings.target
    return Sampler.of(target.shots or 0, target.key, target.slots, settings.compiling, number)


def read_only(levels: np.ndarray) -> np.ndarray:
    """Return ``levels`` aligned and read-only, since Numba compiles anew for each set of flags."""
    view = levels.view() if levels.flags.aligned else levels.copy()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=16)
def _geometry(
    window: Window, shape: tuple[int, ...], corner: tuple[int, ...], cover: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``starts`` and the ``offsets`` of a tile's frame.

    The tile's box has this ``shape``, and begins at ``corner`` in a cover of shape ``cover``.
    """
    strides = np.array([prod(cover[axis + 1 :]) for axis in range(len(cover))])
    return _line_starts(shape, cover) + strides @ corner, window.displacements @ strides


@lru_cache(maxsize=16)
def _line_starts(box: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Return the flat index at which each line of ``array[:box[0], :box[1], ...]`` begins.

    ``shape`` is the shape of the array.
    """
    starts = np.zeros((), np.int64)
    for count, length in zip((*box[:-1], 1), shape, strict=True):
        starts = starts[..., None] * length + np.arange(count)
    return starts.ravel()
