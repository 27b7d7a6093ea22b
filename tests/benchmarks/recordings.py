"""Real data with natural spikes: ``python -m tests.benchmarks.recordings FOLDER``.

Each ``.npz`` in the folder holds ``data``. One with spikes also holds ``label`` (1 spike, 0 good,
-1 not scored) and ``expected``, a rough clean value. docs/benchmarks.md names the sources.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from pennylane_qara import qara_filter

from .peers import wide_hampel
from .report import table

FILTERS = {"`robust`": qara_filter, "median": median_filter, "Hampel, 21 at 5 σ": wide_hampel}


def score(recording, result):
    """Spike samples that end under half as far from the clean value / good ones that changed."""
    data = recording["data"]
    label, expected = recording.get("label", np.zeros(data.shape)), recording.get("expected", data)
    fixed = abs(result - expected.astype(float)) < abs(data - expected.astype(float)) / 2
    good = (label == 0) & np.isfinite(data)
    changed = (result != data)[good]
    return f"{fixed[label == 1].sum()} / {changed.sum():,} ({100 * changed.mean():.2f} %)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.npz"))
    if not paths:
        parser.error("the folder holds no .npz file")
    rows = []
    for path in paths:
        recording = dict(np.load(path))
        data, spikes = recording["data"], np.sum(recording.get("label", 0) == 1)
        size = (8,) if data.ndim == 1 else (5,) * data.ndim
        scores = [score(recording, function(data, size)) for function in FILTERS.values()]
        rows.append([path.stem, f"{data.size:,}", spikes, *scores])
    table("Spikes fixed / good samples changed", ["Record", "Samples", "Spikes", *FILTERS], rows)


if __name__ == "__main__":
    main()
