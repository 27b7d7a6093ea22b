"""The robust method: keep good samples, and replace outliers.

Each weight is a heralded readout of the circuit; no window is sorted or ranked. Unless the user
gives a tolerance, a classical survey first sets one for each cell of the data. Then three passes
go over it, and each hands the next a trust from 0 to 1 for every sample:

1. *Screen.* With the sample as the reference, its neighbours' mean weight is its support. Enough
   support clears it for good, so most samples cost one circuit.
2. *Review* the others. The reference is the mean of the neighbours, weighted by trust and
   nearness, and the sample's own weight sets its trust. This lets the flanks of a true peak vouch
   for its top, and stops outliers from vouching for each other.
3. *Decide.* Review again. A sample that fails is replaced by the most probable of its neighbours.
"""

from .method import Robust

__all__ = ["Robust"]
