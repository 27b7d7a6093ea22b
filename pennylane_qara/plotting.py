"""The paper's three kinds of figure. They need Matplotlib, which the ``plot`` extra installs.

Each function draws on the axes that it is given, or on a new figure, and returns the axes.
Labels and titles are shown as they are written: ``$`` starts no formula.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_images", "plot_probabilities", "plot_signals"]

_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
_MISSING_COLOUR = (0.9, 0.1, 0.6)
_MOST_BAR_LABELS = 16


def plot_probabilities(
    values: ArrayLike,
    probabilities: ArrayLike,
    *,
    axes: Sequence[Axes] | NDArray[Any] | None = None,
    expected: ArrayLike | None = None,
    before: bool = True,
) -> NDArray[Any]:
    """Draw the probability of each index before and after the redistribution.

    Args:
        values: the window; each bar is labelled with its value
        probabilities: the probability, or measured frequency, of each index afterwards
        axes: two axes to draw on, or one without ``before``
        expected: probabilities to mark on top of the bars, such as the formula's
        before: whether to draw the uniform probabilities on axes of their own, or else as a line

    Returns:
        an array of the axes, before and after, on the same vertical scale

    Raises:
        ValueError: if the arrays are not 1-D and of one length, or the number of axes is wrong
        ImportError: if Matplotlib is not installed

    >>> from pennylane_qara.plotting import plot_probabilities
    >>> before, after = plot_probabilities([5, 0, 15, 10], [0.33, 0.41, 0.08, 0.18])
    >>> [label.get_text() for label in after.get_xticklabels()]
    ['5', '0', '15', '10']
    """
    window = _series("values", values)
    count = len(window)
    after = _series("probabilities", probabilities, count)
    marks = None if expected is None else _series("expected", expected, count)
    titles = ("Before", "After") if before else ("After",)
    panels = _panels(axes, len(titles), (4.5 * len(titles), 3.4))

    index = np.arange(count)
    stride = math.ceil(count / _MOST_BAR_LABELS)
    labels = [f"{v:.4g}" if window.dtype.kind == "f" else str(v) for v in window[::stride]]
    rotation = 90 if len(labels) * (max(map(len, labels)) + 1) > 48 else 0
    panels[-1].bar(index, after, color="C0")
    if before:
        panels[0].bar(index, 1 / count, color="0.65")
    else:
        panels[0].axhline(1 / count, color="0.4", linestyle="--", label="before")
    if marks is not None:
        panels[-1].plot(index, marks, "D", color="C1", markeredgecolor="white", label="expected")
    if marks is not None or not before:
        panels[-1].legend(loc="upper right", frameon=False, borderaxespad=0.2, ncols=2)

    heights = np.concatenate([[1 / count], after, [] if marks is None else marks])
    top = 1.2 * heights[np.isfinite(heights)].max()
    for ax, title in zip(panels, titles, strict=True):
        ax.set_xticks(index[::stride], labels, rotation=rotation, **_VERBATIM)
        ax.set(title=title, xlabel="Value", ylabel="Probability of its index", ylim=(0, top))
    return panels


def plot_signals(
    signal: ArrayLike,
    results: Mapping[str, ArrayLike],
    *,
    ax: Axes | None = None,
    time: ArrayLike | None = None,
) -> Axes:
    """Draw a signal in grey behind its filtered versions.

    Args:
        signal: the input, 1-D
        results: each filtered signal under its label
        ax: the axes to draw on
        time: each sample's horizontal coordinate, a number or a date; by default its index

    Returns:
        the axes

    Raises:
        ValueError: if the arrays are not 1-D and of one length
        ImportError: if Matplotlib is not installed

    >>> from pennylane_qara.plotting import plot_signals
    >>> ax = plot_signals([1, 9, 2, 3], {"Median": [1, 2, 3, 3], "QARA": [1, 2, 2, 3]})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Input', 'Median', 'QARA']
    """
    noisy = _series("signal", signal)
    count = len(noisy)
    filtered = [_series(f"the result {label!r}", y, count) for label, y in results.items()]
    x = np.arange(count) if time is None else _series("time", time, count)
    ax = _panels(None if ax is None else [ax], 1, (9, 3.4))[0]

    lines = ax.plot(x, noisy, color="0.7", linewidth=0.9)
    for y in filtered:
        lines += ax.plot(x, y, linewidth=1.3)
    ax.set(xlabel="Sample" if time is None else "Time", ylabel="Value")
    ax.margins(x=0)

    # A legend drops labels that start with "_", so the real ones are written in afterwards.
    # It sits beside the axes because spikes leave no corner free.
    legend = ax.legend(
        lines, ["-"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for line, text, label in zip(lines, legend.get_texts(), ["Input", *results], strict=True):
        line.set_label(str(label))
        text.set(text=str(label), **_VERBATIM)
    return ax


def plot_images(
    images: Mapping[str, ArrayLike],
    *,
    axes: Sequence[Axes] | NDArray[Any] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> NDArray[Any]:
    """Draw images side by side on one scale, so that equal values look equal.

    Missing pixels (NaN or masked) are magenta.

    Args:
        images: each image under its title, of any real dtype. A third axis holds grey, grey and
            alpha, RGB or RGBA. Alpha is opaque at an integer dtype's maximum, or at 1.0.
        axes: one axes for each image
        vmin: the value drawn black; by default the least finite value of all the images
        vmax: the value drawn white; by default the greatest

    Returns:
        an array of the axes, one for each image

    Raises:
        ValueError: if an array is no image, the number of axes is wrong, or ``vmin > vmax``
        ImportError: if Matplotlib is not installed

    >>> from pennylane_qara.plotting import plot_images
    >>> axes = plot_images({"Input": [[0, 900], [20, 30]], "QARA": [[0, 20], [20, 30]]})
    >>> axes[1].images[0].get_clim()
    (0.0, 900.0)
    """
    if not images:
        raise ValueError("images is empty; give at least one {title: image}")
    layers = [_colour_and_alpha(title, image) for title, image in images.items()]
    low, high = _shared_range([colour for colour, _ in layers], vmin, vmax)
    aspect = np.clip(max(c.shape[0] / c.shape[1] for c, _ in layers), 0.2, 2)
    panels = _panels(axes, len(layers), (3.6 * len(layers), 3.5 * aspect + 0.4))

    from matplotlib import colormaps

    greys = colormaps["gray"].with_extremes(bad=_MISSING_COLOUR)
    for ax, title, (colour, alpha) in zip(panels, images, layers, strict=True):
        # Infinities are the extremes of the scale; Matplotlib would draw them as missing.
        colour = np.clip(colour, low, high, out=colour, where=np.isinf(colour))
        if colour.shape[2] == 1 and alpha is None:
            ax.imshow(colour[..., 0], cmap=greys, vmin=low, vmax=high)
        else:
            # imshow applies vmin and vmax to grey images only.
            rgba = np.ones((*colour.shape[:2], 4), np.float32)
            rgba[..., :3] = np.clip((colour - low) / (high - low), 0, 1)
            if alpha is not None:
                rgba[..., 3] = alpha
            rgba[np.isnan(rgba).any(axis=2)] = (*_MISSING_COLOUR, 1)
            ax.imshow(rgba)
        ax.set_title(str(title), **_VERBATIM)
        ax.set(xticks=[], yticks=[])
    return panels


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "plotting needs Matplotlib, from the 'plot' extra: pip install 'pennylane-qara[plot]'"
        ) from error
    return plt


def _panels(axes: Any, count: int, inches: tuple[float, float]) -> NDArray[Any]:
    """The caller's axes as a flat array, or those of a new figure."""
    if axes is None:
        _, axes = _pyplot().subplots(1, count, figsize=inches, layout="constrained")
    panels = np.ravel(np.asarray(axes, dtype=object))
    if len(panels) != count:
        raise ValueError(f"this figure needs {count} axes, but got {len(panels)}")
    return panels


def _series(name: str, data: ArrayLike, length: int | None = None) -> NDArray[Any]:
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be 1-D and not empty, but has shape {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} must have {length} entries, but has {len(array)}")
    return array


def _colour_and_alpha(title: str, image: ArrayLike) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """A float copy of the one or three colour channels, and the opacity from 0 to 1, if any."""
    array: Any = np.ma.asarray(image)
    channels = array.shape[2] if array.ndim == 3 else 1
    if array.ndim not in (2, 3) or channels > 4 or not array.size or array.dtype.kind not in "buif":
        raise ValueError(
            f"the image {title!r} must be real, with shape (rows, columns) or (rows, columns, "
            f"1 to 4), but is {array.dtype} with shape {array.shape}"
        )
    pixels = np.atleast_3d(array.astype(np.float64).filled(np.nan))
    if channels in (1, 3):
        return pixels, None
    opaque = np.iinfo(array.dtype).max if array.dtype.kind in "ui" else 1
    return pixels[..., :-1], np.clip(pixels[..., -1] / opaque, 0, 1)


def _shared_range(
    images: list[NDArray[Any]], vmin: float | None, vmax: float | None
) -> tuple[float, float]:
    """The values drawn black and white, always two different ones."""
    least = min(np.min(image, initial=np.inf, where=np.isfinite(image)) for image in images)
    most = max(np.max(image, initial=-np.inf, where=np.isfinite(image)) for image in images)
    if least > most:
        least, most = 0, 1
    low = float(min(least, np.inf if vmax is None else vmax) if vmin is None else vmin)
    high = float(max(most, low) if vmax is None else vmax)
    if not (low <= high and math.isfinite(low) and math.isfinite(high)):
        raise ValueError(f"vmin and vmax must be finite and in order, but are {low} and {high}")
    if low == high:
        margin = abs(low) / 2 or 0.5
        return low - margin, high + margin
    return low, high
