"""From the summaries of the cells round a cell to what the passes know of it."""

from typing import Any

import numpy as np

from ...._compiling import floats, inlined, kernel
from .grid import Layout, Span, around
from .resolution import quantum
from .telltales import is_bell, telltale
from .tuning import JUDGING, LINE, PLANE, SURVEYING, Surveying

REACH = 3
"""The most cells to each side that have a say."""
CELL = floats("tolerance screen low high slope density")
"""``screen`` is the first pass's scale, and ``low`` and ``high`` are telltale values, or NaN."""

_ENDLESS = 2.0**1000


@kernel
def pool(summaries: Any, out: Any, start: int, stop: int, layout: Layout) -> None:
    """Fill a run of ``out``, a ``CELL`` for each summary."""
    tuning, judging = SURVEYING[int(layout.plane)], JUDGING[PLANE if layout.plane else LINE]
    for number in range(start, stop):
        line, x = divmod(number, out.shape[2])
        page, y = divmod(line, out.shape[1])
        grid, cell = summaries[page], out[page, y, x]
        wide = around(grid, y, x, REACH * layout.plane, REACH)
        triples = outliers = 0.0
        for row in range(wide[0], wide[1]):
            for column in range(wide[2], wide[3]):
                triples += grid[row, column].triples
                outliers += grid[row, column].outliers
        step = quantum(grid, wide, triples, layout)
        near = around(grid, y, x, layout.across, 1 if layout.plane else REACH)
        cell.low, lows, clipped = telltale(grid, near, grid[y, x].low, step, layout, tuning)
        cell.high, highs, capped = telltale(grid, near, grid[y, x].high, step, layout, tuning)
        if lows + highs > 0.95:  # They are all that there is: a pattern, not noise upon one.
            cell.low, cell.high, lows, highs = np.nan, np.nan, 0.0, 0.0
        cell.slope = grid[y, x].slope
        cell.density = max(outliers / (triples + 32) - tuning.usual_density - lows - highs, 0.0)
        noise, roughness = _scales(grid, y, x, layout, tuning)
        # Only a plane has enough samples near by to show the noise's shape.
        limit = grid[y, x].low.value if clipped else grid[y, x].high.value
        if (clipped or capped) and (not layout.plane or is_bell(grid, wide, limit)):
            # Clipping narrows the noise. Its ties pass for calm, and the rest for outliers.
            noise = max(noise, (1 + clipped + capped) * _untied_noise(grid, near))
            cell.density = 0.0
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
        cell.screen = max(judging.screen_scale * cell.tolerance, 3.5 * abs(cell.slope))


@inlined
def _scales(
    grid: np.ndarray, y: int, x: int, layout: Layout, tuning: Surveying
) -> tuple[float, float]:
    """The noise and the roughness, both raised where few samples make them unsure."""
    top, bottom, left, right = around(grid, y, x, int(layout.plane), 2 - layout.plane)
    triples = noise = roughness = roughest = 0.0
    for row in range(top, bottom):
        for column in range(left, right):
            summary = grid[row, column]
            triples += summary.triples
            noise += summary.noise
            roughness += summary.roughness
            if abs(np.intp(row) - y) + abs(np.intp(column) - x) <= 1:
                share = tuning.own_cell if row == y and column == x else tuning.next_cell
                roughest = max(roughest, share * summary.roughness / (summary.triples + 2))
    # Where the noise changes, the rougher side counts.
    factor = max(1 / max(triples, 1), roughest / roughness if roughness else 0.0)
    factor *= 1 + 8 / (triples + 1)
    return factor * noise, factor * roughness


@inlined
def _untied_noise(grid: np.ndarray, box: Span) -> float:
    noise = triples = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            noise += grid[row, column].untied_noise
            triples += grid[row, column].untied
    return noise / max(triples, 1)
