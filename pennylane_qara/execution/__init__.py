"""Angles in, readouts out, on any device. Nothing here knows a filter.

``runner.py`` is the place to start reading. Only a ``Hardware`` needs ``paid`` and ``journal``.
"""

import sys

from .paid import budget, hardware

# Released pickles look for their classes under these names.
sys.modules[f"{__name__}.budget"] = budget
sys.modules[f"{__name__}.hardware"] = hardware
