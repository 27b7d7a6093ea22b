"""Two things that should hold on any data, and the damage that puts each to the test."""

import numpy as np

from pennylane_qara import qara_filter


def gross_errors_left(data, size, rng, beyond=100, holes=(), **options):
    """Add lone errors and flat runs along the last axis, and count the outputs that are still one.

    An error lies ``beyond`` the data by so many times its range, or up to ten times as many. Each
    value of ``holes``, such as NaN or a dropout's zero, takes some of the samples around it.
    """
    damaged, window = np.array(data, float), np.broadcast_to(size, np.ndim(data))[-1]
    low, high = min(np.nanmin(damaged), 0), max(np.nanmax(damaged), 0)
    lines = damaged.reshape(-1, damaged.shape[-1])
    for line in lines[::10]:
        for start in range(
            rng.integers(window, 2 * window), len(line) - 2 * window, 70 + 3 * window
        ):
            stop = start + rng.integers(1, (window + 1) // 2)
            around = np.r_[start - window : start, stop : stop + window]
            if np.isnan(line[around]).any():
                continue
            # Two samples on one side stay, or there might be nothing to fill the run with.
            spared = [start - 2, start - 1] if rng.random() < 0.5 else [stop, stop + 1]
            for value in holes:
                line[rng.choice(np.setdiff1d(around, spared), max(window // 4, 1))] = value
            line[start:stop] = rng.choice([-1, 1]) * rng.uniform(1, 10) * beyond * (high - low)
    assert np.nanmax(abs(damaged)) >= beyond * (high - low), "The data has no room for an error."
    return np.sum(abs(qara_filter(damaged, size, **options)) > 2 * (high - low))


def flips_round_a_constant(data, size, region, value):
    """The share of the verdicts that a constant ``region`` of the last axis changes.

    Those whose windows reach into the region do not count.
    """
    covered = np.array(data)
    covered[..., region] = value
    before, after = (qara_filter(each, size, return_mask=True)[1] for each in (data, covered))
    half = np.broadcast_to(size, covered.ndim)[-1] // 2
    return np.delete(before != after, np.s_[region.start - half : region.stop + half], -1).mean()
