"""The ``qara.qubit`` device and its closed form."""

from .qubit import QaraQubit

__all__ = ["QaraQubit"]
