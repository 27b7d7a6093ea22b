"""Measuring what noise does to the weights, undoing it, and catching a device that mixes up bits.

A slot reads ``floor + gain * (its weight) + leak * (its neighbours' mean weight)``. Its neighbours
are the slots whose tag differs in one bit, and they leak in when that bit is misread.
"""

from typing import NamedTuple, Self

import numpy as np

_SHOTS_A_SLOT = 64
_LEAST_CONTRAST = 0.1
_STANDARD_ERRORS = 4
_NUDGE = 5e-4
_LARGEST_NUDGE = 0.01


def shots_for(shots: int, slots: int) -> int:
    """The shots of each calibration circuit, in a call whose own circuits have so many."""
    return shots and max(shots, _SHOTS_A_SLOT * slots)


def patterns(slots: int, pack: int) -> np.ndarray:
    """The true weights, all 0 or 1, by circuit, place and slot.

    The first circuit has zeros in the slots 1, 3, 7, …, which any exchange of wires moves. In the
    second every slot differs from all its neighbours. Both vary with the place.
    """
    tags, places = np.arange(slots), np.arange(pack)[:, None]
    stairs = (tags & (tags + 1) == 0) & (tags > 0) & (tags < slots - 1)
    first = np.where(places // 2 % 2, ~stairs[::-1], ~stairs)
    return np.array([first, (np.bitwise_count(tags) + places) % 2], float)


def nudged(angles: np.ndarray) -> np.ndarray:
    """These rows of angles, with each one's first turned a little further.

    A compiler drops the multiplexer's rotations where angles are equal, and then its CNOTs. The
    calibration's circuits would be shorter than the filter's, and lie on other qubits. The nudge
    reaches every rotation, and moves one weight by at most 0.005.
    """
    turned = angles.copy()
    turned[:, 0] += min(_NUDGE * angles.shape[1], _LARGEST_NUDGE)
    return turned


class Calibration(NamedTuple):
    """The noise at each place of a packed circuit."""

    floor: np.ndarray
    gain: np.ndarray
    leak: np.ndarray

    @classmethod
    def of(cls, readings: np.ndarray, shots: int, name: str) -> Self:
        """From what the ``patterns`` read as. It raises if the device is of no use."""
        from scipy.optimize import nnls

        _, pack, slots = readings.shape
        truths, fits = patterns(slots, pack), []
        for place in range(pack):
            truth, read = truths[:, place], readings[:, place]
            _check(truth, read, shots, name, f" at place {place} of the pack" * (pack > 1))
            terms = np.stack([np.ones_like(truth), truth, _across(truth).mean(axis=0)], axis=-1)
            fits.append(nnls(terms[read == read], read[read == read])[0])
        floor, gain, leak = np.transpose(fits)
        # Undoing a leak that nears the gain would magnify the shot noise without bound.
        return cls(floor, gain, np.minimum(leak, np.maximum(gain - _LEAST_CONTRAST, 0)))

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        """One circuit's weights, a row for each place, as a noiseless device would give them."""
        floor, gain, leak = (part[: len(weights), None, None] for part in self)
        own, unread = np.eye(weights.shape[1]), np.isnan(weights)
        filled = np.where(unread, np.nanmean(weights, axis=1, keepdims=True), weights)
        mixing = gain * own + leak * _across(own).mean(axis=0)
        true = np.linalg.solve(mixing, filled[..., None] - floor)[..., 0]
        return np.where(unread, np.nan, true.clip(0, 1))


def _across(weights: np.ndarray) -> np.ndarray:
    """For each bit of the tag, the weight of the slot that differs in that bit."""
    tags = np.arange(weights.shape[-1])
    return np.array([weights[..., tags ^ (1 << bit)] for bit in range(len(tags).bit_length() - 1)])


def _check(truth: np.ndarray, read: np.ndarray, shots: int, name: str, where: str) -> None:
    """Refuse a place whose two circuits show mixed-up bits, or too little of their patterns."""
    slots = truth.shape[1]
    top, floor = (_mean(read[truth == weight]) for weight in (1, 0))
    readings = f"a weight of 1 reads {top:.2f}, and one of 0 reads {floor:.2f}{where}"
    # Noise draws readings towards each other, but takes none past the middle. Nor does it make a
    # tag rare, which reads as NaN.
    beyond = (read - (top + floor) / 2) * (1 - 2 * truth)
    error = 0.5 * np.sqrt(slots / shots) if shots else 0
    absent = np.isnan(read).any() and not 0 < shots < _SHOTS_A_SLOT * slots / 2
    if absent or (beyond > max(_STANDARD_ERRORS * error, _LEAST_CONTRAST)).any():
        raise RuntimeError(
            f"Device {name} fails calibration{where}: it mixes up its wires or bits, or a qubit is "
            "stuck. If it has wire labels, try 0, 1, 2, … in order."
        )
    # Each bit of the tag must tell the slots on its two sides apart.
    contrast = min(map(_mean, (read[1] - _across(read[1]))[:, truth[1] == 1]))
    error = np.sqrt((top * (1 - top) + floor * (1 - floor)) / shots) if shots else 0
    if not (contrast >= _LEAST_CONTRAST and top - floor >= _STANDARD_ERRORS * error):
        cures = ["more shots"] * bool(shots and top - floor >= _LEAST_CONTRAST)
        cures += ["a smaller pack, a layout without broken couplers"] * bool(where)
        raise RuntimeError(
            f"Device {name} is too noisy to calibrate, or mixes up its wires: {readings}. "
            f"Try {', '.join([*cures, 'a smaller window or another device'])}."
        )


def _mean(values: np.ndarray) -> float:
    """The mean of those that were read, or 0."""
    return float(np.nansum(values) / max((values == values).sum(), 1))
