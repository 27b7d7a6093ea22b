"""Compiled statistics of the differences between neighbours, cell by cell. Nothing is sorted."""

from typing import Any

import numpy as np

from ...._compiling import floats, inlined, inner, kernel, summing
from ....execution.circuits import TINY
from ....execution.sampler import greater, inverse, lesser
from ..stages import gap, level
from .tuning import SURVEYING, Surveying

EXTREME = floats("value count distance edges easy along across")
"""A cell's least or greatest value: how many samples have it; the sum and the number of its steps
to other values, and how many are of a usual size; and its equal neighbours in each direction."""
SUMMARY = floats(
    "samples triples noise roughness outliers slope untied untied_noise "
    "least least_steps flat_steps moves step_sum steps",
    low=EXTREME,
    high=EXTREME,
)
"""Noise and roughness are sums over the triples, of which the ``untied`` have no two equal samples.
``moves`` are the steps but zero, and ``steps`` those between samples that are no extremes."""

_ONCE = 2**32
_SIGN = 2**63 - 1
_INFINITY = np.array(np.inf).view(np.int64).item()


@kernel
def summarise(
    high: np.ndarray,
    low: np.ndarray | None,
    cell: tuple[int, int],
    directions: tuple[int, int, int, int],
    plane: bool,
    out: Any,
) -> None:
    """Fill ``out`` for pages of levels. ``directions`` are two steps down and along a page."""
    (down, along, other_down, other_along), (height, width) = directions, cell
    # A cell is copied between margins of NaN, where one flat loop can go over all of it.
    pitch = width + (height > 1) * max(abs(along), abs(other_along))
    first, second = abs(down * pitch + along), abs(other_down * pitch + other_along)
    margin, length = max(first, second), height * pitch
    levels = np.full(length + 2 * margin, np.nan)
    lows = None if low is None else np.zeros(len(levels))
    scratch, tuning = np.empty((4, length)), SURVEYING[int(plane)]
    for page, y, x in np.ndindex(out.shape):
        rows, columns = (
            min(height, high.shape[1] - y * height),
            min(width, high.shape[2] - x * width),
        )
        if rows < height or columns < width:
            levels[:] = np.nan
        for row in range(rows):
            at, source = np.uintp(margin + row * pitch), high[page, y * height + row, x * width :]
            for column in range(columns):
                levels[at + np.uintp(column)] = source[column]
            if low is not None:
                _copy(low[page, y * height + row, x * width :], columns, lows, at)
        summary = out[page, y, x]
        _extremes(levels, lows, margin, first, scratch[3], summary)
        _telltales(levels, lows, margin, length, (first, second), tuning.telltale, summary)
        mean = _triples(levels, lows, margin, (first, second), tuning, scratch, summary)
        if 8 * summary.triples < summary.samples:
            # Where missing samples leave few whole triples, successive real samples stand in.
            _close_up(levels, lows, margin)
            mean = _triples(
                levels, lows, margin, (np.intp(1), np.intp(1)), tuning, scratch, summary
            )
            levels[:] = np.nan
        _noise(mean, first, tuning, scratch, summary)


@inlined
def _bits(value: float) -> Any:
    return np.float64(value).view(np.int64)


@inner
def _copy(source: np.ndarray, count: int, target: np.ndarray | None, at: int) -> None:
    if target is not None:
        for column in range(count):
            target[at + np.uintp(column)] = source[column]


@inner
def _close_up(levels: np.ndarray, lows: np.ndarray | None, count: int) -> None:
    for at in range(count, len(levels)):
        value, levels[at] = levels[at], np.nan
        if not np.isnan(value):
            levels[count] = value
            if lows is not None:
                lows[count] = lows[at]
            count += 1


@summing
def _extremes(
    levels: np.ndarray,
    lows: np.ndarray | None,
    margin: int,
    offset: int,
    scratch: np.ndarray,
    summary: Any,
) -> None:
    """The least and greatest value, and the least step but zero."""
    # Searches vectorise on integers, which these bit patterns order as the numbers are ordered.
    least, lowest, highest, samples = _INFINITY, _INFINITY, -_INFINITY, 0
    for at in range(margin, margin + len(scratch)):
        value, step = (
            level(levels, lows, at),
            abs(gap(levels, lows, at + offset, at)),
        )
        key = _bits(value)
        key ^= (key >> 63) & _SIGN
        lowest = min(lowest, key if value == value else _INFINITY)
        highest = max(highest, key if value == value else -_INFINITY)
        least = min(least, _bits(step if step > 0 else np.inf))
        samples += value == value
    summary.low.value = np.int64(lowest ^ ((lowest >> 63) & _SIGN)).view(np.float64)
    summary.high.value = np.int64(highest ^ ((highest >> 63) & _SIGN)).view(np.float64)
    summary.least, summary.samples = np.int64(least).view(np.float64), samples


@summing
def _telltales(
    levels: np.ndarray,
    lows: np.ndarray | None,
    margin: int,
    length: int,
    offsets: tuple[int, int],
    far: float,
    summary: Any,
) -> None:
    """How the extremes lie among the other samples, if they can lie ``far`` steps from them."""
    lowest, highest, near_least = summary.low.value, summary.high.value, 1.25 * summary.least
    least_steps = flat_steps = moves = steps = 0
    step_sum, lowests, highests = 0.0, 0, 0
    for at in range(margin, margin + length):
        value = level(levels, lows, at)
        after = level(levels, lows, at + offsets[0])
        step = abs(gap(levels, lows, at + offsets[0], at))
        inner = (lowest < value) & (value < highest) & (lowest < after) & (after < highest)
        least_steps += step <= near_least
        flat_steps += step == 0
        moves += step > 0
        steps += inner
        step_sum += step if inner else 0.0
        # The upper bits count an extreme, and the lower ones find it if there is only one.
        lowests += _ONCE + at if value == lowest else 0
        highests += _ONCE + at if value == highest else 0
    summary.least_steps, summary.flat_steps = least_steps - flat_steps, flat_steps
    summary.moves, summary.steps, summary.step_sum = moves, steps, step_sum
    # In smooth, rounded data the mean step is less than any real one.
    mean = step_sum / max(steps, 1)
    usual = max(1.25 * mean, near_least if 16 * near_least < highest - lowest else 0.0)
    # A few steps to true outliers must not make an extreme look far from all its neighbours.
    cap = 3 * far * (mean + summary.least)
    if (highest - lowest) * steps < far * step_sum and not flat_steps:
        length = 0
    for extreme, found in ((summary.low, lowests), (summary.high, highests)):
        begin, end = margin, margin + length
        if length and _ONCE <= found < 2 * _ONCE:
            begin, end = max(found - _ONCE - offsets[0], margin), found - _ONCE + 1
        count = edges = easy = along = across = 0
        own, distance = extreme.value, 0.0
        for at in range(begin, end):
            value = level(levels, lows, at)
            after = level(levels, lows, at + offsets[0])
            below = level(levels, lows, at + offsets[1])
            edge = ((value == own) | (after == own)) & (abs(after - value) > 0)
            count += value == own
            edges += edge
            easy += edge & (abs(after - value) <= usual)
            distance += lesser(abs(after - value), cap) if edge else 0.0
            along += (value == own) & (after == own)
            across += (value == own) & (below == own)
        extreme.count, extreme.edges, extreme.distance = count, edges, distance
        extreme.easy, extreme.along, extreme.across = easy, along, across


@summing
def _triples(
    levels: np.ndarray,
    lows: np.ndarray | None,
    margin: int,
    offsets: tuple[int, int],
    tuning: Surveying,
    scratch: np.ndarray,
    summary: Any,
) -> float:
    """Fill ``scratch`` with each sample's calm, bend, jump and slope; return the calms' mean.

    The calm is the least difference within a triple, which one outlier cannot raise. Its mean is
    geometric, over those above zero, so that a few large ones barely move it.
    """
    calms, bends, jumps, slopes = scratch[0], scratch[1], scratch[2], scratch[3]
    triples = moving = logarithms = 0
    for step in range(len(calms)):
        at = margin + step
        rise, on = gap(levels, lows, at, at - offsets[0]), gap(levels, lows, at + offsets[0], at)
        up, over = gap(levels, lows, at, at - offsets[1]), gap(levels, lows, at + offsets[1], at)
        whole = not np.isnan((rise + on) + (up + over))
        bend, flanks = (
            lesser(abs(rise - on), abs(up - over)),
            lesser(abs(rise + on), abs(up + over)),
        )
        nearest = lesser(lesser(abs(rise), abs(on)), lesser(abs(up), abs(over)))
        calm = lesser(lesser(nearest, flanks), tuning.curve * bend) if whole else np.nan
        turns = ((rise > 0) != (on > 0)) & ((up > 0) != (over > 0))
        calms[step], bends[step], slopes[step] = calm, bend if whole else 0.0, rise + on
        jumps[step] = nearest - tuning.flanks * flanks if turns & whole else 0.0
        triples += whole
        moving += calm > 0
        # A number's bits are nearly linear in its logarithm.
        logarithms += _bits(calm if calm > 0 else 0.0) >> 32
    summary.triples, summary.untied = triples, moving
    return np.int64(logarithms // max(moving, 1) << 32).view(np.float64)


@summing
def _noise(mean: float, offset: int, tuning: Surveying, scratch: np.ndarray, summary: Any) -> None:
    """The noise, from how the calms crowd towards zero; then the outliers and the slope."""
    calms, bends, jumps, slopes = scratch[0], scratch[1], scratch[2], scratch[3]
    least = summary.least if summary.least < np.inf else 0.0
    probe = max(tuning.probe * mean + tuning.probe_steps * least, TINY)
    # Among few triples, one outlier must not set the roughness.
    cap = min(tuning.cap, 4 * summary.triples) * mean
    crowd, roughness, per_probe = 0.0, 0.0, inverse(probe)
    for at in range(len(calms)):
        crowd += greater(1 - calms[at] * per_probe, 0.0)
        roughness += lesser(bends[at], cap)
    noise = probe * (summary.triples - crowd) / (2 * crowd + 1)
    untied = greater(crowd - (summary.triples - summary.untied), 0.0)
    summary.untied_noise = summary.untied * probe * (summary.untied - untied) / (2 * untied + 1)
    far, outliers, slope, even = tuning.jump * (noise + 0.15 * least), 0, 0.0, 0
    for at in range(len(calms)):
        smooth = (bends[at] <= far) & (calms[at] >= 0)
        slope += slopes[at] if smooth else 0.0
        even += smooth
    for step in range(len(calms) - 2 * offset):
        jump, bend = jumps[np.uintp(step + offset)], bends[np.uintp(step + offset)]
        # From the top of a true peak, the samples two steps away lie much further down.
        before, after = abs(slopes[step]), abs(slopes[np.uintp(step + 2 * offset)])
        outliers += (jump > far) & ~((before > bend) & (after > bend))
    slope, wander = slope / max(even, 1), 0.0
    for at in range(len(calms) if tuning.wander else 0):
        wander += lesser(abs(slopes[at] - slope), cap) if calms[at] >= 0 else 0.0
    summary.noise, summary.roughness = noise * summary.triples, roughness + tuning.wander * wander
    summary.outliers, summary.slope = outliers, slope / 2
