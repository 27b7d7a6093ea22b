"""The robust method's default tolerance, from statistics of the whole array."""

from typing import Any

import numpy as np

from ..samples import Levels, Masked, to_levels
from ..tiling.windows import Window

_PROBES = 2**13


def estimate_tolerance(data: Masked, window: Window) -> Any:
    """A tolerance that grows with the data's range and roughness, and falls as outliers multiply.

    It looks at triples of successive samples along the window's longest axis.
    """
    axis = -1 - int(np.minimum(window.shape, data.samples.shape)[::-1].argmax())
    triples = _triples(data.apply(lambda part: np.moveaxis(part, axis, -1)))
    if not (real := triples.real()).any():
        return 0.0
    (levels,), exponent = to_levels(triples)
    left, middle, right = (levels.take(np.s_[:, i]) for i in range(3))
    # Where missing samples leave no whole triple, successive real samples stand in.
    whole = np.flatnonzero(real.all(axis=1))
    if not whole.size:
        middle = levels.take(real)
        whole = np.arange(len(middle.high))
        left, right = middle.take(whole - 1), middle.take((whole + 1) % len(whole))
    rise, fall = middle.minus(left)[whole], middle.minus(right)[whole]

    # Outliers take large steps, so the smaller half of the steps describe the signal itself.
    steps = abs(rise)
    small = np.sort(steps)[: max(len(steps) // 2, 1)]
    roughness, extent = small.mean(), _range(middle.take(whole[steps <= small[-1]]))
    jumps = np.where(np.sign(rise) == np.sign(fall), np.minimum(steps, abs(fall)), 0)
    density = np.mean(jumps > extent / 4 + 4 * roughness)
    return np.ldexp(np.longdouble((extent / 10 + 3.5 * roughness) / (1 + 8 * density)), exponent)


def _triples(data: Masked) -> Masked:
    """Rows of three successive samples: round all of them, or a fixed random selection."""
    shape, count = data.samples.shape, data.samples.size
    if count <= _PROBES:
        probes = np.arange(count)
    else:
        # A regular stride could fall in step with a periodic signal.
        probes = np.random.default_rng(0).integers(count, size=_PROBES)
    *line, middle = np.unravel_index(probes[:, None], shape)
    # Wrapping round gives even three samples one step that an outlier has no part in.
    return data.at((*line, (middle + np.arange(-1, 2)) % shape[-1]))


def _range(levels: Levels) -> float:
    """The distance from the 1st to the 99th percentile."""
    typical = np.argsort(levels.high)[len(levels.high) // 2]
    return float(np.ptp(np.percentile(levels.minus(levels.take(typical)), [1, 99])))
