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

    @property
    def used(self):
        """The share of the room between a perfect result and the limit that this one takes."""
        if self.least:
            return abs(100 - self.value) / (100 - self.least)
        return self.value / self.most if self.most else 100 * self.value


def despiked(clean_filter, clean, excess, scored=True, least=95, **options):
    """A spike is fixed when at least half its excess goes, and the output does not overshoot."""
    result, hit = clean_filter(clean + excess, 8, **options), excess != 0
    left = (result - clean)[hit] / excess[hit]
    return [
        Figure("spikes fixed", 100 * np.mean((left <= 0.5) & (left > -1)), least),
        Figure("good samples changed", 100 * np.mean((result != clean)[~hit & scored]), most=0.05),
    ]


def untouched(clean_filter, clean, size=8, part=np.s_[:], most=0.05):
    changed = (clean_filter(clean, size) != clean)[part]
    return [Figure("samples changed", 100 * changed.mean(), most=most)]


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


def clipped(f, rng, shape, size, mean=0, most=0.5):
    """Noise whose background was taken off, and whose negative part was then set to zero."""
    return untouched(f, np.maximum(rng.normal(mean, 1, shape), 0), size, most=most)


def bell(distance, width):
    return 0.5 ** (2 * distance / width) ** 2


def peaks(f, rng, length, gap=100, jitter=1):
    kept, steps = [], np.arange(gap) - gap // 2
    for width, size in ((3, 8), (4, 8), (3, 16), (4, 16)):
        rows = 1000 * bell(steps - jitter * rng.random((length // 400, 1)), width)
        rows += rng.normal(size=rows.shape)
        kept += [*f(rows.ravel(), size).reshape(rows.shape).max(axis=1) / rows.max(axis=1)]
    return [Figure("height kept, at worst", 100 * min(kept), least=97)]


def narrow_peaks(f, rng, length):
    rows = rng.normal(200 * bell(np.arange(-50, 50) - rng.random((length // 200, 1)), 2.5))
    kept = f(rows.ravel(), 16).reshape(rows.shape).max(axis=1) / rows.max(axis=1)
    return [Figure("height kept", 100 * kept.mean(), least=95)]


def stars(f, rng, length, width=3, size=3, least=98):
    y, x = np.indices((20, 20)) - 10
    heights = np.geomspace(100, 20_000, 64)
    stamps = [h * bell(np.hypot(y - rng.random(), x - rng.random()), width) for h in heights]
    image = rng.poisson(20 + np.reshape(stamps, (8, 8, 20, 20)).swapaxes(1, 2).reshape(160, 160))
    change = (f(image, size) - image).reshape(8, 20, 8, 20).sum(axis=(1, 3)).ravel()
    return [Figure("flux kept", 100 + 100 * np.mean(change / np.sum(stamps, (1, 2))), least, 102)]


def gaps(f, rng, length):
    signal, place = rng.normal(size=length), np.arange(length) % 100
    signal[place == 49] += 50
    signal[(place >= 50) & (place < 70)] = np.nan
    return [Figure("outputs that are spikes", 100 * np.mean(f(signal, 8) > 25), most=0)]


def spikes_before_gaps(f, rng, length):
    signal, place = rng.normal(size=length), np.arange(length) % 100
    signal[place == 49] += 20
    signal[(place >= 50) & (place < 70)] = np.nan
    return [Figure("spikes fixed", 100 * np.mean(f(signal, 8)[place == 49] < 10), least=95)]


def frame(length):
    """The shape of an image that grows with ``length``."""
    return length // 78, 128


def flat_field(f, rng, length):
    return untouched(f, rng.poisson(10, frame(length)) * np.linspace(1, 1.01, 128), 3)


def low_light(f, rng, shape, size, mean=0.5):
    return untouched(f, rng.poisson(mean, shape) * rng.normal(1, 0.02, shape), size, most=0.2)


def detrended(f, rng, length):
    return untouched(f, rng.normal(size=length).round() - 1e-4 * np.arange(length))


def differences(f, rng, length, noise):
    readings = 20 + np.sin(np.arange(length) / 500) + rng.normal(0, noise, length)
    return untouched(f, np.diff(readings.round(1)), most=0.1)


def prices(f, rng, length):
    off_grid = 1e-4 * (np.arange(length) % 50 == 0)
    return untouched(f, 100 + 0.01 * (rng.random(length) < 0.2) + off_grid, most=0.3)


def depth(f, rng, length):
    image = 4 * rng.normal(270 + 0.05 * np.arange(128), 0.2, frame(length)).round()
    image.flat[rng.choice(image.size, image.size // 1024, replace=False)] += 1
    return untouched(f, image, 3, most=0.7)


def day_and_night(f, rng, length, period):
    day = np.arange(length) % period < period // 2
    return untouched(f, rng.normal(1000 * day, np.where(day, 200, 0.1)), most=0.2)


def held(f, rng, length, times=2):
    values = rng.normal(size=length // times).repeat(times)
    return untouched(f, values + rng.normal(0, 0.001, len(values)), most=0.1)


def steep(f, rng, clean, least, most):
    """Spikes that are smaller than the steps around them, so that only a mean can mend them."""
    heights = rng.choice([-1, 1], len(clean)) * rng.uniform(least, most, len(clean))
    return despiked(f, clean, heights * np.roll(every_100th(len(clean)), 50), least=90, fill="mean")


def counter(f, rng, length):
    return steep(f, rng, np.cumsum(rng.normal(100, 1, length)), 25, 40)


def countdown(f, rng, length):
    return steep(f, rng, rng.normal(-25 * np.arange(length)), 25, 40)


def swift_curve(f, rng, length):
    return steep(f, rng, rng.normal(1000 * np.sin(np.arange(length) / 30)), 20, 20)


def rounded_spikes(f, rng, length):
    """As an anti-alias filter leaves them. They pass for true peaks, unless those are to go."""
    clean = rng.normal(size=length)
    excess = np.convolve(np.roll(every_100th(length), 50), [50, 200, 300, 200, 50], "same")
    figures = despiked(f, clean, excess, peaks="remove")
    return [*figures, *untouched(f, clean + excess)]


def ends(f, rng, length):
    """A true peak, cut off by the start or the end of its line."""
    lines = rng.normal(size=(length // 200, 200))
    lines[:, :4] += 60, 100, 70, 30
    lines[:, -4:] += 30, 70, 100, 60
    return untouched(f, lines, (1, 8))


def specks(f, rng, length):
    clean = rng.normal(size=frame(length))
    hit = rng.random(clean.shape) < 0.01
    result = f(clean + 10 * hit, 3)
    return [
        Figure("spikes fixed", 100 * np.mean(result[hit] < 5), least=95),
        Figure("good samples changed", 100 * np.mean((result != clean)[~hit]), most=0.1),
    ]


def specks_on_a_ramp(f, rng, length):
    down, along = np.indices(frame(length))
    clean, hit = rng.normal(3 * down + 5 * along), rng.random(down.shape) < 0.01
    left = f(clean + 25 * hit, 3, fill="mean") - clean
    return [Figure("spikes fixed", 100 * np.mean(abs(left[hit]) < 12.5), least=90)]


def banded(f, rng, length):
    """Each row has an offset of its own, as from a sensor that reads a row at a time."""
    rows, _ = shape = frame(length)
    return untouched(f, rng.normal(rng.normal(0, 10, (rows, 1)), 1, shape), 3, most=0.2)


def turns(f, rng, shape, size):
    """Two noisy values that take turns, as in a mosaic or two interleaved converters."""
    return untouched(f, rng.normal(100 * (np.indices(shape).sum(axis=0) % 2)), size)


def short_lines(f, rng, length):
    lines = rng.normal(size=(length // 12, 12))
    return [Figure("samples changed", 100 * np.mean(f(lines, 5, axes=1) != lines), most=0.5)]


def beside_an_enormous_spike(f, rng, length):
    clean, place = rng.normal(size=length), np.arange(length) % 200
    result = f(clean + np.select([place == 50, place == 51, place == 53], [1e9, 1e9, 50]), 8)
    return [Figure("spikes fixed", 100 * np.mean(result[place == 53] < 25), least=95)]


def pairs_on_a_curve(f, rng, length):
    clean = rng.normal(50 * np.sin(np.arange(length) / 30), 0.3)
    return despiked(f, clean, 50 * (np.arange(length) % 100 // 2 == 25))


def sentinels(f, rng, length):
    clean = rng.normal(15, 1, length)
    return despiked(f, clean, (-9999 - clean) * (rng.random(length) < 0.05))


def error_codes(f, rng, length):
    clean, hit = rng.normal(54, 0.4, length), np.arange(length) % 500 // 6 == 33
    result = f(np.where(hit, 999999, clean), 16)
    return [
        Figure("spikes fixed", 100 * np.mean(result[hit] < 60), least=99),
        Figure("good samples changed", 100 * np.mean((result != clean)[~hit]), most=0.05),
    ]


def constant_band(f, rng, length):
    """As the gap between a detector's modules leaves it."""
    image, start = rng.poisson(80, frame(length)), rng.integers(32, 48)
    image[start : start + 17] = -1
    return untouched(f, image, 3, most=0.1)


def quotes(f, rng, length):
    """They bounce between two ticks of a wandering price, and a few lie off the grid."""
    ticks = np.round(np.cumsum(rng.normal(size=length)) / 15) + (rng.random(length) < 0.25)
    return untouched(f, 310 + 0.05 * ticks + 0.005 * (rng.random(length) < 0.03))


def true_pulses(f, rng, length):
    """As a thermostat switches a load on, for six or seven samples."""
    time = np.arange(length)
    is_on = (time - 100) % 300 < 6 + time // 300 % 2
    return untouched(f, rng.normal(1500 * is_on), 16)


def noisy_bursts(f, rng, length):
    """Three samples in every hundred fall far below a ramp, each with noise of its own."""
    time = np.arange(length)
    clean = rng.normal(30 + 0.05 * time, 0.02)
    depths = rng.normal(rng.uniform(4, 18, length // 100 + 1).repeat(100)[:length], 0.015)
    return despiked(f, clean, -depths * np.isin(time % 100, [50, 51, 52]), least=99)


def sagging_pulses(f, rng, length):
    """On a ground without noise, each with a blip after it."""
    period = np.zeros(600)
    period[300:306], period[311] = np.arange(1500, 1470, -5), 2
    signal = np.resize(np.roll(period, rng.integers(64)), length)
    return untouched(f, signal, 16, part=signal != 2, most=0)


def half_window_pulses(f, rng, length):
    return untouched(f, 100.0 * ((np.arange(length) - rng.integers(8, 90)) % 100 < 4), most=0)


def spikes_between_dropouts(f, rng, length):
    signal = np.where(rng.random(length) < 0.05, -999, rng.normal(3, 0.02, length))
    for start in range(1000, length - 9, 1000):
        signal[start : start + 9] = 3, -999, -999, 3, 186.6, -999, -999, -999, 3
    return [Figure("outputs that are spikes", 100 * np.mean(f(signal, 8) > 100), most=0)]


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
    "coarse steps, near zero": lambda f, rng, n: untouched(f, np.round(rng.normal(1, 0.3, n))),
    "rare flicker": lambda f, rng, n: untouched(f, np.round(rng.normal(0, 0.23, n)), most=0.5),
    "coarse steps, with dropouts": dropouts,
    "clipped noise": lambda f, rng, n: clipped(f, rng, n, 8),
    "clipped noise, 3×3": lambda f, rng, n: clipped(f, rng, (n // 50, 200), 3),
    "a clipped tail, 3×3": lambda f, rng, n: clipped(f, rng, frame(n), 3, mean=2, most=0.05),
    "noise between two limits, 3×3": lambda f, rng, n: untouched(
        f, rng.normal(size=frame(n)).clip(-0.5, 0.5), 3
    ),
    "blurred counts": lambda f, rng, n: untouched(f, rng.normal(rng.poisson(0.5, n), 0.05), most=1),
    "heavy tails": lambda f, rng, n: untouched(f, rng.laplace(size=n), most=0.6),
    "waiting times": lambda f, rng, n: untouched(f, rng.exponential(size=n), most=2),
    "banded rows, 3×3": banded,
    "specks on a ramp, 3×3": specks_on_a_ramp,
    "heavy tails, 3×3": lambda f, rng, n: untouched(f, rng.laplace(size=frame(n)), 3, most=0.5),
    "blurred counts, 3×3": lambda f, rng, n: untouched(
        f, rng.normal(rng.poisson(0.5, frame(n)), 0.1), 3, most=0.2
    ),
    "true peaks": peaks,
    "true peaks, close together": lambda f, rng, n: peaks(f, rng, n, gap=25, jitter=0),
    "narrow peaks": narrow_peaks,
    "stars": stars,
    "narrow stars, 5×5": lambda f, rng, n: stars(f, rng, n, width=2.5, size=5, least=97),
    "gaps": gaps,
    "spikes before gaps": spikes_before_gaps,
    "specks in noise, 3×3": specks,
    "values that take turns": lambda f, rng, n: turns(f, rng, (n,), 8),
    "values that take turns, 3×3": lambda f, rng, n: turns(f, rng, frame(n), 3),
    "three values at random": lambda f, rng, n: untouched(f, rng.integers(3, size=n)),
    "pairs on a curve": pairs_on_a_curve,
    "short lines": short_lines,
    "beside an enormous spike": beside_an_enormous_spike,
    "sentinels": sentinels,
    "counts after a flat field": flat_field,
    "low light, calibrated": lambda f, rng, n: low_light(f, rng, n, 8),
    "low light, calibrated, mean 1": lambda f, rng, n: low_light(f, rng, n, 8, mean=1),
    "low light, calibrated, 3×3": lambda f, rng, n: low_light(f, rng, frame(n), 3),
    "readings less a trend": detrended,
    "differences of quiet readings": lambda f, rng, n: differences(f, rng, n, 0.02),
    "differences of readings": lambda f, rng, n: differences(f, rng, n, 0.05),
    "differences of noisy readings": lambda f, rng, n: differences(f, rng, n, 0.1),
    "prices, a few off the grid": prices,
    "depth in steps of 4": depth,
    "day and night, 12": lambda f, rng, n: day_and_night(f, rng, n, 12),
    "day and night, 24": lambda f, rng, n: day_and_night(f, rng, n, 24),
    "day and night, 96": lambda f, rng, n: day_and_night(f, rng, n, 96),
    "held samples": held,
    "speckle": lambda f, rng, n: untouched(f, rng.exponential(size=frame(n)), 3, most=2),
    "a counter": counter,
    "a countdown": countdown,
    "a swift curve": swift_curve,
    "rounded spikes": rounded_spikes,
    "a peak at the ends": ends,
    "runs of an error code": error_codes,
    "a constant band, 3×3": constant_band,
    "bouncing quotes": quotes,
    "true pulses": true_pulses,
    "noisy bursts of three": noisy_bursts,
    "sagging pulses": sagging_pulses,
    "pulses of half a window": half_window_pulses,
    "spikes between dropouts": spikes_between_dropouts,
}
