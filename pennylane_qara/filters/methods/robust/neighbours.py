"""The windows of some doubted samples, and what their trusted neighbours predict."""

import numpy as np

from ....execution.circuits import first_of
from ...tiling.frame import Frame
from .constants import IN_SPIKE, LOW_TRUST, REMOTE
from .rule import Rule
from .slots import total


class Neighbours:
    """The windows round some places of a frame, with the trust that an earlier pass gave them.

    ``slope`` is that of each centre's profile, with shape (directions, windows), and ``rise`` is
    how far it lifts each slot above the centre. ``rise`` and ``trust`` have shape (slots, windows).
    ``tolerance`` and the flags ``in_spike`` have an entry for each window's centre.
    """

    def __init__(self, frame: Frame, rule: Rule, trust: np.ndarray, places: np.ndarray) -> None:
        self._rule, self._centre = rule, frame.centre
        self._places = frame.offsets[:, None] + places
        self._high, self.trust = frame.high.take(self._places), trust.take(self._places)
        self._low = None if frame.low is None else frame.low.take(self._places)
        self.tolerance, self.slope = rule.at(places)
        self.in_spike = self.trust[frame.centre] == IN_SPIKE
        if rule.surveyed:
            # The padding folds a slope back, and may be a copy of the outlier.
            is_silent = self.trust < 0
            if (marked := np.flatnonzero(self.in_spike)).size:
                # A spike is judged by the ground alone, with no tolerance and no slope. A telltale
                # sample is no ground, and may have the spike's own value.
                is_silent[:, marked] |= np.isnan(rule.witnesses.take(self._places[:, marked]))
                is_silent[frame.centre] = False
                self.tolerance[marked] = 0
                if self.slope is not None:
                    self.slope[:, marked] = 0
            np.putmask(self._high, is_silent, np.nan)
        self.rise = None if self.slope is None else rule.rise(self.slope)

    def predict(self, power: float, sparing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each slot's distance from the neighbours' weighted mean, and each window's spread.

        The distances have shape (slots, windows). The levels are first corrected for the slope of
        the centre's profile. The *spread* is the weighted mean of a window's absolute distances. A
        neighbour counts by its trust, times this ``power`` of its nearness to the centre in space.
        With ``sparing``, untrusted neighbours count only if there are no others.
        """
        missing = np.flatnonzero(np.isnan(self._high))
        shares = self._raised_trust(missing, sparing)
        shares *= self._rule.nearness**power
        shares.put(missing, 0)
        # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
        windows = shares.shape[1]
        anchor = first_of(shares == shares.max(axis=0)) * windows + np.arange(windows)
        distances = self._high.take(anchor) - self._high
        if self._low is not None:
            distances += self._low.take(anchor) - self._low
        if self.rise is not None:
            distances += self.rise
            distances -= self.rise.take(anchor)
        distances.put(missing, 0)
        all_shares, terms = total(shares), shares * distances
        distances -= total(terms) / all_shares
        spread = total(np.multiply(shares, abs(distances), out=terms)) / all_shares
        distances.put(missing, np.nan)
        return distances, spread

    def _raised_trust(self, missing: np.ndarray, sparing: bool) -> np.ndarray:
        """Return the slots' trust, raised a little where few have any, as in fine texture.

        The result has shape (slots, windows), and ``missing`` has the flat indices of its missing
        samples. With ``sparing``, trust is raised only in windows that have no trusted neighbour.
        """
        nearness, most = self._rule.nearness, self._rule.judging.doubt
        trust = np.maximum(self.trust, 0, dtype=float)
        usual = total(nearness * trust)
        usual /= total(nearness * ~np.isnan(self._high) if missing.size else nearness)
        if not (few := np.flatnonzero(usual < LOW_TRUST)).size:
            return trust
        doubt = most * (1 - usual[few] / LOW_TRUST)
        earned = trust.take(few, axis=1)
        trusted = earned > most
        trusted[self._centre] = False
        if sparing:
            doubt *= ~trusted.any(axis=0)
        elif self._rule.surveyed:
            # An enormous outlier would shelter all that are near it, and so would a telltale one,
            # whose distance is NaN here.
            levels = self._rule.witnesses.take(self._places.take(few, axis=1))
            apart = abs(levels - self._high[self._centre, few])
            limit = REMOTE * (np.fmin.reduce(apart / trusted) + self.tolerance[few])
            doubt = doubt * ((apart <= limit) | ~trusted.any(axis=0))
        trust[:, few] = earned + doubt
        return trust
