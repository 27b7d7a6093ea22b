"""The classical survey that gives each cell of the data its own tolerance."""

from concurrent.futures import Executor
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from ...samples import Masked, to_levels
from ...tiling.threads import each_box
from ...tiling.tiles import read_only
from ...tiling.windows import Box, Window
from .cells import SUMMARY, summarise
from .grid import Layout
from .pooling import CELL, pool
from .tuning import LINE, PLANE

LINE_CELL, PLANE_CELL = 64, 16
_FEW_CELLS = 64
PROFILE = 3
"""The steps to each side that show whether a sample lies on a slope or a true peak."""


class Plan(NamedTuple):
    """How the survey goes over data of one shape: in pages of its last two ``order``ed axes."""

    kind: int
    order: tuple[int, ...]
    cell: tuple[int, ...]
    """A cell's shape, in the data's own order of axes."""
    slots: tuple[int, ...]
    """The window's nearest neighbours in one or two independent directions of the page."""
    directions: tuple[int, int, int, int]
    layout: Layout
    reach: Window


class Survey(NamedTuple):
    plan: Plan
    cells: np.ndarray
    exponent: int
    """That of the levels in which the cells are measured."""


@lru_cache(maxsize=32)
def plan_for(window: Window, shape: tuple[int, ...], integers: bool) -> Plan:
    """The survey takes the one or two axes on which both the window and the data are long."""
    spans = np.ptp(window.steps, axis=0) + 1
    strides = [abs(steps[steps != 0]).min(initial=2**16) for steps in window.steps.T]
    rank = [
        (span > 1 and length > 2 * stride, span > 1, axis in window.axes, min(length, 16), axis)
        for axis, (span, length, stride) in enumerate(zip(spans, shape, strides, strict=True))
    ]
    order = tuple(entry[-1] for entry in sorted(rank))
    page = [axis for axis in order[-2:] if rank[axis][0]] or [order[-1]]

    slots: list[int] = []
    inside = ~np.delete(window.steps, page, axis=1).any(axis=1) & (window.nearness > 0)
    for slot in sorted(
        np.flatnonzero(inside).tolist(), key=lambda slot: _distance(window, slot, page)
    ):
        if np.linalg.matrix_rank(window.steps[[*slots, slot]]) > len(slots):
            slots.append(slot)
        if len(slots) == len(page):
            break
    steps = [(0, *window.steps[slot, page].tolist())[-2:] for slot in slots] or [(0, 1)]
    cell, extent = [1] * len(shape), np.maximum(np.abs(steps).max(axis=0), 1)
    for axis, stride in zip(page[::-1], extent[::-1].tolist(), strict=False):
        cell[axis] = stride * (PLANE_CELL if len(page) == 2 else LINE_CELL)

    plane, length = len(slots) == 2, window.size
    (down, along), (other_down, other_along) = steps[0], steps[-1]
    across = len(order) > 1 and order[-2] in window.axes
    runs = 0.0 if plane or length < 6 else 1 - 1 / (length / 2 - 0.8)
    return Plan(
        PLANE if plane else LINE,
        order,
        tuple(cell),
        tuple(slots),
        (*max((down, along), (-down, -along)), other_down, other_along),
        Layout(plane, int(across), runs, integers),
        window.widened(PROFILE * abs(window.steps[slots]).max(axis=0, initial=0)),
    )


def _distance(window: Window, slot: int, page: list[int]) -> tuple:
    """Sorts slots by distance, then those along the page first, and those ahead first."""
    step = window.steps[slot, page]
    return -window.nearness[slot], -abs(step[-1]), -step[0], -step[-1]


def survey(data: Masked, plan: Plan, helpers: Executor | None) -> Survey:
    """Summarise the cells of ``data``, which begins at a cell's corner, and pool them."""
    pages = data.apply(lambda part: part.transpose(plan.order))
    cell, shape = _grid(plan.cell, plan.order, data.samples.shape)
    summaries, cells, plane = np.empty(shape, SUMMARY), np.empty(shape, CELL), plan.layout.plane
    grids, exponents = (_three_dimensional(summaries), _three_dimensional(cells)), []

    def summarised(samples: Masked, out: np.ndarray) -> int:
        (levels,), exponent = to_levels(samples.apply(_three_dimensional))
        summarise(read_only(levels.high), levels.low, (1, *cell)[-2:], plan.directions, plane, out)
        return exponent

    def run(box: Box) -> None:
        part = tuple([slice(s.start * n, s.stop * n) for s, n in zip(box, cell, strict=True)])
        # The box is contiguous, so its part of the summaries stays a view.
        exponents.append((box, summarised(pages.at(part), _three_dimensional(summaries[box]))))

    def run_pool(box: Box) -> None:
        pool(*grids, box[0].start, box[0].stop, plan.layout)

    if cells.size <= _FEW_CELLS:
        common = summarised(pages, grids[0])
        run_pool((slice(0, cells.size),))
    else:
        each_box(run, shape, prod(cell), helpers)
        common = max(exponent for _, exponent in exponents)
        for box, exponent in exponents:
            _rescale(summaries[box], exponent - common)
        each_box(run_pool, (cells.size,), 64, helpers)
    return Survey(plan, cells.transpose(_inverse(plan.order)), common)


@lru_cache(maxsize=32)
def _grid(
    cell: tuple[int, ...], order: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """A cell's shape and the number of cells, with the axes in this order."""
    return tuple(cell[axis] for axis in order), tuple(
        -(-shape[axis] // cell[axis]) for axis in order
    )


def _three_dimensional(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).reshape((-1, *(1, *array.shape)[-2:]))


@lru_cache(maxsize=32)
def _inverse(order: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(np.argsort(order).tolist())


def _rescale(summaries: np.ndarray, shift: int) -> None:
    if shift:
        names = ("noise", "untied_noise", "roughness", "slope", "least", "step_sum")
        fields = [summaries[name] for name in names]
        fields += [
            summaries[end][name] for end in ("low", "high") for name in ("value", "distance")
        ]
        for field in fields:
            np.ldexp(field, shift, out=field)


def in_exponent(cells: np.ndarray, shift: int) -> np.ndarray:
    """``cells`` for levels that are ``2**shift`` times as large."""
    if shift:
        cells = cells.copy()
        with np.errstate(over="ignore"):
            for name in ("tolerance", "screen", "low", "high", "slope"):
                cells[name] = np.ldexp(cells[name], shift).clip(-(2.0**1010), 2.0**1010)
    return cells
