"""Two circuits whose weights are known, and the verdict on what a device makes of them.

Calibration and ``check_device`` share both.
"""

import numpy as np

SHOTS_A_SLOT = 64
"""Enough for a verdict. With under half as many, a tag may well go unseen by chance."""
LEAST_CONTRAST = 0.1
_STANDARD_ERRORS = 4
_NUDGE = 5e-4
_LARGEST_NUDGE = 0.01


def weights(slots: int, pack: int) -> np.ndarray:
    """The true weights, all 0 or 1, by circuit, patch and slot.

    The first circuit has zeros in the slots 1, 3, 7, …, which any exchange of wires moves. In the
    second every slot differs from all its neighbours. Both vary with the patch.
    """
    tags, patches = np.arange(slots), np.arange(pack)[:, None]
    stairs = (tags & (tags + 1) == 0) & (tags > 0) & (tags < slots - 1)
    first = np.where(patches // 2 % 2, ~stairs[::-1], ~stairs)
    return np.array([first, (np.bitwise_count(tags) + patches) % 2], float)


def angles(slots: int, pack: int) -> np.ndarray:
    """What gives those weights, with a row for each window."""
    return np.pi * (1 - weights(slots, pack).reshape(-1, slots))


def nudged(rows: np.ndarray) -> np.ndarray:
    """These rows of angles, with each one's first turned a little further.

    A compiler drops the multiplexer's rotations where angles are equal, and then its CNOTs. The
    calibration's circuits would be shorter than the filter's, and lie on other qubits. The nudge
    reaches every rotation, and moves one weight by at most 0.005.
    """
    turned = rows.copy()
    turned[:, 0] += min(_NUDGE * rows.shape[1], _LARGEST_NUDGE)
    return turned


def across(table: np.ndarray) -> np.ndarray:
    """For each bit of the tag, the entry of the slot that differs in that bit."""
    tags = np.arange(table.shape[-1])
    return np.array([table[..., tags ^ (1 << bit)] for bit in range(len(tags).bit_length() - 1)])


def judge(truth: np.ndarray, read: np.ndarray, shots: int, name: str, where: str) -> None:
    """Refuse a patch whose two circuits show mixed-up bits, or too little of their patterns."""
    slots = truth.shape[1]
    top, floor = (_mean(read[truth == weight]) for weight in (1, 0))
    # Noise draws readings towards each other, but takes none past the middle. Nor does it make a
    # tag rare, which reads as NaN.
    beyond = (read - (top + floor) / 2) * (1 - 2 * truth)
    error = 0.5 * np.sqrt(slots / shots) if shots else 0
    absent = np.isnan(read).any() and not 0 < shots < SHOTS_A_SLOT * slots / 2
    if absent or (beyond > max(_STANDARD_ERRORS * error, LEAST_CONTRAST)).any():
        raise RuntimeError(
            f"Device {name} fails the calibration circuits{where}: it mixes up its wires or bits, "
            "or a qubit is stuck. If it has wire labels, try 0, 1, 2, … in order."
        )
    # Each bit of the tag must tell the slots on its two sides apart.
    contrast = min(map(_mean, (read[1] - across(read[1]))[:, truth[1] == 1]))
    error = np.sqrt((top * (1 - top) + floor * (1 - floor)) / shots) if shots else 0
    if not (contrast >= LEAST_CONTRAST and top - floor >= _STANDARD_ERRORS * error):
        more_shots = "more shots, " if shots and top - floor >= LEAST_CONTRAST else ""
        raise RuntimeError(
            f"Device {name} is too noisy to calibrate, or mixes up its wires: a weight of 1 reads "
            f"{top:.2f}, and one of 0 reads {floor:.2f}{where}. Try {more_shots}other qubits, a "
            "smaller window or pack, or another device."
        )


def _mean(values: np.ndarray) -> float:
    """The mean of those that were read, or 0."""
    return float(np.nansum(values) / max(np.count_nonzero(~np.isnan(values)), 1))
