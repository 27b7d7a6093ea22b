"""The two calibration circuits, whose weights are known, and the test of a device's readouts.

A ``Hardware`` and ``check_device`` both run these circuits.
"""

import numpy as np

SHOTS_A_SLOT = 64
"""The shots that a calibration circuit needs for each slot of its window. With under half as many,
a tag may well go unseen by chance."""
LEAST_CONTRAST = 0.1
_STANDARD_ERRORS = 4
_NUDGE = 5e-4
_LARGEST_NUDGE = 0.01


def weights(slots: int, pack: int) -> np.ndarray:
    """The true weights of the two calibration circuits, all 0 or 1, of shape (2, pack, slots).

    The first circuit has zeros in the slots 1, 3, 7, …, which any exchange of wires moves. In the
    second, any two slots whose tags differ in one bit have different weights. Both patterns vary
    from patch to patch.
    """
    tags, patches = np.arange(slots), np.arange(pack)[:, None]
    stairs = (tags & (tags + 1) == 0) & (tags > 0) & (tags < slots - 1)
    first = np.where(patches // 2 % 2, ~stairs[::-1], ~stairs)
    return np.array([first, (np.bitwise_count(tags) + patches) % 2], float)


def angles(slots: int, pack: int) -> np.ndarray:
    """The angles of the two calibration circuits, of shape (2 * pack, slots)."""
    return np.pi * (1 - weights(slots, pack).reshape(-1, slots))


def nudged(rows: np.ndarray) -> np.ndarray:
    """Copy angles of shape (windows, slots), and make each window's first angle a little larger.

    Where angles are equal, a compiler drops the multiplexer's rotations and then its CNOTs. The
    calibration's circuits would be shorter than the filter's, and lie on other qubits. This small
    change reaches every rotation, and moves one weight by at most 0.005.
    """
    turned = rows.copy()
    turned[:, 0] += min(_NUDGE * rows.shape[1], _LARGEST_NUDGE)
    return turned


def across(table: np.ndarray) -> np.ndarray:
    """For each bit of the tag, ``table`` with the slots that differ in that bit exchanged.

    ``table`` has shape (..., slots), and the result has shape (bits, ..., slots).
    """
    tags = np.arange(table.shape[-1])
    return np.array([table[..., tags ^ (1 << bit)] for bit in range(len(tags).bit_length() - 1)])


def judge(truth: np.ndarray, read: np.ndarray, shots: int, name: str, where: str) -> None:
    """Raise if a patch's calibration circuits show mixed-up bits, or too much noise.

    ``truth`` and ``read`` are the true and the measured weights, of shape (2, slots). The error
    quotes the device's ``name``, and the phrase ``where``, which names the patch.
    """
    slots = truth.shape[1]
    top, floor = (_mean(read[truth == weight]) for weight in (1, 0))
    # Noise draws weights towards each other, but takes none past the middle. Nor does noise make a
    # tag so rare that its weight is NaN.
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
    """The mean of the values that are not NaN, or 0 if all are NaN."""
    return float(np.nansum(values) / max(np.count_nonzero(~np.isnan(values)), 1))
