"""The windows of some doubted samples, and what their trusted neighbours predict."""

import numpy as np

from ....execution.sampler import first_of
from ...tiling.frame import Frame
from .constants import LOW_TRUST, REMOTE
from .profiles import Profiles
from .ramp import ramp
from .rule import Rule


def total(rows: np.ndarray) -> np.ndarray:
    """Each column's sum, added in order. NumPy would round a lone column's differently."""
    return np.add.reduce(rows) if rows.shape[1] > 1 else np.add.accumulate(rows)[-1]


class Neighbours:
    """Arrays with a row for each slot, and a column for each window."""

    def __init__(self, frame: Frame, rule: Rule, trust: np.ndarray, places: np.ndarray) -> None:
        self._rule, slots = rule, frame.offsets[:, None] + places
        self._high, self.trust = frame.high.take(slots), trust.take(slots)
        self._centre = frame.centre
        self._low = None if frame.low is None else frame.low.take(slots)
        self.tolerance, self.spreads = rule.tolerance[places], rule.judging.spreads
        """A sample's allowance is the first, plus the second times its neighbours' spread."""
        self.slope: np.ndarray | None = None
        """In each direction, unless it is zero throughout."""
        if surveyed := rule.surveyed:
            # The padding folds a slope back, and may be a copy of the outlier.
            self._high[self.trust < 0] = np.nan
            self.spreads /= 1 + surveyed.tuning.spread_fall * surveyed.crowding[places]
            some = np.flatnonzero(~np.isnan(rule.witnesses[places]))
            profiles = Profiles(frame, rule, places[some])
            slope = profiles.slope
            self.tolerance[some] = np.fmax(self.tolerance[some], profiles.peak_tolerance())
            if slope.any():
                self.slope = np.zeros((len(slope), len(places)))
                self.slope[:, some] = slope
                self.rise = surveyed.rise(self.slope)

    def predict(self, power: float, sparing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's distance from the neighbours' weighted mean, and their *spread* round it.

        The slope is taken out. A share falls with this ``power`` of the distance from the centre.
        With ``sparing``, untrusted neighbours count only if there are no others.
        """
        missing = np.isnan(self._high)
        shares = self._trust_with_doubt(missing, sparing) * self._rule.nearness**power
        shares[missing] = 0
        # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
        windows = shares.shape[1]
        anchor = first_of(shares == shares.max(axis=0)) * windows + np.arange(windows)
        distances = self._high.take(anchor) - self._high
        if self._low is not None:
            distances += self._low.take(anchor) - self._low
        if self.slope is not None:
            distances += self.rise - self.rise.take(anchor)
        distances[missing], whole = 0, total(shares)
        distances -= total(shares * distances) / whole
        spread = total(shares * abs(distances)) / whole
        distances[missing] = np.nan
        return distances, spread

    def _trust_with_doubt(self, missing: np.ndarray, sparing: bool) -> np.ndarray:
        """Where few neighbours are trusted, as in fine texture, each gets a little."""
        nearness, most = self._rule.nearness, self._rule.judging.doubt
        trust = self.trust.clip(0, 1).astype(float)
        trust[missing] = 0
        usual = total(nearness * trust) / total(nearness * ~missing if missing.any() else nearness)
        doubt = most * np.maximum(1 - usual / LOW_TRUST, 0)
        if sparing:
            doubt *= trust.max(axis=0, where=nearness > 0, initial=0) <= most
        elif self._rule.surveyed:
            doubt = doubt * (1 - ramp(self._remoteness(trust > most), REMOTE / 2, REMOTE))
        trust += doubt
        return trust

    def _remoteness(self, trusted: np.ndarray) -> np.ndarray:
        """How many times as far in value each neighbour is as the nearest trusted one, if any."""
        apart = abs(self._high - self._high[self._centre])
        trusted[self._centre] = False
        return apart / (apart.min(axis=0, where=trusted, initial=np.inf) + self.tolerance)
