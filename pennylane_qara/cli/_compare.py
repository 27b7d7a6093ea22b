"""The ``--compare`` figure: the input, the median and QARA."""

import math
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plotting import plot_images, plot_signals
from ._atomic import check_apart, check_writable, replacing
from ._cleaning import copy_of, planes
from ._errors import CommandError
from ._formats.page import Page
from ._nodata import invalid

_EXTENSIONS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")
_LONGEST_SIDE = 1500
_PANEL_INCHES = 4


def check_figure(path: Path, *others: Path) -> None:
    """Fail now if the figure could not be saved, or would overwrite one of the other files."""
    if path.suffix.lower() not in _EXTENSIONS:
        raise CommandError(f"the figure '{path}' must end in one of {', '.join(_EXTENSIONS)}")
    check_writable(path)
    check_apart("the figure", path, *others)
    try:
        import_module("matplotlib.figure")
    except ImportError as error:
        raise CommandError(
            "--compare needs Matplotlib, from the 'plot' extra: pip install 'pennylane-qara[plot]'"
        ) from error


def save_figure(
    path: Path, before: Page, after: Page, size: int | tuple[int, int], method: str
) -> None:
    """Draw one page, or a signal, before and after both filters."""
    # A bare Figure needs no display, whichever backend the user has configured.
    from matplotlib.figure import Figure

    window = (size,) * (1 if before.is_signal else 2) if isinstance(size, int) else size
    with replacing(path) as file:
        pages = {
            "Input": before,
            f"Median, {'×'.join(map(str, window))}": _median(before, window),
            f"QARA, {method}": after,
        }
        figure = Figure(figsize=(3 * _PANEL_INCHES, _PANEL_INCHES), dpi=150, layout="constrained")
        if before.is_signal:
            signals = {label: page.pixels.ravel() for label, page in pages.items()}
            plot_signals(signals.pop("Input"), signals, ax=figure.subplots())
        else:
            _draw_images(figure, pages)
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=figure.dpi, bbox_inches="tight")


def _median(page: Page, window: tuple[int, ...]) -> Page:
    from scipy.ndimage import median_filter

    result = copy_of(page)
    for plane in planes(result):
        # SciPy takes neither half nor extended precision.
        plane[...] = median_filter(
            plane.astype(float) if plane.dtype.kind == "f" else plane, window
        )
    return result


def _draw_images(figure: Any, pages: dict[str, Page]) -> None:
    absent = invalid(pages["Input"])
    pages = {title: page.painted() for title, page in pages.items()}
    images = {title: _as_shown(page, absent) for title, page in pages.items()}
    _, median, _ = images.values()
    rows, columns, channels = median.shape
    vmin, vmax = 0.0, 1.0
    if pages["Input"].bits > 8 or pages["Input"].pixels.dtype.kind == "i":
        # Deep images rarely fill their range, and hot pixels must not turn the rest black.
        colour = median[..., : 3 if channels > 2 else 1]
        finite = colour[np.isfinite(colour)]
        if finite.size:
            # Percentiles, because the median too leaves a few.
            vmin, vmax = np.percentile(finite, [0.5, 99.5], method="nearest")
            if vmin == vmax:
                vmin, vmax = finite.min(), finite.max()

    figure.set_figheight(_PANEL_INCHES * np.clip(rows / columns, 0.2, 2) + 0.3)
    # At least one dot a pixel, or single impulses would blur away.
    figure.set_dpi(max(figure.dpi, math.ceil(1.05 * max(columns, rows / 2) / _PANEL_INCHES)))
    plot_images(images, axes=figure.subplots(1, 3), vmin=vmin, vmax=vmax)


def _as_shown(page: Page, absent: NDArray[np.bool_] | None) -> NDArray[Any]:
    """Grey or RGB and perhaps alpha, as floats with white at 1, and NaN for no data."""
    pixels = page.upright()
    # Skipping pixels keeps the share of impulses, where averaging would hide them.
    stride = math.ceil(max(pixels.shape[:2]) / _LONGEST_SIDE)
    pixels = pixels[::stride, ::stride].astype(float)
    if absent is not None:
        pixels[page.upright(absent)[::stride, ::stride].all(axis=2)] = np.nan
    if page.pixels.dtype.kind != "f":
        pixels /= 2 ** (page.bits - (page.pixels.dtype.kind == "i")) - 1

    if page.colour == "cmyk":
        colour = (1 - pixels[..., :3]) * (1 - pixels[..., 3:4])
    elif page.colour == "inverted grey":
        colour = 1 - pixels[..., :1]
    else:
        colour = pixels[..., : 3 if page.colour == "rgb" else 1]
    return np.dstack([colour, pixels[..., page.alpha_channels[:1]]])
