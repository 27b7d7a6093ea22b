"""How well each filter cleans the benchmark's data: ``python -m tests.benchmarks.quality``."""

from functools import partial

import numpy as np
import skimage.data
from scipy.ndimage import median_filter

from pennylane_qara import qara_filter

from . import peers, scenarios, stability
from .kinds import KINDS
from .report import table


def ahead(noisy, size, **options):
    """The paper's filter with its window wholly ahead along the line, which undoes its delay."""
    origin = (0,) * (len(size) - 1) + (-(size[-1] // 2),)
    return qara_filter(noisy, size, method="feedback", origin=origin, **options)


MEDIANS = {"median": median_filter, "odd median": peers.odd(median_filter)}
DETECTORS = {
    "Hampel": peers.hampel,
    "wide Hampel": peers.wide_hampel,
    "switching median": peers.switching_median,
    "`robust`": qara_filter,
    '`fill="mean"`': partial(qara_filter, fill="mean"),
}
PAPER = {
    "`mean`": partial(qara_filter, method="mean"),
    "`feedback`, 1 shot": partial(qara_filter, method="feedback", shots=1, seed=0),
    "64 shots": partial(qara_filter, method="feedback", shots=64, seed=0),
    "no shots": partial(qara_filter, method="feedback"),
    "ahead, 1 shot": partial(ahead, shots=1, seed=0),
    "ahead, no shots": ahead,
}
FILTERS = {"noisy": lambda noisy, size: noisy} | MEDIANS | DETECTORS | PAPER


def compare(title, names, images, signals):
    scores = scenarios.scores([FILTERS[name] for name in names], images, signals)
    labels, scores = [*scenarios.SCENARIOS, "**mean**"], [*scores, scores.mean(axis=0)]
    rows = [[label, *row.round(1)] for label, row in zip(labels, scores, strict=True)]
    table(title, ["Scenario", *names], rows)


def best(function, clean, noisy):
    """The score at the best window up to 11×11. Each filter has one peak, so stop past it."""
    scores = []
    for size in range(3, 12, 2):
        scores.append(scenarios.psnr(clean, function(noisy, size)))
        if scores[-1] < max(scores):
            break
    return max(scores)


def dense_noise():
    cases = [("salt and pepper", scenarios.salt_and_pepper, n / 10) for n in (1, 3, 5, 7)]
    cases += [("random values", scenarios.impulses, n / 10) for n in (1, 2, 4)]
    cases += [("random values, `tolerance=10`", scenarios.impulses, 0.4)]
    for title, photographs in zip(("fitted", "unseen"), scenarios.photographs(), strict=True):
        rows = []
        for name, damage, share in cases:
            peer = peers.acwm if damage is scenarios.impulses else peers.adaptive_median
            ours = partial(qara_filter, tolerance=10 if "tolerance" in name else None)
            filters, scores = [median_filter, peer, ours], []
            for clean in photographs.values():
                noisy = damage(clean, np.random.default_rng(0), share)
                scores.append([best(function, clean, noisy) for function in filters])
            rows.append([f"{name}, {100 * share:.0f} %", *np.mean(scores, axis=0).round(1)])
        header = ["Noise", "median", "peer", "`robust`"]
        table(f"PSNR in dB at the best window, {title} photographs", header, rows)


def kinds():
    for name, kind in KINDS.items():
        runs = [kind(qara_filter, np.random.default_rng(seed), 10_000) for seed in range(100, 120)]
        cells = []
        for figures in zip(*runs, strict=True):
            values, first = [figure.value for figure in figures], figures[0]
            worst = min(values) if first.least else max(values)
            cells.append(f"{first.what} {np.mean(values):.4g} ({worst:.4g})")
        yield [name, "; ".join(cells)]


def flips():
    """For each small change, the kind on which most verdicts flip, and the second."""

    def compared(data, size, **options):
        for change in stability.CHANGES:
            found[change][name] = 100 * stability.flipped(data, size, change, **options)
        return data

    found = {change: {} for change in stability.CHANGES}
    for name, kind in KINDS.items():  # noqa: B007
        kind(compared, np.random.default_rng(100), 10_000)
    for change, shares in found.items():
        yield [change, *(f"{shares[n]:.2f} ({n})" for n in sorted(shares, key=shares.get)[:-3:-1])]


def main():
    images, signals = scenarios.images(), scenarios.signals()
    compare("PSNR in dB, the paper's methods", ["noisy", *MEDIANS, *PAPER], images, signals)
    compare("PSNR in dB, `robust`", [*MEDIANS, *DETECTORS], images, signals)
    unseen = scenarios.unseen_images()
    compare("The same on unseen data", [*MEDIANS, *DETECTORS], unseen, scenarios.unseen_signals())

    dense_noise()
    table("Mean (and worst) of 20 seeds, %", ["Kind", "Result"], kinds())
    table("Verdicts that a small change flips, %", ["Change", "Most", "Next"], flips())

    names = ["camera", "coins", "text", "MRI", "portrait", "retina", "deep field", "clock", "page"]
    clean = [*images, *unseen, skimage.data.page()]
    kept = [f"{100 * np.mean(qara_filter(image, 3) == image):.2f}" for image in clean]
    table("Pixels of clean images that `robust` leaves unchanged at 3×3, %", names, [kept])

    shots, rows = [1, 16, 64, 256, 1024, None], []
    for method in ("robust", "mean", "feedback"):
        filters = [partial(qara_filter, method=method, shots=n, seed=0) for n in shots]
        rows.append([f"`{method}`", *scenarios.scores(filters, images, signals).mean(0).round(1)])
    table("Mean PSNR in dB against shots", ["Method", *(n or "exact" for n in shots)], rows)


if __name__ == "__main__":
    main()
