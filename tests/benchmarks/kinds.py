"""Kinds of data on which one tolerance for a whole array fails, each with its right result.

A kind takes a filter, a random generator and a length, and returns what it measured, in per cent.
"""

from typing import NamedTuple

import numpy as np


class Figure(NamedTuple):
    what: str
    value: float
    least: float = 0
    most: float = 100


def despiked(clean_filter, clean, excess, scored=True):
    """A spike is fixed when at least half its excess goes, and the output does not overshoot."""
    result, hit = clean_filter(clean + excess, 8), excess != 0
    left = (result - clean)[hit] / excess[hit]
    return [
        Figure("spikes fixed", 100 * np.mean((left <= 0.5) & (left > -1)), least=95),
        Figure("good samples changed", 100 * np.mean((result != clean)[~hit & scored]), most=0.05),
    ]


def untouched(clean_filter, clean, size=8, part=np.s_[:]):
    changed = (clean_filter(clean, size) != clean)[part]
    return [Figure("samples changed", 100 * changed.mean(), most=0.05)]


def every_100th(length):
    return np.arange(length) % 100 == 0


def trend(f, rng, length, slope=0.1, height=10):
    clean = slope * np.arange(length) + rng.normal(size=length)
    return despiked(f, clean, height * every_100th(length))


def stuck(f, rng, length):
    clean, working = rng.normal(size=length), np.arange(length) // 200 != 7
    return despiked(f, np.where(working, clean, 7999), 50 * every_100th(length) * working, working)


def bursts(f, rng, length):
    levels = 200 * rng.choice([-1, 1], length // 20 + 1).cumsum().repeat(20)[:length]
    return despiked(f, levels + rng.normal(size=length), 30 * np.roll(every_100th(length), 10))


def counts(f, rng, length):
    means = np.geomspace(10, 10**4, length)
    return despiked(f, rng.poisson(means), np.rint(10 * means**0.5) * every_100th(length))


def columns(f, rng, length):
    def small_column(signal, size):
        return f(np.stack([signal, 100 * rng.normal(size=length)], axis=1), size, axes=0)[:, 0]

    return despiked(small_column, rng.normal(size=length), 50 * every_100th(length))


def changing_noise(f, rng, length):
    loud = np.arange(length) >= 0.8 * length
    return untouched(f, rng.normal(size=length) * np.where(loud, 10, 1), part=loud)


def photons(f, rng, mean):
    image = rng.poisson(mean, (200, 200))
    return [Figure("counts kept", 100 * np.minimum(f(image, 3), image).sum() / image.sum(), 99)]


def dropouts(f, rng, length):
    """A slow, rounded reading that now and then gives 0."""
    drift = 200 + 6 * np.sin(np.arange(length) / 300 + 7 * rng.random())
    clean = np.round(drift + rng.normal(0, 0.2, length))
    return despiked(f, clean, -clean * (rng.random(length) < 0.03))


def clipped(f, rng, shape, size):
    """Noise whose background was taken off, and whose lower half was then set to zero."""
    clean = np.maximum(rng.normal(size=shape), 0)
    return [Figure("samples changed", 100 * np.mean(f(clean, size) != clean), most=0.5)]


def bell(distance, width):
    return 0.5 ** (2 * distance / width) ** 2


def peaks(f, rng, length, gap=100, jitter=1):
    kept, steps = [], np.arange(gap) - gap // 2
    for width, size in ((3, 8), (4, 8), (3, 16), (4, 16)):
        rows = 1000 * bell(steps - jitter * rng.random((length // 400, 1)), width)
        rows += rng.normal(size=rows.shape)
        kept += [*f(rows.ravel(), size).reshape(rows.shape).max(axis=1) / rows.max(axis=1)]
    return [Figure("height kept, at worst", 100 * min(kept), least=97)]


def stars(f, rng, length):
    y, x = np.indices((20, 20)) - 10
    heights = np.geomspace(100, 20_000, 64)
    stamps = [h * bell(np.hypot(y - rng.random(), x - rng.random()), 3) for h in heights]
    image = rng.poisson(20 + np.reshape(stamps, (8, 8, 20, 20)).swapaxes(1, 2).reshape(160, 160))
    change = (f(image, 3) - image).reshape(8, 20, 8, 20).sum(axis=(1, 3)).ravel()
    return [Figure("flux kept", 100 + 100 * np.mean(change / np.sum(stamps, (1, 2))), 98, 102)]


def gaps(f, rng, length):
    signal, place = rng.normal(size=length), np.arange(length) % 100
    signal[place == 49] += 50
    signal[(place >= 50) & (place < 70)] = np.nan
    return [Figure("outputs that are spikes", 100 * np.mean(f(signal, 8) > 25), most=0)]


KINDS = {
    "trend": trend,
    "trend, spikes of 100 σ": lambda f, rng, n: trend(f, rng, n, height=100),
    "steep slope": lambda f, rng, n: trend(f, rng, n, slope=10, height=20),
    "stuck sensor": stuck,
    "bursts": bursts,
    "counts": counts,
    "columns": columns,
    "plain noise": lambda f, rng, n: untouched(f, rng.normal(size=n)),
    "plain noise, 3×3": lambda f, rng, n: untouched(f, rng.normal(size=(n // 50, 200)), 3),
    "changing noise": changing_noise,
    "few photons, 0.05": lambda f, rng, n: photons(f, rng, 0.05),
    "few photons, 0.3": lambda f, rng, n: photons(f, rng, 0.3),
    "coarse steps": lambda f, rng, n: untouched(f, np.round(rng.normal(20, 0.3, n))),
    "coarse steps, with dropouts": dropouts,
    "clipped noise": lambda f, rng, n: clipped(f, rng, n, 8),
    "clipped noise, 3×3": lambda f, rng, n: clipped(f, rng, (n // 50, 200), 3),
    "true peaks": peaks,
    "true peaks, close together": lambda f, rng, n: peaks(f, rng, n, gap=25, jitter=0),
    "stars": stars,
    "gaps": gaps,
}
