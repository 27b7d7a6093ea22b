"""Expected values, built from the paper's definitions without any of the package's code."""

from collections import defaultdict

import numpy as np
import scipy.ndimage

# values, reference, bits, tags, probabilities
TABLE = [
    ([5, 0, 15, 10], 0, 4, True, [0.334591, 0.408662, 0.078532, 0.178215]),
    ([5, 0, 15, 10], 0, 4, False, [0.334591, 0.408662, 0.078532, 0.178215]),
    *(
        (
            [8, 3, 29, 63, 14, 2, 45, 10], 0, 6, tags,
            [0.163175, 0.167839, 0.107665, 0.025841, 0.152399, 0.168268, 0.054634, 0.160178],
        )
        for tags in (True, False)
    ),
    ([3, 3, 15, 4], 2, 4, True, [0.327882, 0.327882, 0.025839, 0.318397]),
    ([3, 3, 15, 4], 2, 4, False, [0.356041, 0.299723, 0.027440, 0.316796]),
]  # fmt: skip


def rotation(phi, num_wires):
    """The paper's matrix, entry by entry."""
    size = 2**num_wires
    matrix = np.cos(phi / 2) * np.eye(size)
    for row, column in np.ndindex(size, size):
        if row != column:
            # The recursion splits the two indices at the highest bit in which they differ.
            half = 1 << ((row ^ column).bit_length() - 1)
            sign = (-1) ** ((row % half) & (column % half)).bit_count() * (1 if row & half else -1)
            matrix[row, column] = sign * np.sin(phi / 2) / np.sqrt(size - 1)
    return matrix


def compact_state(angles):
    """The amplitudes of (index, tag)."""
    width = len(angles).bit_length() - 1
    columns = [rotation(angle, width)[:, tag] for tag, angle in enumerate(angles)]
    return np.transpose(columns) / np.sqrt(len(angles))


def distribution(values, reference, bits, tags=True):
    """P(index), from the amplitudes that share a state of the other registers."""
    state = compact_state([np.pi * (reference - value) / 2**bits for value in values])
    if tags:
        return (state**2).sum(axis=1)
    return sum(state[:, np.equal(values, value)].sum(axis=1) ** 2 for value in set(values))


def window_distribution(window, reference, scale=None):
    """P(slot) for a window of any size, given that the shot lands on a real sample."""
    window = np.asarray(window, float)
    real = np.isfinite(window)
    scale = scale or np.ptp([*window[real], reference]) or 1
    slots = max(1 << (len(window) - 1).bit_length(), 2)
    lost = np.zeros(slots)
    lost[: len(window)][real] = (
        np.sin(np.pi / 2 * np.clip((reference - window[real]) / scale, -1, 1)) ** 2
    )
    chances = (1 - lost + (lost.sum() - lost) / (slots - 1))[: len(window)] * real
    return chances / chances.sum()


def windows(data, size, **options):
    """Every window as SciPy sees it, along a new last axis."""
    seen = []

    def record(window):
        seen.append(window.copy())
        return 0

    scipy.ndimage.generic_filter(np.asarray(data, float), record, size, **options)
    return np.reshape(seen, (*np.shape(data), -1))


def nearest_filter(data, size, method, reference=None, **options):
    """The paper's filters without shots: the first sample that is nearest the reference."""
    every = windows(data, size, **options)
    output = np.full(every.shape[:-1], np.nan)
    for line in np.ndindex(output.shape[:-1]):
        current = reference
        for step, window in enumerate(every[line]):
            if (real := window[np.isfinite(window)]).size:
                distances = abs(real - (real.mean() if current is None else current))
                output[line][step] = real[np.argmax(distances <= distances.min() + 1e-9)]
                current = output[line][step] if method == "feedback" else None
    return output


def feedback_chain(signal, size, reference=None, scale=None, **options):
    """The probability of each possible sequence of outputs of the paper's one-shot filter."""
    paths = {(): 1.0}
    for window in windows(signal, size, **options).tolist():
        longer = defaultdict(float)
        for path, chance in paths.items():
            first = np.mean(window) if reference is None else reference
            chances = window_distribution(window, path[-1] if path else first, scale)
            for value, step in zip(window, chances, strict=True):
                longer[*path, value] += chance * step
        paths = dict(longer)
    return paths


def feedback_chances(signal, size, reference=None, scale=None, tags=True, **options):
    """For each step, the chance of each slot: the sum over every path of the circuits' states."""
    every, chances = windows(signal, size, **options), np.zeros((len(signal), size))
    paths = [(every[0].mean() if reference is None else reference, 1.0)]
    for step, window in enumerate(every):
        longer = []
        for previous, chance in paths:
            span = scale or np.ptp([*window, previous]) or 1
            state = compact_state(np.pi * np.clip((previous - window) / span, -1, 1))
            branches = np.eye(size) if tags else window[:, None] == np.unique(window)
            slots = chance * ((state @ branches) ** 2).sum(axis=1)
            chances[step] += slots
            longer += zip(window, slots, strict=True)
        paths = longer
    return chances


def slope(function, point, step=1e-6):
    """The Jacobian by central differences, with the inputs along the last axis."""
    point = np.atleast_1d(np.asarray(point, float))
    shifts = step * np.eye(len(point))
    return np.stack([(function(point + s) - function(point - s)) / (2 * step) for s in shifts], -1)


def spiky(shape, seed=0, missing=0.0):
    """Integers near 100 as floats, with outliers and perhaps NaN."""
    rng = np.random.default_rng(seed)
    data = rng.integers(90, 110, shape).astype(float)
    data[rng.random(shape) < 0.15] = 250
    data[rng.random(shape) < missing] = np.nan
    return data
