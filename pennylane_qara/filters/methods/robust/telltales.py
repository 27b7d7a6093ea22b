"""What a recurring least or greatest value stands for: outliers, or the limit of a range."""

from typing import Any

import numpy as np

from ...._compiling import either, inlined
from .grid import Layout, Span
from .tuning import Surveying

_FEW = 5
"""Fewer equal values than this may be chance."""


@inlined
def telltale(
    grid: np.ndarray,
    box: Span,
    own: Any,
    step: float,
    layout: Layout,
    tuning: Surveying,
) -> tuple[float, float, float]:
    """An extreme's value and share, if it recurs, scattered and far from its neighbours; or NaN.

    The third result is its share if it is near them instead, as where noise is clipped.
    """
    value = own.value
    if not own.count or (own.count == 1 and not _recurs(grid, box, value)):
        return np.nan, 0.0, 0.0
    samples, count, distance, edges, easy, along, across, step_sum, steps = _sums(
        grid, box, value, step
    )
    share = count / samples
    # Chance gives a sample this share of equal neighbours; strokes and clipped areas have more.
    equal = max(share + 0.2, layout.runs)
    scattered = 2 * along <= equal * (2 * along + edges) and layout.plane * across <= equal * count
    scattered = scattered and along >= (share - 0.3) * count  # A fine pattern has fewer.
    usual = step_sum / max(steps, 1)
    # The tip of a sawtooth is far from one neighbour only.
    far = easy < 0.45 * edges or usual + step == 0
    # Integers past 2**53 are compared in rounded form, where a near value looks like the same.
    far = far and distance / edges > tuning.telltale * (usual + max(step, abs(value) * 2.0**-52))
    if count >= _FEW and share < 0.55 and scattered and far:
        return value, share, 0.0
    by_chance = max(along, across) <= (share + 0.12) * count
    near = 0.1 < share < 0.57 and usual > 2 * step and distance / edges < 2 * usual
    return np.nan, 0.0, share if near and by_chance else 0.0


@inlined
def _sums(grid: np.ndarray, box: Span, value: float, step: float) -> tuple[float, ...]:
    """The counts and sums of the cells that have this value as an extreme."""
    samples = count = distance = edges = easy = along = across = step_sum = steps = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            # Whether a cell has the value is a coin's toss, so this takes no branch.
            extreme = either(summary.low.value == value, summary.low, summary.high)
            has = either(extreme.value == value, 1.0, 0.0)
            samples, count = samples + has * summary.samples, count + has * extreme.count
            distance, edges = distance + has * extreme.distance, edges + has * extreme.edges
            # A cell without outliers cannot tell by itself that its steps are the data's finest.
            finest = extreme.distance <= 1.5 * step * extreme.edges
            easy += has * either(finest, extreme.edges, extreme.easy)
            along, across = along + has * extreme.along, across + has * extreme.across
            step_sum, steps = step_sum + has * summary.step_sum, steps + has * summary.steps
    return samples, count, distance, edges, easy, along, across, step_sum, steps


@inlined
def _recurs(grid: np.ndarray, box: Span, value: float) -> bool:
    """Whether a second cell has this extreme. In unrounded noise none does."""
    cells = 0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            cells += (grid[row, column].low.value == value) | (
                grid[row, column].high.value == value
            )
    return cells > 1


@inlined
def is_bell(grid: np.ndarray, box: Span, value: float) -> bool:
    """Whether the samples beside an extreme crowd towards it, as those of a clipped bell do.

    Half a bell lies 1.3 of its steps from it, and random values on a black ground 1.5.
    """
    samples, count, distance, edges, _, _, _, step_sum, steps = _sums(grid, box, value, 0.0)
    return distance / edges < (1.95 - count / samples) * (step_sum / steps)
