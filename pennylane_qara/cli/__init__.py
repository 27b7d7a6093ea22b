"""The ``pennylane-qara`` command, which cleans an image file with ``qara_filter``."""

from ._main import main

__all__ = ["main"]
