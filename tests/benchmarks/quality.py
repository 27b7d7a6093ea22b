"""How well each filter cleans the benchmark's data: ``python -m tests.benchmarks.quality``."""

from functools import partial

import numpy as np
import skimage.data
from scipy.ndimage import median_filter

from pennylane_qara import qara_filter

from . import scenarios
from .report import table

FILTERS = {
    "noisy": lambda noisy, size: noisy,
    "median": median_filter,
    "Hampel": scenarios.hampel,
    "switching median": scenarios.switching_median,
    "`robust`": qara_filter,
    "`mean`": partial(qara_filter, method="mean"),
    "`feedback`, 1 shot": partial(qara_filter, method="feedback", shots=1, seed=0),
    "64 shots": partial(qara_filter, method="feedback", shots=64, seed=0),
    "no shots": partial(qara_filter, method="feedback"),
}


def compare(title, names, images, signals):
    scores = scenarios.scores([FILTERS[name] for name in names], images, signals)
    labels, scores = [*scenarios.SCENARIOS, "**mean**"], [*scores, scores.mean(axis=0)]
    rows = [[label, *row.round(1)] for label, row in zip(labels, scores, strict=True)]
    table(title, ["Scenario", *names], rows)


def main():
    images, signals = scenarios.images(), scenarios.signals()
    compare("PSNR in dB", list(FILTERS), images, signals)
    unseen = scenarios.unseen_images()
    compare("PSNR in dB on unseen data", list(FILTERS)[1:5], unseen, scenarios.unseen_signals())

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
