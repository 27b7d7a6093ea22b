"""Clean a real recording and a real MRI slice, beside the median: ``make demo``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data
from scipy.ndimage import median_filter

import pennylane_qara as qara
from pennylane_qara.plotting import plot_images, plot_signals

FIGURE = Path("build/demo.png")


def report(title: str, clean: np.ndarray, results: dict[str, np.ndarray]) -> None:
    print(f"{title}: root-mean-square error, as a share of the clean range")
    for name, result in results.items():
        error = np.sqrt(np.mean((result - clean.astype(float)) ** 2)) / np.ptp(clean)
        print(f"  {name:<28}{error:6.1%}")


def recording(axes: list[plt.Axes]) -> None:
    clean = np.fromfile(get_sample_data("membrane.dat", asfileobj=False), np.float32)[1350:1950]
    rng = np.random.default_rng(0)
    noisy, hit = clean.copy(), rng.choice(len(clean), 24, replace=False)
    noisy[hit] += rng.choice([-1, 1], 24) * rng.uniform(0.4, 1, 24) * np.ptp(clean)

    results = {"median of 7": median_filter(noisy, 7)}
    for method in ("feedback", "gated"):
        stream = qara.StreamingFilter(8, method=method, device="lightning.qubit")
        outputs = [stream.push(chunk) for chunk in np.split(noisy, 12)]
        results[f"{method} on lightning.qubit"] = np.concatenate([*outputs, stream.flush()])
    report("Membrane potential with 24 spikes, window 8", clean, {"noisy": noisy} | results)
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        plot_signals(noisy, {name: result}, ax=ax).set_xlabel("")
    axes[0].set_title("Membrane potential with four true peaks and 24 false spikes")
    axes[-1].set_xlabel("Sample")


def mri(axes: list[plt.Axes]) -> None:
    with get_sample_data("s1045.ima.gz") as file:
        clean = np.frombuffer(file.read(), ">u2").reshape(256, 256)
    noisy, rows = clean.copy(), np.arange(256)[:, None]
    noisy[rows, 90 + rows // 4 + [0, 1]] = clean.max()

    results = {
        "scratched": noisy,
        "median of 1×7": median_filter(noisy, (1, 7)),
        "robust on qara.qubit": qara.qara_filter(noisy, (1, 8)),
    }
    report("MRI slice with a scratch, window 1×8", clean, results)
    plot_images(results, axes=axes)


def main() -> None:
    figure, axes = plt.subplot_mosaic("MMM;FFF;GGG;abc;abc", figsize=(11, 10), layout="constrained")
    recording([axes[name] for name in "MFG"])
    mri([axes[name] for name in "abc"])
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=110)
    print(f"Saved {FIGURE}")


if __name__ == "__main__":
    main()
