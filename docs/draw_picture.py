"""Draw the pictures of the README and the manual: ``make picture``."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import median_filter
from skimage.data import camera
from skimage.metrics import peak_signal_noise_ratio
from skimage.util import img_as_ubyte, random_noise

import pennylane_qara as qara

DOCS = Path(__file__).resolve().parent
PICTURES = DOCS / "pictures"
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_page(name: str) -> dict[str, Any]:
    """Run a page's examples, which save the figures that it shows. Returns their variables."""
    names: dict[str, Any] = {}
    with contextlib.chdir(PICTURES), contextlib.redirect_stdout(io.StringIO()):
        for block in BLOCK.findall((DOCS / name).read_text(encoding="utf-8")):
            exec(block, names)
    return names


def before_and_after() -> None:
    clean = camera()
    noisy = img_as_ubyte(random_noise(clean, "s&p", amount=0.05, rng=0))
    images = {
        "5 % noise": noisy,
        "Median": median_filter(noisy, 3),
        "The paper's filter": qara.qara_filter(noisy, 3, method="feedback", shots=1, seed=0),
        "Our method, robust": qara.qara_filter(noisy, 3),
    }
    detail = np.s_[100:330, 170:400]
    figure, axes = plt.subplots(1, len(images), figsize=(10, 3.1), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.12)
    titled = {
        f"{name}\n{peak_signal_noise_ratio(clean, image):.1f} dB": image[detail]
        for name, image in images.items()
    }
    qara.plotting.plot_images(titled, axes=axes)
    figure.savefig(DOCS / "before_after.png")


def live_filters() -> None:
    signal = np.full(170, 20.0)
    signal[20:] = 30
    signal[45:70] = np.linspace(30, 45, 25)
    signal[70:] = 45
    signal += np.random.default_rng(0).normal(0, 0.4, len(signal))
    signal[85:88] += 15
    signal[110:118] = signal[125:-1:8] = 10

    results = {}
    for title, method in (("The paper's filter, feedback", "feedback"), ("Ours, gated", "gated")):
        stream = qara.StreamingFilter(8, method=method, device="lightning.qubit")
        results[title] = np.concatenate([*stream.process(signal)])
    results["A median of 7"] = median_filter(signal, 7)
    figure, axes = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")
    for ax, colour, (title, result) in zip(axes, ("C1", "C2", "C0"), results.items(), strict=True):
        ax.plot(signal, color="0.7", linewidth=0.9)
        ax.plot(result, color=colour)
        changed = f"{title}: {np.sum(result != signal)} of {len(signal)} samples changed"
        ax.set(ylabel="Value", xlim=(0, len(signal) - 1), ylim=(5, 72))
        ax.set_title(changed, loc="left", fontsize=11)
    for time, event in {
        20: "step",
        57: "ramp",
        86: "burst",
        114: "dropout",
        145: "lone errors",
    }.items():
        axes[0].text(time, 64, event, horizontalalignment="center")
    axes[-1].set_xlabel("Sample")
    figure.savefig(PICTURES / "live.png")


def one_window(tutorial: dict[str, Any]) -> None:
    panels = {
        "Sample": tutorial["window"],
        "Weight": np.diag(tutorial["table"]),
        "Probability of the index": tutorial["of_index"],
    }
    figure, axes = plt.subplots(1, len(panels), figsize=(9, 2.6), layout="constrained")
    for ax, (title, heights) in zip(axes, panels.items(), strict=True):
        bars = ax.bar(range(4), heights, color=["C0", "C0", "C3", "C0"])
        ax.bar_label(bars, fmt="%.2g", padding=5, bbox={"color": "white", "pad": 2})
        ax.set(title=title, xlabel="Index", xticks=range(4))
        ax.margins(y=0.4)
    for ax, level, label in ((axes[0], 5, "reference"), (axes[2], 1 / 4, "before the rotation")):
        ax.axhline(level, color="0.2", linestyle="--", label=label, zorder=0)
        ax.legend(loc="upper left", frameon=False)
    figure.savefig(PICTURES / "window.png")


def three_passes(page: dict[str, Any]) -> None:
    signal, spike = page["signal"], page["spike"]
    window = page["indices"][spike]
    passes = {
        "screen": f"1. Screen\nneighbours' mean {page['support'][spike]:.2f}",
        "review": f"2. Review\nown weight {page['review'][spike, page['own']]:.2f}",
        "decide": f"3. Decide\nown weight {page['decide'][spike, page['own']]:.2f}",
        "choose": f"The replacement\n{page['result'][spike]} wins",
    }
    layout = [["signal"] * len(passes), list(passes)]
    figure, axes = plt.subplot_mosaic(layout, figsize=(9, 4.8), layout="constrained")
    top = axes["signal"]
    top.axvspan(window[0] - 0.5, window[-1] + 0.5, color="0.92", label="its window")
    top.plot(signal, "o-", color="C0")
    top.plot(spike, signal[spike], "o", color="C3", markersize=9, label=f"sample {spike}")
    top.set(xlabel="Sample", ylabel="Value", xticks=range(len(signal)))
    top.legend(frameon=False)
    for name, title in passes.items():
        colours = np.where(window == spike, "C3", "C0")
        axes[name].bar(window, page[name][spike], color=colours, tick_label=signal[window])
        axes[name].scatter(window, page[name][spike], c=colours, s=14, clip_on=False, zorder=3)
        axes[name].set(title=title, xlabel="Value", ylim=(0, 1.05), yticks=[])
        axes[name].tick_params(labelsize=9)
    axes["screen"].set(ylabel="Weight", yticks=[0, 0.5, 1])
    figure.savefig(PICTURES / "passes.png")


if __name__ == "__main__":
    before_and_after()
    live_filters()
    one_window(run_page("tutorial.md"))
    three_passes(run_page("robust.md"))
    run_page("paper.md")
    run_page("templates.md")
