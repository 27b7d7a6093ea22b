"""Cutting an array into tiles, and running them here or on an executor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import product
from math import ceil, prod

import numpy as np

from .progress import Progress
from .samples import Masked
from .settings import Settings
from .tiles import Tile
from .windows import Box

# Tiles are large enough to hide Python's overhead, and small enough to stay in the cache.
_KERNEL_TILE = 2**18
_SMALLEST_SHARE = 2**13
# About a second of a kernel's work, so that Ctrl-C is heard whatever the window and the shots.
_KERNEL_WORK = 2**28
_TILES_IN_FLIGHT = 64


def tile_windows(settings: Settings) -> int:
    """The most windows that one tile should hold."""
    if not settings.compiled:
        return 4 * settings.batch_size
    sliding = (
        settings.method == "feedback" and settings.shots == 1 and len(settings.window.shape) == 1
    )
    work = 1 if sliding else settings.window.size + (settings.shots or 0)
    return min(_KERNEL_TILE, _KERNEL_WORK // work)


def run_passes(
    settings: Settings, data: Masked, output: Masked, executor: Executor | None, progress: Progress
) -> None:
    """Filter ``data`` into ``output``."""
    shape, windows, threads = data.samples.shape, tile_windows(settings), 1
    if settings.compiled:
        from numba import get_num_threads

        threads = get_num_threads()
        windows = min(windows, max(data.samples.size // (4 * threads - 1), _SMALLEST_SHARE))
    rounds = _rounds(settings, shape, windows)
    with ExitStack() as stack:
        pool = None
        if executor is None and threads > 1 and len(rounds[0]) > 1:
            pool = stack.enter_context(ThreadPoolExecutor(threads))
        trust = None
        for number in range(settings.num_passes):
            last = number == settings.num_passes - 1
            target = output if last else Masked(np.empty(shape, np.float32), None)
            previous: list[Masked | None] = [None] * len(rounds[0])
            for boxes in rounds:
                cuts = [
                    partial(Tile.cut, settings, number, data, trust, box, before)
                    for box, before in zip(boxes, previous, strict=True)
                ]
                with closing(_results(cuts, executor, pool, threads)) as results:
                    for line, (box, result) in enumerate(zip(boxes, results, strict=True)):
                        target.samples[box] = result.samples
                        if target.mask is not None:
                            target.mask[box] = result.mask
                        if boxes is not rounds[-1]:
                            previous[line] = result.last_real(previous[line])
                        progress.advance(result.samples.size)
            trust = target.samples


def _rounds(settings: Settings, shape: tuple[int, ...], windows: int) -> list[list[Box]]:
    """Boxes that cover the array, in rounds whose boxes do not depend on each other."""
    feedback = settings.method == "feedback"
    extents = [min(n, k) for n, k in zip(shape, settings.window.shape, strict=True)]
    if not settings.compiled or prod(extents) > windows:
        # Here the windows' work outweighs that of reading a tile's margins again.
        extents = [1] * len(shape)
    if feedback and not settings.compiled:
        # Only different lines can share a batch of circuits.
        _grow(extents, shape[:-1], settings.batch_size)
    _grow(extents, shape, windows)
    *lines, pieces = (
        [slice(start, min(start + extent, n)) for start in range(0, n, extent)]
        for n, extent in zip(shape, extents, strict=True)
    )
    if feedback:
        return [list(product(*lines, [piece])) for piece in pieces]
    return [list(product(*lines, pieces))]


def _grow(extents: list[int], shape: tuple[int, ...], volume: int) -> None:
    """Lengthen ``extents`` up to ``shape``, the last axis first, while they fit in ``volume``."""
    for axis in reversed(range(len(shape))):
        room = volume * extents[axis] // prod(extents)
        # Equal tiles keep every thread busy to the end.
        extents[axis] = ceil(shape[axis] / ceil(shape[axis] / max(extents[axis], room)))


def _results(
    cuts: list[Callable[[], Tile]], executor: Executor | None, pool: Executor | None, threads: int
) -> Iterator[Masked]:
    """Each tile's result, in order. Other processes get the tile; our own threads cut it too."""
    if executor is not None:
        yield from _in_order((executor.submit(Tile.run, cut()) for cut in cuts), _TILES_IN_FLIGHT)
    elif pool is not None:
        yield from _in_order((pool.submit(_cut_and_run, cut) for cut in cuts), 2 * threads)
    else:
        yield from map(_cut_and_run, cuts)


def _cut_and_run(cut: Callable[[], Tile]) -> Masked:
    return cut().run()


def _in_order(submissions: Iterable[Future], limit: int) -> Iterator[Masked]:
    """``Executor.map``, but with few tiles in memory at once."""
    waiting: deque[Future] = deque()
    try:
        for future in submissions:
            waiting.append(future)
            if len(waiting) >= limit:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
