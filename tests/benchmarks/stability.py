"""Small changes to the data, which should make small changes to what the filter replaces."""

import numpy as np

from pennylane_qara import qara_filter

MOST = 0.002
"""The share of the samples whose verdict may flip."""


def own_noise(data):
    """The standard deviation of the noise, from second differences that are no outliers."""
    bends = abs(np.diff(data, 2, axis=np.argmax(data.shape)))
    bends = bends[np.isfinite(bends)]
    return np.std(bends[bends <= np.quantile(bends, 0.75)]) or np.mean(bends) / 100


def slow_wave(data):
    """From -1 to 1, once over each axis."""
    phases = sum(np.meshgrid(*(np.linspace(0, np.pi, n) for n in data.shape), indexing="ij"))
    return np.cos(phases / data.ndim)


CHANGES = {
    "units": lambda data: -0.0371 * data,
    "gain": lambda data: data * (1 + 0.005 * slow_wave(data)),
    "offset": lambda data: data + 3 * own_noise(data) * (1 + slow_wave(data)),
    "float32": lambda data: data.astype(np.float32),
    "noise": lambda data: np.random.default_rng(0).normal(data, own_noise(data) / 1000),
}


def flipped(data, size, change, **options):
    """The share of the samples that are replaced in only one of the data and its changed form.

    A replacement by what was an equal value counts as none.
    """
    data = np.asarray(data, float)
    least = own_noise(data) / 20
    unit = 0.0371 if change == "units" else 1
    first, second = (
        abs(qara_filter(each, size, **options) - each) > least * scale
        for each, scale in ((data, 1), (CHANGES[change](data), unit))
    )
    return np.mean(first != second)
