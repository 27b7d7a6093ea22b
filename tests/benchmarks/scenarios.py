"""The quality benchmark's data and noise."""

from functools import partial

import numpy as np
import skimage.color
import skimage.data
from matplotlib.cbook import get_sample_data
from PIL import Image


def images():
    with get_sample_data("s1045.ima.gz") as file:
        mri = np.frombuffer(file.read(), ">u2").reshape(256, 256)
    return [skimage.data.camera(), skimage.data.coins(), skimage.data.text(), mri]


def signals():
    time = np.arange(4000)
    triangle = abs(time / 200 % 2 - 1) + np.random.default_rng(0).normal(0, 0.02, len(time))
    membrane = np.fromfile(get_sample_data("membrane.dat", asfileobj=False), np.float32)
    eeg = np.fromfile(get_sample_data("eeg.dat", asfileobj=False)).reshape(-1, 4)
    return [triangle, membrane, eeg.T.ravel()]


def grey(image):
    return skimage.util.img_as_ubyte(skimage.color.rgb2gray(image))


def unseen_images():
    """Photographs that played no part in choosing the robust method's constants."""
    data = skimage.data
    portrait = np.asarray(Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False)))
    colour = [portrait, data.retina()[400:900, 400:900], data.hubble_deep_field()[:500, :500]]
    return [*map(grey, colour), data.clock()]


def photographs():
    """Eight-bit photographs by name: those that took part in the fit, and those that did not."""
    data = skimage.data
    fitted = {"camera": data.camera(), "coins": data.coins(), "astronaut": grey(data.astronaut())}
    fitted |= {"cat": grey(data.chelsea()), "coffee": grey(data.coffee()), "grass": data.grass()}
    names = ["portrait", "retina", "deep field", "clock"]
    unseen = dict(zip(names, unseen_images(), strict=True))
    return fitted, unseen | {"rocket": grey(data.rocket()), "gravel": data.gravel()}


def unseen_signals():
    """Two share prices, and the portrait read as one line scan."""
    stocks = get_sample_data("Stocks.csv", asfileobj=False)
    prices = np.genfromtxt(stocks, delimiter=",", skip_header=2, usecols=(1, 4)).T
    scan = unseen_images()[0][::60].ravel().astype(float)
    return [*(column[np.isfinite(column)] for column in prices), scan]


def white(image):
    return 255 if image.dtype == np.uint8 else image.max()


def scratches(image, rng):
    noisy, (height, width) = image.copy(), image.shape
    for _ in range(12):
        left = np.linspace(*rng.uniform(0, width - 2, 2), height).round().astype(int)
        noisy[np.arange(height)[:, None], left[:, None] + [0, 1]] = white(image)
    return noisy


def salt_and_pepper(image, rng, share):
    noisy, hit = image.copy(), rng.random(image.shape) < share
    noisy[hit] = rng.choice([0, white(image)], hit.sum())
    return noisy


def impulses(image, rng, share):
    noisy, hit = image.copy(), rng.random(image.shape) < share
    noisy[hit] = rng.integers(white(image), size=hit.sum(), endpoint=True)
    return noisy


def spikes(signal, rng, share):
    noisy, hit = signal.copy(), rng.random(len(signal)) < share
    noisy[hit] += rng.choice([-1, 1], hit.sum()) * rng.uniform(0.4, 1, hit.sum()) * np.ptp(signal)
    return noisy


SCENARIOS = {
    "scratches, 1×8": (scratches, (1, 8)),
    "scratches, 1×16": (scratches, (1, 16)),
    "salt and pepper 5 %, 3×3": (partial(salt_and_pepper, share=0.05), (3, 3)),
    "salt and pepper 20 %, 3×3": (partial(salt_and_pepper, share=0.2), (3, 3)),
    "random impulses 10 %, 3×3": (partial(impulses, share=0.1), (3, 3)),
    "spikes 2 %, 8": (partial(spikes, share=0.02), (8,)),
    "spikes 2 %, 16": (partial(spikes, share=0.02), (16,)),
    "spikes 10 %, 8": (partial(spikes, share=0.1), (8,)),
    "spikes 10 %, 16": (partial(spikes, share=0.1), (16,)),
}


def psnr(clean, result):
    clean = clean.astype(float)
    return 10 * np.log10(np.ptp(clean) ** 2 / np.mean((clean - result) ** 2))


def scores(filters, images, signals, seed=0, chosen=SCENARIOS):
    """Mean PSNR in dB, with a row for each scenario and a column for each filter."""
    rows = []
    for damage, size in chosen.values():
        rng = np.random.default_rng(seed)
        pairs = [(clean, damage(clean, rng)) for clean in (images if len(size) == 2 else signals)]
        rows.append([np.mean([psnr(c, f(noisy, size)) for c, noisy in pairs]) for f in filters])
    return np.array(rows)
