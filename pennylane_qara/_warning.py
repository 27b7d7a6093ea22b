"""Warnings that point at the user's own line."""

import sys
import warnings
from typing import Any

# The others' decorators stand between some of our own functions.
_LIBRARIES = ("pennylane_qara.", "pennylane.", "numpy.", "torch.", "functools")


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
