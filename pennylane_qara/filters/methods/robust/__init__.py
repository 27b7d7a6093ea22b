"""The robust method: keep good samples, and replace outliers.

Three passes go over the data, and each hands the next a trust from 0 to 1 for every sample. Every
weight in them is a heralded readout of the circuit; no window is sorted or ranked.

1. *Screen.* With the sample as the reference, its neighbours' mean weight is its support. Enough
   support clears it for good, so most samples cost one circuit.
2. *Review* the others. The reference is the mean of the neighbours, weighted by trust and
   nearness, and the sample's own weight sets its trust. This stops outliers from vouching for
   each other.
3. *Decide.* Review again. A sample that fails is replaced by the most probable of its neighbours.

Start reading at ``passes``, which builds on ``neighbours``. Unless the user gives a tolerance, the
classical ``survey`` first sets one for each cell of the data. Then ``profiles`` protect slopes and
true peaks, and ``spikes`` keeps them from protecting a gross error. ``constants`` has every number.
"""

from .method import Robust

__all__ = ["Robust"]
