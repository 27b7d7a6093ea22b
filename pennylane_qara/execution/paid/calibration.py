"""Measuring what noise does to the weights, and undoing it.

A slot reads ``floor + gain * (its weight) + leak * (its neighbours' mean weight)``. Its neighbours
are the slots whose tag differs in one bit, and they leak in when that bit is misread.
"""

from typing import NamedTuple, Self

import numpy as np

from .. import patterns


class Calibration(NamedTuple):
    """The fitted noise of each patch: a slot reads floor + gain * weight + leak * neighbours.

    Each field has shape (pack,). "Neighbours" is the mean weight of the slots one tag bit away.
    """

    floor: np.ndarray
    gain: np.ndarray
    leak: np.ndarray

    @classmethod
    def of(cls, readings: np.ndarray, shots: int, name: str) -> Self:
        """Fit the noise to the calibration circuits' readouts, of shape (2, pack, slots).

        Raise, with the device's ``name``, if a patch mixes up its bits or is too noisy.
        """
        from scipy.optimize import nnls

        _, pack, slots = readings.shape
        truths, fits = patterns.weights(slots, pack), []
        for patch in range(pack):
            truth, read = truths[:, patch], readings[:, patch]
            where = f" on patch {patch} of the pack" if pack > 1 else ""
            patterns.judge(truth, read, shots, name, where)
            terms = np.stack(
                [np.ones_like(truth), truth, patterns.across(truth).mean(axis=0)], axis=-1
            )
            seen = ~np.isnan(read)
            fits.append(nnls(terms[seen], read[seen])[0])
        floor, gain, leak = np.transpose(fits)
        # Undoing a leak that nears the gain would magnify the shot noise without bound.
        return cls(floor, gain, np.minimum(leak, np.maximum(gain - patterns.LEAST_CONTRAST, 0)))

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        """Undo the noise in one pack's weights, of shape (windows, slots). NaN stays NaN."""
        floor, gain, leak = (part[: len(weights), None, None] for part in self)
        own, unread = np.eye(weights.shape[1]), np.isnan(weights)
        filled = np.where(unread, np.nanmean(weights, axis=1, keepdims=True), weights)
        mixing = gain * own + leak * patterns.across(own).mean(axis=0)
        true = np.linalg.solve(mixing, filled[..., None] - floor)[..., 0]
        return np.where(unread, np.nan, true.clip(0, 1))
