"""Sharing boxes of an array between this machine's cores."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from functools import cache
from importlib import import_module
from itertools import product
from math import ceil, prod
from typing import Any

from ..compiling import sheltered
from .windows import Box

# The least and the most samples in a box. Threads run side by side only while NumPy works, so
# they gain from long arrays, more than they lose by leaving the cache.
_SHARES = 2**16, 2**18
SMALLEST_SHARE = 2**13


def thread_count() -> int:
    """Return how many threads the user allows Numba, without starting Numba's own pool.

    Starting that pool would fix the start method of ``multiprocessing``, and may start a process.
    """
    if (numba := _numba()) is None:
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # The pool is not running, so nobody has called ``set_num_threads``.
        return vars(numba.config)["NUMBA_NUM_THREADS"]
    return numba.get_num_threads()


@cache
def _numba() -> Any:
    """Return the module ``numba``, or ``None`` if it cannot be loaded."""
    return sheltered(lambda: import_module("numba"))


def helpers_for(samples: int) -> AbstractContextManager[Executor | None]:
    """Return a pool of threads to work beside this one, or no pool for only a few ``samples``.

    Starting and joining a thread takes as long as filtering 50,000 samples, so one pool serves a
    whole call of the filter.
    """
    threads = thread_count() if samples > SMALLEST_SHARE else 1
    return ThreadPoolExecutor(threads - 1) if threads > 1 else nullcontext()


def each_box(
    run: Callable[[Box], Any], shape: tuple[int, ...], samples: int, helpers: Executor | None
) -> list[Any]:
    """Cut a grid of this ``shape`` into contiguous boxes, and list ``run(box)`` in their order.

    Each entry of the grid stands for ``samples`` samples, which decides how large a box may be.
    """
    extents = [1] * len(shape)
    # A thread holds about eight float64 copies of its box, and all may hold two of the data.
    share = prod(shape) * samples // (4 * (thread_count() if helpers else 1))
    grow(extents, shape, min(max(share, _SHARES[0]), _SHARES[1]) // samples)
    # Only the first axis that a box does not take whole may be longer than one.
    cut = max((axis for axis, n in enumerate(shape) if extents[axis] < n), default=0)
    boxes = list(product(*slices(shape, [1] * cut + extents[cut:])))
    numbers = range(len(boxes))
    with closing(on_threads(lambda n: (n, run(boxes[n])), numbers, helpers)) as finished:
        results = dict(finished)
    return [results[n] for n in numbers]


def slices(shape: tuple[int, ...], extents: list[int]) -> list[list[slice]]:
    """Cut each axis of an array of this ``shape`` into slices of the length in ``extents``."""
    return [
        [slice(start, min(start + extent, n)) for start in range(0, n, extent)]
        for n, extent in zip(shape, extents, strict=True)
    ]


def grow(extents: list[int], shape: tuple[int, ...], volume: int) -> None:
    """Lengthen a box's ``extents`` towards ``shape``, last axis first, up to ``volume`` entries."""
    for axis in reversed(range(len(shape))):
        room = volume * extents[axis] // prod(extents)
        # Equal tiles keep every thread busy to the end.
        extents[axis] = ceil(shape[axis] / ceil(shape[axis] / max(extents[axis], room)))


def on_threads(
    run: Callable[[Any], Any], boxes: Sequence[Any], helpers: Executor | None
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
