"""Sharing boxes of an array between this machine's cores."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import product
from math import ceil, prod
from typing import Any

from .windows import Box

# Samples that are enough to hide Python's overhead, and few enough to stay in the cache.
_SHARE = 2**16
SMALLEST_SHARE = 2**13


def thread_count() -> int:
    from numba import get_num_threads

    return get_num_threads()


def helpers_for(samples: int) -> AbstractContextManager[Executor | None]:
    """The threads that work beside this one, if so many samples are worth sharing.

    Starting and joining a thread takes as long as 50,000 samples, so a call does it once.
    """
    threads = thread_count() if samples > SMALLEST_SHARE else 1
    return ThreadPoolExecutor(threads - 1) if threads > 1 else nullcontext()


def each_box(
    run: Callable[[Box], Any], shape: tuple[int, ...], samples: int, helpers: Executor | None
) -> None:
    """Run boxes that cover a grid, each contiguous in it. An entry stands for so many samples."""
    extents = [1] * len(shape)
    grow(extents, shape, _SHARE // samples)
    # Only the first axis that a box does not take whole may be longer than one.
    cut = max((axis for axis, n in enumerate(shape) if extents[axis] < n), default=0)
    boxes = list(product(*slices(shape, [1] * cut + extents[cut:])))
    with closing(on_threads(run, boxes, helpers)) as done:
        deque(done, maxlen=0)


def slices(shape: tuple[int, ...], extents: list[int]) -> list[list[slice]]:
    """For each axis, the slices whose products are boxes of these extents."""
    return [
        [slice(start, min(start + extent, n)) for start in range(0, n, extent)]
        for n, extent in zip(shape, extents, strict=True)
    ]


def grow(extents: list[int], shape: tuple[int, ...], volume: int) -> None:
    """Lengthen ``extents`` up to ``shape``, the last axis first, while they fit in ``volume``."""
    for axis in reversed(range(len(shape))):
        room = volume * extents[axis] // prod(extents)
        # Equal tiles keep every thread busy to the end.
        extents[axis] = ceil(shape[axis] / ceil(shape[axis] / max(extents[axis], room)))


def on_threads(
    run: Callable[[Box], Any], boxes: Sequence[Box], helpers: Executor | None
) -> Generator[Any, None, None]:
    """Run the boxes, and yield their results as they finish.

    This thread takes each box that no helper has begun. Were it to sleep instead, the system
    would often leave two helpers on one core for the few milliseconds that a call lasts.
    """
    if helpers is None or len(boxes) == 1:
        yield from map(run, boxes)
        return
    futures = [helpers.submit(run, box) for box in boxes]
    begun: deque[Future] = deque()
    try:
        for future, box in zip(futures, boxes, strict=True):
            if future.cancel():
                yield run(box)
            else:
                begun.append(future)
            while begun and (begun[0].done() or future is futures[-1]):
                yield begun.popleft().result()
    finally:
        for future in futures:
            future.cancel()
