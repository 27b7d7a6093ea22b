"""Undoing what noise does to the weights: it shrinks them towards a floor."""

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
    """For each place of a packed circuit, what the weights 1 and 0 read as."""

    top: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(cls, unrotated: np.ndarray, rotated: np.ndarray, shots: int) -> Self:
        """From the weights that angles of 0 and of π gave, with a row for each place."""
        top, floor = np.nanmean(unrotated, axis=1), np.nanmean(rotated, axis=1)
        error = np.sqrt((top * (1 - top) + floor * (1 - floor)) / shots) if shots else 0
        margins = top - floor - np.maximum(_STANDARD_ERRORS * error, _LEAST_CONTRAST)
        if margins[worst := margins.argmin()] < 0:
            packed = len(top) > 1
            cures = ["more shots"] * bool(top[worst] - floor[worst] >= _LEAST_CONTRAST)
            cures += ["a smaller pack, a layout without broken couplers"] * packed + [
                "a smaller window or another device"
            ]
            raise RuntimeError(
                f"The device is too noisy to calibrate: a weight of 1 reads {top[worst]:.2f}, and "
                f"one of 0 reads {floor[worst]:.2f}{f' at place {worst} of the pack' * packed}. "
                f"Try {', '.join(cures)}."
            )
        return cls(top, floor)

    def corrected(self, weights: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Rows of weights that were read at these places, as a noiseless device would give them."""
        top, floor = self.top[places, None], self.floor[places, None]
        return ((weights - floor) / (top - floor)).clip(0, 1)
