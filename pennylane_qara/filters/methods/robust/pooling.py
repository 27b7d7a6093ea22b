"""From the summaries of the cells round a cell to what the passes know of it."""

from typing import Any, NamedTuple

import numpy as np

from ...._compiling import floats, inlined, kernel
from .tuning import Surveying

REACH = 3
"""The most cells to each side that have a say."""
CELL = floats("tolerance screen strict low high slope density")
"""``low`` and ``high`` are the telltale values, or NaN, and ``strict`` is their tolerance.
``screen`` is the scale of the first pass."""

_ENDLESS = 2.0**1000
_FEW = 5
"""Fewer equal values or steps than this may be chance."""


class Layout(NamedTuple):
    """What pooling has to know of the window and the data."""

    plane: bool
    """Whether the window has two dimensions. If not, each row of cells is a line of its own."""
    across: int
    """The rows to each side that may show a telltale value."""
    runs: float
    """The share of equal neighbours that runs of outliers can have in this window."""
    integers: bool


@kernel
def pool(summaries: Any, layout: Layout, tuning: Surveying, screen_scale: float, out: Any) -> None:
    """Fill ``out``, a ``CELL`` for each summary."""
    for page, y, x in np.ndindex(out.shape):
        grid, cell = summaries[page], out[page, y, x]
        wide = _around(grid, y, x, REACH * layout.plane, REACH)
        triples = outliers = 0.0
        for row in range(wide[0], wide[1]):
            for column in range(wide[2], wide[3]):
                triples += grid[row, column].triples
                outliers += grid[row, column].outliers
        step = _quantum(grid, wide, triples, layout)
        near = _around(grid, y, x, layout.across, 1 if layout.plane else REACH)
        cell.low, lows = _telltale(grid, near, grid[y, x].low.value, step, layout, tuning)
        cell.high, highs = _telltale(grid, near, grid[y, x].high.value, step, layout, tuning)
        cell.slope = grid[y, x].slope
        cell.density = max(outliers / (triples + 32) - tuning.usual_density - lows - highs, 0.0)

        noise, roughness = _scales(grid, y, x, layout, tuning)
        tolerance = tuning.noise * noise / (1 + tuning.noise_fall * cell.density)
        tolerance += (
            tuning.roughness * roughness / (1 + (tuning.roughness_fall * cell.density) ** 2)
        )
        # A replacement is itself off by a step of the slope, or of the data's own resolution.
        floor = max(0.9 * abs(cell.slope), 2.5 * step)
        lenience = 1 + tuning.lenience * min(50 * (lows + highs), 1.0)
        cell.tolerance = max(tolerance * lenience + tuning.steps * step, floor)
        cell.strict = max(tuning.telltale_tolerance * tolerance, floor)
        if triples == 0:
            cell.tolerance = _ENDLESS
        # Three steps of the slope let a ramp pass where the padding folds it back.
        cell.screen = max(screen_scale * cell.tolerance, 3 * abs(cell.slope))


@inlined
def _around(grid: np.ndarray, y: int, x: int, rows: int, columns: int) -> tuple[int, int, int, int]:
    height, width = grid.shape
    return (
        max(y - rows, 0),
        min(y + rows + 1, height),
        max(x - columns, 0),
        min(x + columns + 1, width),
    )


@inlined
def _scales(
    grid: np.ndarray, y: int, x: int, layout: Layout, tuning: Surveying
) -> tuple[float, float]:
    """The noise and the roughness, both raised where few samples make them unsure."""
    top, bottom, left, right = _around(grid, y, x, int(layout.plane), 2 - layout.plane)
    triples = noise = roughness = roughest = 0.0
    for row in range(top, bottom):
        for column in range(left, right):
            summary = grid[row, column]
            triples += summary.triples
            noise += summary.noise
            roughness += summary.roughness
            if abs(row - y) + abs(column - x) <= 1 - layout.plane:
                roughest = max(roughest, summary.roughness / (summary.triples + 2))
    triples = max(triples, 1)
    unsure = 1 + 8 / (triples + 2)
    return unsure * noise / triples, unsure * max(roughness / triples, tuning.roughest * roughest)


@inlined
def _quantum(
    grid: np.ndarray, box: tuple[int, int, int, int], triples: float, layout: Layout
) -> float:
    """The data's own resolution, or zero if its least step may be that of an outlier."""
    least, lowest, highest, flat, count = np.inf, np.inf, -np.inf, 0.0, 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            least, flat = min(least, summary.least), flat + summary.flat_steps
            if summary.samples:
                lowest, highest = min(lowest, summary.low.value), max(highest, summary.high.value)
    if not flat:
        return 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            count += summary.least_steps if summary.least <= 1.25 * least else 0.0
    span = (highest - lowest) / least
    # Counts in a plane show a third value somewhere; specks on a flat ground do not.
    flicker = count >= 0.03 * triples and abs(span - np.rint(span)) < 0.05
    flicker = flicker and (span > 1.5 or not layout.plane)
    known = flicker or span >= 6 or (layout.integers and least == 1)
    return least if known and count >= _FEW else 0.0


@inlined
def _telltale(
    grid: np.ndarray,
    box: tuple[int, int, int, int],
    value: float,
    step: float,
    layout: Layout,
    tuning: Surveying,
) -> tuple[float, float]:
    """``value`` and its share, if it recurs, scattered and far from its neighbours; else NaN."""
    samples = count = distance = edges = along = across = step_sum = steps = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            extreme = summary.low if summary.low.value == value else summary.high
            if extreme.value == value:
                samples, count = samples + summary.samples, count + extreme.count
                distance, edges = distance + extreme.distance, edges + extreme.edges
                along, across = along + extreme.along, across + extreme.across
                step_sum, steps = step_sum + summary.step_sum, steps + summary.steps
    share = count / samples
    # Chance gives a sample this share of equal neighbours; strokes and clipped areas have more.
    equal = max(share + 0.2, layout.runs)
    scattered = 2 * along <= equal * (2 * along + edges) and layout.plane * across <= equal * count
    far = distance / edges > tuning.telltale * (step_sum / max(steps, 1) + step)
    return (value, share) if count >= _FEW and share < 0.55 and scattered and far else (np.nan, 0.0)
