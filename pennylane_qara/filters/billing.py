"""The most that a call can cost, and the name under which a journal keeps its results."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import product
from math import prod
from typing import Any

from ..execution import backends, costs, dispatch
from ..execution.budget import Cost
from ..execution.journal import digest
from .samples import Masked, number
from .settings import Settings
from .tiling.schedule import tile_shape

Tiles = Sequence[Counter[tuple[int, int]]]
"""For each pass, how many tiles there are of each number of lines and length."""

_WORDS = ("method", "outliers", "fill", "missing")
_NUMBERS = ("reference", "scale", "tolerance", "cval")


def tiles_of(settings: Settings, shape: tuple[int, ...], spread: bool) -> Tiles:
    """The tiles of an array, which are counted and not listed."""
    axes = [
        [(extent, length // extent), (length % extent, 1)]
        for length, extent in zip(shape, tile_shape(settings, shape, 1, spread), strict=True)
    ]
    tiles: Counter[tuple[int, int]] = Counter()
    for kind in product(*[[pair for pair in axis if all(pair)] for axis in axes]):
        extents, counts = zip(*kind, strict=True)
        tiles[prod(extents[:-1]), extents[-1]] += prod(counts)
    return [tiles] * len(settings.method.passes)


def worst_case(settings: Settings, data: Masked, tiles: Tiles) -> Cost:
    """The cost if every sample takes every circuit that its method allows it."""
    method, target, total = settings.method, settings.target, Cost()
    repeats = target.shots and settings.may_repeat(data)
    for sweep, counted in zip(method.passes, tiles, strict=True):
        if sweep.chooses and method.window.size == 1:
            continue
        for (lines, length), count in counted.items():
            if not method.sequential:
                windows = lines * length
            elif target.lookahead > 1:
                # Each step after the first may get any sample of the last window as its reference.
                windows = lines * (1 + (length - 1) * method.window.size)
            else:
                windows, count = lines, count * length
            request = costs.of_request(target, windows, target.shots or 0)
            if repeats and sweep.chooses:
                request += costs.of_request(target, windows, target.retry_shots)
            total += request * (count * sweep.circuits)
    return total + costs.of_calibration(target) if total.circuits else total


def metered(
    settings: Settings, data: Masked, tiles: Tiles, call: str, limited: bool = True
) -> AbstractContextManager[None]:
    """Run a call inside this. If it is ``limited``, ``max_circuits`` holds for it."""
    target, worst = settings.target, worst_case(settings, data, tiles)
    if target.account and limited:
        target.admit(worst.circuits)
    if target.default_shots and worst.shots:
        backends.warn(
            f"No shots were given, so {backends.name_of(target.device)} takes its default of "
            f"{target.shots:,} for each circuit: up to {worst.shots:,} shots in this call. "
            "Pass shots to choose."
        )
    return target.account.calling(call, worst) if target.account else nullcontext()


def first_name(settings: Settings, arguments: dict[str, Any]) -> str:
    """The journal's name for a filter with these arguments, before it has any samples."""
    if not _is_journaled(settings):
        return ""
    window = settings.method.window
    chosen = {name: arguments[name] for name in _WORDS}
    chosen |= {n: number(n, arguments[n]) for n in _NUMBERS if arguments[n] is not None}
    geometry = [window.shape, window.before, window.mode, window.axes, window.footprint]
    return digest(chosen, geometry, dispatch.identity(settings.target))


def named(settings: Settings, earlier: str, data: Masked) -> str:
    """The name of a call that adds these samples to what has the name ``earlier``."""
    if not _is_journaled(settings):
        return ""
    # What lies under a mask is no part of the input, and may differ between processes.
    samples = data.samples if data.mask is None else data.samples[~data.mask]
    return digest(earlier, samples, data.mask)


def _is_journaled(settings: Settings) -> bool:
    return bool(settings.target.account and settings.target.account.journal)
