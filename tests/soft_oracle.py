"""The soft filter's formula, one window at a time on SciPy's windows."""

import numpy as np

from tests import oracles


def soft(data, size, scale, rounds=2, **options):
    every = oracles.windows(data, size, **options)
    output, scale = every.mean(axis=-1), np.broadcast_to(scale, np.shape(data))
    for place in np.ndindex(output.shape):
        for _ in range(rounds):
            distances = abs(every[place] - output[place]) / scale[place]
            weights = np.where(distances < 1, np.cos(np.pi / 2 * distances) ** 2, 0)
            if weights.any():
                output[place] = np.average(every[place], weights=weights)
    return output


def spiky_sine(count, seed):
    """A sine, and the same with a little noise and 5 % spikes."""
    rng = np.random.default_rng(seed)
    clean = np.sin(np.arange(count) * (2 * np.pi / 500))
    spikes = (rng.random(count) < 0.05) * rng.choice([-1, 1], count) * rng.uniform(1, 2, count)
    return clean, clean + rng.normal(0, 0.05, count) + spikes
