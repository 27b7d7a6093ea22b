"""Telling the user, once, that nothing vouches for a device's results."""

from weakref import WeakSet

from pennylane.devices import Device

from .._warning import warn
from .vendors.default import Vendor

# The devices and names that have had their warning, or have passed ``check_device``. Two devices of
# one plugin count apart, since a fault may lie in one's wire labels.
_DEVICES: WeakSet = WeakSet()
_NAMES: set[str] = set()


def warn_once(given: str | Device, vendor: Vendor) -> None:
    """Warn that a device's plugin is untested, unless the device was warned of or checked.

    ``given`` is the name or the object that the user passed, and ``vendor`` has the device itself.
    """
    if vendor.tested or vendor.original in _DEVICES or (isinstance(given, str) and given in _NAMES):
        return
    warn(
        f"pennylane-qara has not been tested with {vendor.name}. If that plugin mixes up bits or "
        "wires, the results will be wrong without a sign. Run qara.check_device(device) first, "
        "which takes up to four small circuits."
    )
    set_quiet(given, vendor, True)


def set_quiet(given: str | Device, vendor: Vendor, quiet: bool) -> None:
    """Turn the warning of an untested plugin off, or on again, for the ``given`` device or name."""
    known, key = (_NAMES, given) if isinstance(given, str) else (_DEVICES, vendor.original)
    if quiet:
        known.add(key)
    else:
        known.discard(key)
