"""``gated`` beside classical filters that wait as long: ``python -m tests.benchmarks.live``.

With ``--folder`` it scores the recordings too. It exits with an error if a target is missed.
"""

import argparse
import sys
from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from pennylane_qara import qara_filter

from . import peers, recordings, scenarios
from .report import table

gated = partial(qara_filter, method="gated", seed=0)
FILTERS = {
    "median": peers.odd(median_filter),
    "Hampel": peers.odd(peers.hampel),
    "`feedback`": partial(qara_filter, method="feedback"),
    "`gated`": gated,
    "256 shots": partial(gated, shots=256),
    "64 shots": partial(gated, shots=64),
}
# The least gain in dB of a filter over a peer, as a mean over the scenarios.
GAINS = {("`gated`", "median"): 5, ("`gated`", "Hampel"): 1.5, ("256 shots", "median"): 4}
LEAST_FIXED, MOST_CHANGED = 92, 1100


def quality(title, signals):
    """Print the scores on the scenarios with spikes, and yield the targets that they miss."""
    spiky = {name: case for name, case in scenarios.SCENARIOS.items() if len(case[1]) == 1}
    scores = scenarios.scores(FILTERS.values(), [], signals, chosen=spiky)
    labelled = zip([*spiky, "**mean**"], [*scores, scores.mean(axis=0)], strict=True)
    rows = [[label, *row.round(1)] for label, row in labelled]
    table(f"PSNR in dB, {title}", ["Scenario", *FILTERS], rows)
    means = dict(zip(FILTERS, scores.mean(axis=0), strict=True))
    for (ours, peer), least in GAINS.items():
        print(f"{ours} over {peer}: {means[ours] - means[peer]:.2f} dB, for a target of {least}")
        if means[ours] - means[peer] < least:
            yield f"{ours} over {peer}, {title}"


def white_noise():
    """Print the share of lone spikes of each height that go, and of clean samples that change."""
    noise, heights = np.random.default_rng(0).normal(size=200_000), (6, 8, 12, 20)
    hit, rows = np.arange(len(noise)) % 100 == 50, []
    for name in ("Hampel", "`gated`"):
        clean = partial(FILTERS[name], size=(8,))
        shares = [np.mean(clean(noise + height * hit)[hit] < height / 2) for height in heights]
        shares.append(np.mean(clean(noise) != noise))
        rows.append([name, *(f"{100 * share:.3g}" for share in shares)])
    header = ["Filter", *(f"{height} σ" for height in heights), "Clean samples changed"]
    table("Spikes removed from white noise at window 8, %", header, rows)


def on_recordings(folder):
    """Print the scores on the records of one dimension, and yield the target if it is missed."""
    filters, rows = {name: FILTERS[name] for name in ("median", "Hampel", "`gated`")}, {}
    for name, record in recordings.load(folder).items():
        if record["data"].ndim == 1:
            real = np.isfinite(record["data"])
            kept = {field: record[field][real] for field in ("data", "label", "expected")}
            rows[name] = [(np.sum(kept["label"] == 1), np.sum(kept["label"] == 0))]
            rows[name] += [recordings.score(kept, f(kept["data"], (8,))) for f in filters.values()]
    rows["**all**"] = np.sum([*rows.values()], axis=0)
    cells = [[name, *(f"{a:,} / {b:,}" for a, b in row)] for name, row in rows.items()]
    header = ["Record", "Spike / good samples", *filters]
    table("Spike samples fixed / good samples changed, at window 8", header, cells)
    fixed, changed = rows["**all**"][-1]
    if fixed < LEAST_FIXED or changed > MOST_CHANGED:
        yield "the recordings"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", default="")
    folder = parser.parse_args().folder
    missed = [*quality("fitted signals", scenarios.signals())]
    missed += quality("unseen signals", scenarios.unseen_signals())
    white_noise()
    if folder:
        missed += on_recordings(folder)
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
