"""The robust method with a tolerance, in plain NumPy from its account in docs/theory.md."""

import numpy as np

from tests import oracles


def weight(distances, scales):
    with np.errstate(over="ignore"):
        ratios = abs(distances) / np.maximum(scales, 1e-300)
    return np.cos(np.pi / 2 * ratios.clip(max=1)) ** 2


def trust_from(weights):
    return (((weights - 0.4) / 0.6).clip(0, 1) ** 2).astype(np.float32)


def mean(values, shares):
    return np.nansum(values * shares, axis=-1, keepdims=True) / shares.sum(axis=-1, keepdims=True)


@np.errstate(invalid="ignore")
def robust_filter(data, size, tolerance, mode="reflect"):
    shape = np.broadcast_to(size, data.ndim)
    steps = np.indices(shape).reshape(data.ndim, -1).T - shape // 2
    distance = np.linalg.norm(steps, axis=1)
    windows, own = oracles.windows(data, size, mode=mode), data[..., None]
    neighbour = ~np.isnan(windows) & (distance > 0)
    nearness = neighbour / np.where(distance, distance, 1)

    def trust_windows(trust, padding):
        edges = mode if mode == "wrap" else "constant"
        return oracles.windows(trust[..., 0], size, mode=edges, cval=padding)

    def predict(trust, power):
        trusts = trust_windows(trust, 0)
        shares = (trusts + 0.01 * (1 - mean(trusts, nearness) / 0.5).clip(0)) * nearness**power
        reference = mean(windows, shares)
        return reference, mean(abs(windows - reference), shares)

    def own_weight(trust, allowances):
        reference, spread = predict(trust, 1)
        return np.nan_to_num(weight(own - reference, allowances * (tolerance + 1.5 * spread)))

    support = mean(weight(own - windows, 3 * tolerance), neighbour)
    trust = np.where(np.isnan(own), 0, np.where(support < 0.68, trust_from(support), 1))
    judged = neighbour.any(axis=-1, keepdims=True)
    trust = np.where(judged & (trust < 1), trust_from(own_weight(trust, 5.5)), trust)
    replaced = judged & (trust < 1) & (own_weight(trust, 2) < 0.5 - 1e-9)
    reference, spread = predict(trust, 2)
    # A gap stays one if it sees samples, but none with any trust.
    trusts = np.where(neighbour, trust_windows(trust, -1), -1)
    replaced &= ~np.isnan(own) | (trusts.max(axis=-1, keepdims=True) != 0)
    scores = np.where(neighbour, weight(windows - reference, 2 * spread), -1)
    first = (scores >= scores.max(axis=-1, keepdims=True) - 1e-11).argmax(axis=-1, keepdims=True)
    return np.where(replaced, np.take_along_axis(windows, first, axis=-1), own)[..., 0]
