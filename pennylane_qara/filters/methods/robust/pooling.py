"""From the summaries of the cells round a cell to what the passes know of it."""

from typing import Any, NamedTuple

import numpy as np

from ...._compiling import floats, inlined, kernel
from .tuning import Surveying

REACH = 3
"""The most cells to each side that have a say."""
CELL = floats("tolerance screen low high slope density")
"""``screen`` is the first pass's scale, and ``low`` and ``high`` are telltale values, or NaN."""

_ENDLESS = 2.0**1000
_FEW = 5
"""Fewer equal values than this may be chance."""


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
def pool(
    summaries: Any, out: Any, start: int, stop: int, layout: Layout, tuning: Surveying, scale: float
) -> None:
    """Fill a run of ``out``, a ``CELL`` for each summary. ``scale`` is the screen's."""
    for number in range(start, stop):
        line, x = divmod(number, out.shape[2])
        page, y = divmod(line, out.shape[1])
        grid, cell = summaries[page], out[page, y, x]
        wide = _around(grid, y, x, REACH * layout.plane, REACH)
        triples = outliers = 0.0
        for row in range(wide[0], wide[1]):
            for column in range(wide[2], wide[3]):
                triples += grid[row, column].triples
                outliers += grid[row, column].outliers
        step = _quantum(grid, wide, triples, layout)
        near = _around(grid, y, x, layout.across, 1 if layout.plane else REACH)
        cell.low, lows = _telltale(grid, near, grid[y, x].low, step, layout, tuning)
        cell.high, highs = _telltale(grid, near, grid[y, x].high, step, layout, tuning)
        cell.slope = grid[y, x].slope
        cell.density = max(outliers / (triples + 32) - tuning.usual_density - lows - highs, 0.0)

        noise, roughness = _scales(grid, y, x, layout, tuning)
        tolerance = tuning.noise * noise / (1 + tuning.noise_fall * cell.density)
        tolerance += (
            tuning.roughness * roughness / (1 + (tuning.roughness_fall * cell.density) ** 2)
        )
        # A replacement is itself off by a step of the slope, or of the data's own resolution.
        floor = max(0.75 * abs(cell.slope), 2.5 * step)
        lenience = 1 + tuning.lenience * min(50 * (lows + highs), 1.0)
        cell.tolerance = max(tolerance * lenience + tuning.steps * step, floor)
        if triples == 0:
            cell.tolerance = _ENDLESS
        # A few steps of the slope let a ramp pass where the padding folds it back.
        cell.screen = max(scale * cell.tolerance, 3.5 * abs(cell.slope))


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
            if abs(row - y) + abs(column - x) <= 1:
                share = tuning.own_cell if row == y and column == x else tuning.next_cell
                roughest = max(roughest, share * summary.roughness / (summary.triples + 2))
    # Where the noise changes, the rougher side counts.
    factor = max(1 / max(triples, 1), roughest / roughness if roughness else 0.0)
    factor *= 1 + 8 / (triples + 1)
    return factor * noise, factor * roughness


@inlined
def _quantum(
    grid: np.ndarray, box: tuple[int, int, int, int], triples: float, layout: Layout
) -> float:
    """The data's own resolution, or zero if its least step may be that of an outlier."""
    least, lowest, highest, flat, count = np.inf, np.inf, -np.inf, 0.0, 0.0
    moves = 0.0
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
            moves += summary.moves
            count += summary.least_steps if summary.least <= 1.25 * least else 0.0
    span, base = (highest - lowest) / least, max(abs(lowest), abs(highest)) / least
    # Specks on a flat ground step as evenly as counts or rounded readings do. But counts show a
    # third value, and a reading is many of its steps, and often a whole number of them.
    readings = span >= 6 or (base >= 8 and _whole(base)) or (layout.integers and least == 1)
    counts = (span > 1.5 and _whole(span)) or base >= 8 or (least == 1 and not layout.plane)
    flicker = counts and count >= 0.03 * triples and count >= 0.6 * moves
    return least if count >= 3 and (flicker or (readings and count >= 0.15 * moves)) else 0.0


@inlined
def _whole(number: float) -> bool:
    return abs(number - np.rint(number)) < 0.05


@inlined
def _telltale(
    grid: np.ndarray,
    box: tuple[int, int, int, int],
    own: Any,
    step: float,
    layout: Layout,
    tuning: Surveying,
) -> tuple[float, float]:
    """An extreme's value and share, if it recurs, scattered and far from its neighbours; or NaN."""
    if not own.count:
        return np.nan, 0.0
    value = own.value
    samples = count = distance = edges = easy = along = across = step_sum = steps = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            extreme = summary.low if summary.low.value == value else summary.high
            if extreme.value == value:
                samples, count = samples + summary.samples, count + extreme.count
                distance, edges = distance + extreme.distance, edges + extreme.edges
                easy, along = easy + extreme.easy, along + extreme.along
                across += extreme.across
                step_sum, steps = step_sum + summary.step_sum, steps + summary.steps
    share = count / samples
    # Chance gives a sample this share of equal neighbours; strokes and clipped areas have more.
    equal = max(share + 0.2, layout.runs)
    scattered = 2 * along <= equal * (2 * along + edges) and layout.plane * across <= equal * count
    far = distance / edges > tuning.telltale * (step_sum / max(steps, 1) + step)
    # The tip of a sawtooth is far from one neighbour only.
    far = far and easy < 0.45 * edges
    return (value, share) if count >= _FEW and share < 0.55 and scattered and far else (np.nan, 0.0)
