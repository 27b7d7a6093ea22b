"""The tolerance that the noise calls for, and how dense the outliers are.

Two statistics measure the noise. The *separation* of two successive pairs of samples is the least
distance from one of the first pair to one of the second, so a lone outlier cannot raise it.
The *bend* is the second difference, which a slope cannot raise.
"""

from typing import NamedTuple

import numpy as np

from ..constants import (
    COMMON_BEND,
    COMMON_BENDS,
    JUMP,
    OWN_CELL,
    REACH,
    SEPARATIONS,
    TIED,
    TIES,
    UNSURE,
)
from ..ramp import ramp
from .differences import Differences
from .grid import Grid
from .statistics import Ranked, column, count


class Noise(NamedTuple):
    """The noise of each cell, measured from its own samples. Each field has an entry a cell."""

    tolerance: np.ndarray
    with_detail: np.ndarray
    """The tolerance, raised to a multiple of the cell's larger separations. That spares fine
    detail, such as edges between flat parts, which the bends miss.
    """
    separations: np.ndarray
    """How many separations the cell has."""
    density: np.ndarray
    """The share of the cell's samples that are lone outliers."""


def measure(differences: Differences, bends: Ranked, flicker: np.ndarray, grid: Grid) -> Noise:
    """Measure each cell's noise, and its share of lone outliers.

    ``flicker`` has a distance for each cell. A sample that jumps less far is no outlier there.
    """
    tuning, (before, own, after) = grid.tuning, differences
    across = before + own
    beside = abs(across)
    # The first pair ends at each sample. These are its distances to the second pair's far sample.
    to_far = np.minimum(abs(own + after), abs(across + after))
    separations = Ranked(np.minimum(np.minimum(abs(own), beside), to_far, out=to_far))
    is_short = TIES * separations.count < 1
    large = _upper_quantile(separations, tuning.separation_quantile)
    if is_short.any():
        # A handful of separations may all be ties by chance, so the least difference counts too.
        least = np.fmin.reduce(abs(own[is_short]), axis=1)
        large[is_short] = np.fmax(large[is_short], least)
        # Three samples have no separation, and their least distance stands in.
        has_none = separations.count == 0
        large[has_none] = np.fmin(large[has_none], np.fmin.reduce(beside[has_none], axis=1))

    # A slope raises separations, and outliers raise bends, so the lesser is nearer the noise.
    by_separations = SEPARATIONS * large
    by_bends = tuning.bends * bends.quantile(tuning.bend_quantile)
    tolerance = np.fmin(by_separations, by_bends)

    # Counts, and values that take turns, leave few separations. But a bend that most have is no
    # outlier's, unless the cell is so short that one outlier makes most of them.
    common_bend = bends.quantile(min(COMMON_BEND, tuning.bend_quantile))
    tolerance = np.where(is_short, tolerance, np.fmax(tolerance, COMMON_BENDS * common_bend))

    outliers = _outliers(differences, beside, np.fmax(JUMP * tolerance, flicker), grid)
    return Noise(
        tolerance=tolerance,
        with_detail=np.maximum(tolerance, tuning.least_separations * large),
        separations=separations.count,
        density=outliers / bends.count,
    )


def _upper_quantile(separations: Ranked, quantile: float) -> np.ndarray:
    """Return this quantile of each cell's separations, leaving out those near zero.

    Those, as in clipped noise or a quiet night, say nothing of how loud the other samples are.
    """
    largest_tie = TIED * separations.at_or_below(quantile)
    tied_share = count(separations.sorted < largest_tie[:, None]) / np.maximum(separations.count, 1)
    return separations.quantile(tied_share + (1 - tied_share) * quantile)


def _outliers(
    differences: Differences, beside: np.ndarray, far: np.ndarray, grid: Grid
) -> np.ndarray:
    """Count the samples of each cell that jump further than ``far`` from neighbours that agree.

    ``beside`` has the distance between each sample's two neighbours, with shape (cells, samples).
    A sample's bend less that distance is twice its jump, the lesser of its two differences.
    """
    jumps = differences.bends()
    jumps -= (1 + 2 * grid.tuning.flanks) * beside
    jumps -= 2 * grid.tuning.flanks * abs(differences.after)
    lone = jumps > column(2 * far, jumps)
    number = count(lone)
    if not grid.is_plane:
        return number
    # Clipped noise, speckle and ink stand out to one side only, and bands in one direction only.
    rising = count(lone & (differences.before > 0))
    in_first_direction = count(lone.reshape(len(lone), 2, -1))[:, 0]
    halves = np.array([rising, in_first_direction])
    return 2 * np.sqrt((halves * (number - halves)).min(axis=0))


def pool(
    noise: Noise, is_flat: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Combine each cell's noise with that of the cells around it.

    Returns each cell's tolerance, the usual tolerance around it, and its crowding. A cell's
    tolerance exceeds the usual one where its own noise is louder. Both are NaN where there are no
    differences to measure. ``is_flat`` marks the cells that are constant but for specks or flicker.
    """
    tuning, reach = grid.tuning, 1 if grid.is_plane else 2

    def quantile_around(values: np.ndarray, reach: int, quantile: float) -> np.ndarray:
        """Return for each cell this quantile of the ``values`` of the cells up to ``reach`` away.

        Cells that ``is_flat`` marks count only if no other has a value.
        """
        around = grid.around(values, reach)
        if is_flat.any():
            others = grid.around(np.where(is_flat, np.nan, values), reach)
            around = np.where(np.isnan(others).all(axis=0), around, others)
        return Ranked(around.T.copy()).quantile(quantile)

    # A cell that an end or a hole has left under half as full as the next has no say.
    fullest = grid.around(np.where(is_flat, 0, noise.separations), 1, 0).max(axis=0)
    is_full = 2 * noise.separations >= fullest
    # The median ignores a cell that a cluster of outliers has raised. But where the noise
    # changes, the louder side must count.
    usual = quantile_around(np.where(is_full, noise.with_detail, np.nan), reach, 0.5)
    tolerance = np.fmax(usual, OWN_CELL * np.where(is_full, noise.tolerance, np.nan))
    separations = np.maximum(grid.total(noise.separations, reach), 1)
    tolerance *= 1 + UNSURE / (separations + 2) ** 2
    density = grid.ranked(noise.density, REACH).quantile(tuning.dense_quantile)
    if is_flat.any():
        # Flat cells may only lower the density. A lone pulse among them is no crowd of outliers.
        density = np.fmin(density, quantile_around(noise.density, REACH, tuning.dense_quantile))
    return tolerance, usual, ramp(density, tuning.usual, tuning.dense)
