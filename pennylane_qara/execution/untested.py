"""Telling the user, once, that nothing vouches for a device's results."""

from weakref import WeakSet

from pennylane.devices import Device

from .._warning import warn
from .vendors.default import Vendor

# These have had their warning, or have passed ``check_device``. Two devices of one plugin count
# apart, since a fault may lie in one's wire labels.
_DEVICES: WeakSet = WeakSet()
_NAMES: set[str] = set()


def warn_once(given: str | Device, vendor: Vendor) -> None:
    """``given`` is what the user passed, and ``vendor`` has the device that it stands for."""
    if vendor.tested or vendor.original in _DEVICES or (isinstance(given, str) and given in _NAMES):
        return
    warn(
        f"pennylane-qara has not been tested with {vendor.name}. If that plugin mixes up bits or "
        "wires, the results will be wrong without a sign. Run qara.check_device(device) first, "
        "which takes up to four small circuits."
    )
    set_quiet(given, vendor, True)


def set_quiet(given: str | Device, vendor: Vendor, quiet: bool) -> None:
    """Say whether the next use of this device goes without the warning."""
    known, key = (_NAMES, given) if isinstance(given, str) else (_DEVICES, vendor.original)
    if quiet:
        known.add(key)
    else:
        known.discard(key)
