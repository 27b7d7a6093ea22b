"""Cutting an array into tiles, and running them here or on an executor."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import Executor, Future
from contextlib import closing
from itertools import product
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np

from ..progress import Progress
from ..samples import Masked
from ..settings import Settings
from .threads import SMALLEST_SHARE, grow, helpers_for, on_threads, slices, thread_count
from .tiles import Tile, run_together
from .windows import Box

# Tiles are large enough to hide Python's overhead, and small enough to stay in the cache.
_CLOSED_FORM_TILE = 150_000
# About a second of a kernel's work, so that Ctrl-C is heard whatever the window and the shots.
_CLOSED_FORM_WORK = 2**28
_OVERLAP = 1.25
_TILES_IN_FLIGHT = 64
_EXECUTOR_SHARES = 8
_HEAD = 256


class _Sweep(NamedTuple):
    """One pass over all the data, which reads the prior pass's ``trust`` and fills ``result``."""

    settings: Settings
    number: int
    data: Masked
    trust: np.ndarray | None
    result: Masked
    previous: dict[tuple[int, ...], Masked]
    """Each line's last output so far, if the method is sequential, keyed by ``_lines_of(box)``."""
    memories: dict[tuple[int, ...], Any]
    """What else the method carries along those lines, under the same keys."""

    def arguments(self, box: Box) -> tuple[Tile, int, np.ndarray | None]:
        """Return the arguments with which ``Tile.run`` carries out this pass on one box."""
        previous, memory = self.previous.get(_lines_of(box)), self.memories.get(_lines_of(box))
        tile = Tile(self.settings, self.data, box, previous, memory=memory)
        return tile, self.number, tile.covering(self.trust)

    def run(self, box: Box) -> Box:
        _, self.memories[_lines_of(box)] = Tile.run(*self.arguments(box), out=self.result.at(box))
        return box

    def store(self, box: Box, result: Masked) -> None:
        for whole, part in zip(self.result, result, strict=True):
            if whole is not None:
                whole[box] = part


def tile_windows(settings: Settings) -> int:
    """Return the most windows that one tile should hold."""
    method, target = settings.method, settings.target
    if target.closed_form:
        return min(_CLOSED_FORM_TILE, _CLOSED_FORM_WORK // method.work(target.shots or 0))
    # One batch a tile, so that progress is known as closely as it can be.
    return target.lookahead if method.sequential else target.batch_size * target.pack


def run_passes(
    settings: Settings,
    data: Masked,
    output: Masked,
    executor: Executor | None,
    helpers: Executor | None,
    progress: Progress,
) -> None:
    """Filter ``data`` into ``output``, on the user's ``executor`` if there is one.

    Otherwise this thread does the work, with the pool of threads ``helpers``.
    """
    shape, passes = data.samples.shape, len(settings.method.passes)
    wraps = settings.method.reach.mode == "wrap"
    if executor is not None or not settings.target.closed_form:
        helpers = None
    elif data.samples.size <= min(tile_windows(settings), SMALLEST_SHARE) and not wraps:
        # Cutting would cost more than the work.
        run_together(settings, data, [tuple([slice(0, n) for n in shape])] * passes, output)
        progress.advance(data.samples.size * passes)
        return
    elif overlaps(settings, shape):
        _run_overlapping(settings, data, output, helpers, progress)
        return

    # Each pass is finished over all the data before the next begins.
    threads, sequential, trust = thread_count() if helpers else 1, settings.method.sequential, None
    guessing = sequential and settings.target.shots == 1 and threads > 1
    # The trust between passes takes memory, so their tiles are those of twice as many threads.
    extents = tile_shape(settings, shape, threads * min(passes, 2), executor is not None)
    *lines, pieces = slices(shape, extents)
    # The boxes of one round do not wait for each other.
    if sequential and not guessing:
        rounds = [list(product(*lines, [piece])) for piece in pieces]
    else:
        rounds = [list(product(*lines, pieces))]

    for number in range(passes):
        result = output if number == passes - 1 else Masked(np.empty(shape, np.float32), None)
        sweep = _Sweep(settings, number, data, trust, result, {}, {})
        for boxes in rounds:
            if executor is not None:
                finished = _on_executor(sweep, boxes, executor)
            else:
                finished = on_threads(sweep.run, boxes, helpers)
            with closing(finished):
                for box in finished:
                    progress.advance(result.samples[box].size)
            for box in boxes if sequential and len(pieces) > 1 else ():
                before = sweep.previous.get(_lines_of(box))
                if guessing and before is not None:
                    _mend(sweep, box)
                sweep.previous[_lines_of(box)] = result.at(box).last_real(before)
        trust = result.samples


def tolerances(settings: Settings, data: Masked, out: np.ndarray) -> None:
    """Fill ``out`` with the tolerance that the method would give each sample."""
    shape = data.samples.shape
    with helpers_for(data.samples.size) as helpers:
        settings = settings._replace(method=settings.method.fitted(data, helpers))
    for box in product(*slices(shape, tile_shape(settings, shape, 1, False))):
        tile = Tile(settings, data, box)
        frame, rule, _, exponent = tile.flattened()
        levels = settings.method.tolerances(frame, rule)
        with np.errstate(over="ignore"):
            out[box] = np.ldexp(levels, exponent).reshape(tile.shape)


def overlaps(settings: Settings, shape: tuple[int, ...]) -> bool:
    """Tell whether each tile should go through all the passes at once, while it is in the cache.

    Each pass must then also run on the margin that later passes read round the tile's box, so this
    pays only if those margins are thin.
    """
    window, later = settings.method.window, len(settings.method.passes) - 1
    if not later or window.mode == "wrap" or not settings.target.closed_form:
        return False
    extents = tile_shape(settings, shape, thread_count(), False)
    axes = zip(extents, window.shape, shape, strict=True)
    return prod(min(n + later * (k - 1), whole) for n, k, whole in axes) <= _OVERLAP * prod(extents)


def _run_overlapping(
    settings: Settings, data: Masked, output: Masked, helpers: Executor | None, progress: Progress
) -> None:
    shape, passes = data.samples.shape, len(settings.method.passes)

    def run(box: Box) -> int:
        boxes = [box]
        while len(boxes) < passes:
            wider = settings.method.window.around(boxes[0], shape)
            boxes.insert(0, box if wider == box else wider)
        run_together(settings, data, boxes, output.at(box))
        return output.samples[box].size

    # An output of float64 is one of the three copies allowed. The rest is too little for an
    # image's usual tiles, with their wide margins, if most of their samples are in doubt.
    sharers = thread_count() * (1.5 if output.samples.itemsize >= 8 and len(shape) > 1 else 1)
    tiles = list(product(*slices(shape, tile_shape(settings, shape, sharers, False))))
    with closing(on_threads(run, tiles, helpers)) as finished:
        for windows in finished:
            progress.advance(windows * passes)


def _lines_of(box: Box) -> tuple[int, ...]:
    """Return a key that is equal for boxes which lie along the same lines."""
    return tuple(part.start for part in box[:-1])


def _mend(sweep: _Sweep, box: Box) -> None:
    """Correct a box whose feedback began from a guessed reference, now that the true one is known.

    Two runs of feedback with the same random numbers stay equal from their first equal output on.
    With one shot they meet within a few samples, so usually only the box's head must run again.
    Threads can therefore share one line, and still give the outputs of a single thread.
    """
    head = (*box[:-1], slice(box[-1].start, min(box[-1].start + _HEAD, box[-1].stop)))
    true, _ = Tile.run(*sweep.arguments(head))
    ends = true.at(np.s_[..., -1:]), sweep.result.at(head).at(np.s_[..., -1:])
    if (ends[0].real() & (ends[0].samples == ends[1].samples)).all():
        sweep.store(head, true)
    else:
        sweep.run(box)


def tile_shape(
    settings: Settings, shape: tuple[int, ...], threads: float, for_executor: bool
) -> list[int]:
    """Return the extents of a tile, for an array of this ``shape`` that ``threads`` share.

    With ``for_executor`` they are made small enough to keep all of its workers busy.
    """
    windows, extents = tile_windows(settings), [1] * len(shape)
    # A Hardware runs one job at a time, and smaller tiles would only leave its packs half empty.
    for_executor = for_executor and settings.target.account is None
    if for_executor:
        windows = min(windows, ceil(prod(shape) / _EXECUTOR_SHARES))
    if settings.target.closed_form:
        # Each thread holds a few arrays of its tile's size. With the output, and the trust
        # between passes, they must stay under three float64 copies of the input.
        each = max(
            6 if len(settings.method.passes) > 1 else 2, ceil(prod(shape) / windows / threads)
        )
        # Half a tile less keeps the rounding to whole lines from adding one.
        windows = min(windows, max(ceil(prod(shape) / (each * threads - 0.5)), SMALLEST_SHARE))
        # A tile thinner than the window would be mostly margin.
        thick = [min(n, k) for n, k in zip(shape, settings.method.reach.shape, strict=True)]
        extents = thick if prod(thick) <= windows else extents
    elif settings.method.sequential:
        # Only different lines can share a batch of circuits. A worker takes its lines whole.
        lines = ceil(prod(shape[:-1]) / (_EXECUTOR_SHARES if for_executor else 1))
        grow(extents, shape[:-1], min(lines, settings.target.batch_size * settings.target.pack))
        extents[-1] = shape[-1] if for_executor else min(shape[-1], settings.target.lookahead)
    elif settings.target.pack > 1:
        # Tiles of equal length would each end in a pack that is not full.
        extents[-1] = min(shape[-1], windows)
        grow(extents, shape[:-1], windows)
        return extents
    grow(extents, shape, windows)
    return extents


def _on_executor(sweep: _Sweep, boxes: list[Box], executor: Executor) -> Generator[Box, None, None]:
    """Run the tiles on workers that may be far away, a few at once, and yield their boxes."""
    waiting: deque[tuple[Box, Future]] = deque()
    try:
        for number, box in enumerate(boxes, 1):
            waiting.append((box, executor.submit(Tile.run, *sweep.arguments(box))))
            while waiting and (len(waiting) >= _TILES_IN_FLIGHT or number == len(boxes)):
                box, future = waiting.popleft()
                result, sweep.memories[_lines_of(box)] = future.result()
                sweep.store(box, result)
                yield box
    finally:
        for _, future in waiting:
            future.cancel()
