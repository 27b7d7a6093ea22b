"""Turning angles into readouts, on any device. Nothing in this package knows a filter.

Start reading at ``runner.py``. Only a ``Hardware`` needs the folders ``paid`` and ``journal``.
"""

import sys

from .paid import budget, hardware

# Released pickles look for their classes under these names.
sys.modules[f"{__name__}.budget"] = budget
sys.modules[f"{__name__}.hardware"] = hardware
