"""One pass over one box of the data: the unit of work for streams, threads and executors."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from . import paper, robust
from .frame import Frame
from .runner import Runner
from .samples import Levels, Masked, fill_value, in_levels, to_levels
from .settings import Settings
from .tiling.windows import Box


class Tile(NamedTuple):
    """All that a pass needs to know about a box; small enough to send to another machine."""

    settings: Settings
    pass_number: int
    cover: Masked
    trust: np.ndarray | None
    """The previous pass's result over the same cover."""
    positions: np.ndarray
    """The position of each line's first window, in an array shaped like the box's lines."""
    previous: Masked | None
    """For feedback, each line's last output before the box."""

    @classmethod
    def cut(
        cls,
        settings: Settings,
        pass_number: int,
        data: Masked,
        trust: np.ndarray | None,
        box: Box,
        previous: Masked | None,
        first_position: int = 0,
    ) -> Self:
        """The tile for ``box`` of ``data``, whose first sample stands at ``first_position``."""
        window, (samples, mask) = settings.window, data
        fill = fill_value(settings.cval, samples.dtype) if window.mode == "constant" else None
        cover = Masked(
            window.cover(samples, box, fill),
            None if mask is None else window.cover(mask, box, False),
        )
        if trust is not None:
            # A copy beyond the ends is no witness: an outlier there would vouch for itself.
            mode = "wrap" if window.mode == "wrap" else "constant"
            trust = replace(window, mode=mode).cover(trust, box, 0)
        first = (*box[:-1], slice(box[-1].start, box[-1].start + 1))
        return cls(
            settings,
            pass_number,
            cover,
            trust,
            _flat_places(first, samples.shape)[..., 0] + first_position,
            previous,
        )

    def run(self, journal: list[np.ndarray] | None = None, out: Masked | None = None) -> Masked:
        """The box's outputs, or its trust if a pass follows, written into ``out`` if it is given.

        See ``Runner`` for the journal.
        """
        settings, samples = self.settings, self.cover.samples
        shape = tuple(n - k + 1 for n, k in zip(samples.shape, settings.window.shape, strict=True))
        result = self._apply(shape, [] if journal is None else journal).reshape(shape)
        if self.pass_number < settings.num_passes - 1:
            out = out or Masked(result, None)
            out.samples[...] = result
            return out
        out = out or self.cover.apply(lambda part: np.empty(shape, part.dtype))
        for source, part in zip(self.cover, out, strict=True):
            if source is not None:
                # Every place is in range; the default mode would write through a buffer.
                source.take(result, out=part, mode="wrap")
        return out

    def _apply(self, shape: tuple[int, ...], journal: list[np.ndarray]) -> np.ndarray:
        settings = self.settings
        frame, references, exponent = self._frame(shape)
        # The kernels have the methods' names and arguments, and draw their own readouts.
        source: Any
        if settings.compiled:
            from . import kernels

            methods: Any = kernels
            source = kernels.Sampler.of(settings.shots, settings.key, self.pass_number)
        else:
            methods = robust if settings.method == "robust" else paper
            source = Runner(settings, self.pass_number, journal)

        if settings.method == "robust":
            rule = robust.Rule.of(settings.window, in_levels(settings.tolerance, exponent))
            if self.trust is None:
                return methods.screen(frame, rule, source)
            step = methods.decide if self.pass_number == robust.PASSES - 1 else methods.review
            return step(frame, rule, self.trust.ravel(), source)
        scale = np.nan if settings.scale is None else in_levels(settings.scale, exponent)
        if settings.method == "mean":
            return methods.mean(frame, scale, source)
        return methods.feedback(frame, references, scale, source)

    def _frame(self, shape: tuple[int, ...]) -> tuple[Frame, Levels, int]:
        """The frame, each line's first reference, and the exponent of their levels."""
        window, samples = self.settings.window, self.cover.samples
        positions = self.positions.ravel()
        known = [] if self.previous is None else [self.previous]
        if self.settings.reference is not None:
            known.append(Masked(np.full(len(positions), self.settings.reference), None))
        (levels, *candidates), exponent = to_levels(self.cover.apply(np.ravel), *known)
        references = Levels(np.full(len(positions), np.nan), None)
        for candidate in candidates:
            references = references.or_else(candidate)
        starts = _flat_places([slice(0, n) for n in (*shape[:-1], 1)], samples.shape).ravel()
        offsets = _flat_places([slice(0, n) for n in window.shape], samples.shape).ravel()
        frame = Frame(levels, starts, shape[-1], offsets, window.centre, window.slots, positions)
        return frame, references, exponent


def _flat_places(box: Box | list[slice], shape: tuple[int, ...]) -> np.ndarray:
    """The places of the samples of ``box`` in a flattened array of this shape."""
    places = np.zeros((), np.int64)
    for part, length in zip(box, shape, strict=True):
        places = places[..., None] * length + np.arange(part.start, part.stop)
    return places
