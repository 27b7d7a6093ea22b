"""Cutting an array into tiles, and running them here or on an executor."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from functools import partial
from itertools import product
from math import ceil, prod

import numpy as np

from .progress import Progress
from .samples import Masked
from .settings import Settings
from .tiles import Tile
from .tiling.windows import Box

# Tiles are large enough to hide Python's overhead, and small enough to stay in the cache.
_KERNEL_TILE = 2**18
_SMALLEST_SHARE = 2**13
# About a second of a kernel's work, so that Ctrl-C is heard whatever the window and the shots.
_KERNEL_WORK = 2**28
_TILES_IN_FLIGHT = 64
_EXECUTOR_SHARES = 8
_HEAD = 256

_Jobs = Sequence[tuple[Box, Callable[[], Tile]]]


def tile_windows(settings: Settings) -> int:
    """The most windows that one tile should hold."""
    if not settings.compiled:
        # One batch a tile, so that progress is known as closely as it can be. Along a line,
        # feedback runs one circuit at a time.
        return 1 if settings.method == "feedback" else settings.batch_size
    sliding = (
        settings.method == "feedback"
        and settings.shots == 1
        and settings.window.shape[-1] == settings.window.size
    )
    work = 1 if sliding else settings.window.size + (settings.shots or 0)
    return min(_KERNEL_TILE, _KERNEL_WORK // work)


def run_passes(
    settings: Settings, data: Masked, output: Masked, executor: Executor | None, progress: Progress
) -> None:
    """Filter ``data`` into ``output``."""
    shape, threads = data.samples.shape, 1
    if settings.compiled and executor is None:
        from numba import get_num_threads

        threads = get_num_threads()
    feedback = settings.method == "feedback"
    guessing = feedback and settings.shots == 1 and threads > 1
    *lines, pieces = _cuts(settings, shape, threads, spread=executor is not None)
    # The boxes of one round do not wait for each other.
    if feedback and not guessing:
        rounds = [list(product(*lines, [piece])) for piece in pieces]
    else:
        rounds = [list(product(*lines, pieces))]

    threaded = threads > 1 and len(rounds[0]) > 1
    with ThreadPoolExecutor(threads - 1) if threaded else nullcontext() as helpers:
        trust = None
        for number in range(settings.num_passes):
            last = number == settings.num_passes - 1
            target = output if last else Masked(np.empty(shape, np.float32), None)
            cut = partial(Tile.cut, settings, number, data, trust)
            previous: dict[tuple[int, ...], Masked] = {}
            for boxes in rounds:
                jobs = [(box, partial(cut, box, previous.get(_lines_of(box)))) for box in boxes]
                if executor is not None:
                    finished = _on_executor(target, jobs, executor)
                elif helpers is not None:
                    finished = _on_threads(target, jobs, helpers)
                else:
                    finished = (_run_here(target, *job) for job in jobs)
                with closing(finished):
                    for box in finished:
                        progress.advance(target.samples[box].size)
                for box in boxes if feedback and len(pieces) > 1 else ():
                    before = previous.get(_lines_of(box))
                    if guessing and before is not None:
                        _mend(target, box, partial(cut, previous=before))
                    previous[_lines_of(box)] = target.at(box).last_real(before)
            trust = target.samples


def _lines_of(box: Box) -> tuple[int, ...]:
    return tuple(part.start for part in box[:-1])


def _store(target: Masked, box: Box, result: Masked) -> None:
    target.samples[box] = result.samples
    if target.mask is not None:
        target.mask[box] = result.mask


def _mend(target: Masked, box: Box, cut: Callable[[Box], Tile]) -> None:
    """Correct a box that feedback began from a guessed reference; ``cut`` knows the true one.

    Two runs that draw the same shots agree for good once they have had the same output, and with
    one shot that takes a few samples. So threads can share a single line, with no other result.
    """
    head = (*box[:-1], slice(box[-1].start, min(box[-1].start + _HEAD, box[-1].stop)))
    true = cut(head).run()
    ends = true.at(np.s_[..., -1:]), target.at(head).at(np.s_[..., -1:])
    if (ends[0].real() & (ends[0].samples == ends[1].samples)).all():
        _store(target, head, true)
    else:
        cut(box).run(out=target.at(box))


def _cuts(
    settings: Settings, shape: tuple[int, ...], threads: int, spread: bool
) -> list[list[slice]]:
    """For each axis, the slices whose products are the tiles."""
    windows, extents = tile_windows(settings), [1] * len(shape)
    if spread:
        windows = min(windows, ceil(prod(shape) / _EXECUTOR_SHARES))
    if settings.compiled:
        # Each thread holds a few arrays of its tile's size. With the output, and the robust
        # method's trust, they must stay under three float64 copies of the input.
        shares = (4 if settings.method == "robust" else 2) * threads
        windows = min(windows, max(ceil(prod(shape) / shares), _SMALLEST_SHARE))
        # A tile thinner than the window would be mostly margin.
        thick = [min(n, k) for n, k in zip(shape, settings.window.shape, strict=True)]
        extents = thick if prod(thick) <= windows else extents
    elif settings.method == "feedback":
        # Only different lines can share a batch of circuits. A worker takes its lines whole.
        lines = ceil(prod(shape[:-1]) / (_EXECUTOR_SHARES if spread else 1))
        _grow(extents, shape[:-1], min(lines, settings.batch_size))
        extents[-1] = shape[-1] if spread else 1
    _grow(extents, shape, windows)
    return [
        [slice(start, min(start + extent, n)) for start in range(0, n, extent)]
        for n, extent in zip(shape, extents, strict=True)
    ]


def _grow(extents: list[int], shape: tuple[int, ...], volume: int) -> None:
    """Lengthen ``extents`` up to ``shape``, the last axis first, while they fit in ``volume``."""
    for axis in reversed(range(len(shape))):
        room = volume * extents[axis] // prod(extents)
        # Equal tiles keep every thread busy to the end.
        extents[axis] = ceil(shape[axis] / ceil(shape[axis] / max(extents[axis], room)))


def _run_here(target: Masked, box: Box, cut: Callable[[], Tile]) -> Box:
    cut().run(out=target.at(box))
    return box


def _on_threads(target: Masked, jobs: _Jobs, helpers: Executor) -> Generator[Box, None, None]:
    """Run the tiles into ``target``, and yield their boxes as they finish.

    This thread takes each tile that no helper has begun. Were it to sleep instead, the system
    would often leave two helpers on one core for the few milliseconds that a call lasts.
    """
    futures = [helpers.submit(_run_here, target, *job) for job in jobs]
    begun: deque[Future] = deque()
    try:
        for future, job in zip(futures, jobs, strict=True):
            if future.cancel():
                yield _run_here(target, *job)
            else:
                begun.append(future)
            while begun and (begun[0].done() or future is futures[-1]):
                yield begun.popleft().result()
    finally:
        for future in futures:
            future.cancel()


def _on_executor(target: Masked, jobs: _Jobs, executor: Executor) -> Generator[Box, None, None]:
    """The same for workers that may be on other machines, with few tiles under way at once."""
    waiting: deque[tuple[Box, Future]] = deque()
    try:
        for number, (box, cut) in enumerate(jobs, 1):
            waiting.append((box, executor.submit(Tile.run, cut())))
            while waiting and (len(waiting) >= _TILES_IN_FLIGHT or number == len(jobs)):
                box, future = waiting.popleft()
                _store(target, box, future.result())
                yield box
    finally:
        for _, future in waiting:
            future.cancel()
