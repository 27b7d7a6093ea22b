"""Real data with natural spikes: ``python -m tests.benchmarks.recordings FOLDER``.

Each ``.npz`` in the folder holds ``data``. One with spikes also holds ``label`` (1 spike, 0 good,
-1 not scored) and ``expected``, a rough clean value, and may hold ``size``, its window.
docs/benchmarks.md names the sources.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from pennylane_qara import qara_filter

from . import stability
from .peers import wide_hampel
from .properties import flips_round_a_constant, gross_errors_left
from .report import table

FILTERS = {"`robust`": qara_filter, "median": median_filter, "wide Hampel": wide_hampel}


# The spikes that each record should lose at least, and the most good samples that may change.
GOALS = {
    "ccd_cosmic_rays": (145, 29),
    "ecg_clean": (0, 21),
    "geomagnetic": (5, 26),
    "heartbeat_intervals": (27, 2),
    "kepler_flares_clean": (0, 11),
    "ocean_temperature_clean": (0, 72),
    "river_conductivity": (4, 110),
    "river_stage": (15, 142),
    "sinogram_stripes": (561, 58),
    "solar_power_clean": (0, 99),
    "tide_kotzebue": (32, 3),
    "velocity_clean": (0, 3),
    "velocity_spiky": (7, 4),
    "well_log_nmr": (0, 3),
}
HELD_OUT = (
    "ecg_clean",
    "geomagnetic",
    "kepler_flares_clean",
    "ocean_temperature_clean",
    "velocity_spiky",
)
"""These take no part in the fit."""
ROUNDED, ROUNDED_OPTIONS, ROUNDED_GOAL = "well_log_nmr", {"size": 32, "peaks": "remove"}, (18, 8)


def load(folder):
    """The folder's records by name, each with all four fields."""
    records = {}
    for path in sorted(Path(folder).glob("*.npz")):
        record = dict(np.load(path))
        data = record["data"]
        size = np.broadcast_to(record.get("size", 8 if data.ndim == 1 else 5), data.ndim)
        defaults = {"label": np.zeros(data.shape), "expected": data}
        records[path.stem] = defaults | record | {"size": tuple(size.tolist())}
    return records


def score(record, result):
    """Spike samples that end under half as far from the clean value, and good ones that changed."""
    data, label, expected = record["data"], record["label"], record["expected"].astype(float)
    fixed = abs(result - expected) < abs(data - expected) / 2
    return fixed[label == 1].sum(), (result != data)[(label == 0) & np.isfinite(data)].sum()


def with_damage(data, size):
    """The added gross errors that stay, and the most flips between a constant region and a gap."""
    rng, holes = np.random.default_rng(0), [(), (np.nan,), (0,), (np.nan, 0)]
    left = sum(gross_errors_left(data, size, rng, holes=each) for each in holes)
    cell, flips = 16 if sum(n > 1 for n in size) > 1 else 64, []
    for start in data.shape[-1] // 2 + np.arange(cell):
        with_gap, region = data.astype(float), np.s_[start : start + cell + 1]
        with_gap[..., region] = np.nan
        flips.append(flips_round_a_constant(with_gap, size, region, np.nanmin(data)))
    return left, max(flips)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    if not (records := load(parser.parse_args().folder)):
        parser.error("the folder holds no .npz file")
    rows, missed = {False: [], True: []}, []

    def add(name, label, goal, size, **options):
        record, filters = records[name], FILTERS | {"`robust`": partial(qara_filter, **options)}
        data, spikes = record["data"], np.sum(record["label"] == 1)
        scores = [score(record, function(data, size)) for function in filters.values()]
        if goal and (scores[0][0] < goal[0] or scores[0][1] > goal[1]):
            missed.append(label)
        cells = [f"{fixed} / {changed:,}" for fixed, changed in scores]
        flips = max(stability.flipped(data, size, c, **options) for c in stability.CHANGES)
        cells.append(f"{100 * flips:.2f} %")
        window = "×".join(map(str, np.atleast_1d(size)))
        rows[name in HELD_OUT].append([label, f"{data.size:,}", spikes, window, *cells])

    for name, record in records.items():
        add(name, name, GOALS.get(name), record["size"])
    if ROUNDED in records:
        add(ROUNDED, f'{ROUNDED}, `peaks="remove"`', ROUNDED_GOAL, **ROUNDED_OPTIONS)
    for held_out, title in ((False, "fitted"), (True, "held out")):
        header = ["Record", "Samples", "Spikes", "Window", *FILTERS, "Flips"]
        table(f"Spikes fixed / good samples changed, {title}", header, rows[held_out])
    damaged = []
    for name, record in records.items():
        left, flips = with_damage(record["data"], record["size"])
        damaged.append([name, left, f"{100 * flips:.2f} %"])
        if left or flips > stability.MOST:
            missed.append(f"{name}, with damage")
    table("With damage added", ["Record", "Gross errors left", "Flips round a constant"], damaged)
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
