"""What differs between plugins: one module for each, and ``default`` for all the others.

Nothing outside this folder names a vendor. A module here is found without being listed, and imports
its plugin only inside a method, since the plugin may not be installed.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from pennylane.devices import Device

from .default import Vendor, name_of


def of(device: str | Device, wrapped: bool = False) -> Vendor:
    """The vendor of a device, or of a name. ``wrapped`` says whether it is in a ``Hardware``."""
    plugin: Any = (
        None if isinstance(device, str) else type(getattr(device, "target_device", device))
    )
    return _find(name_of(device), plugin)(device, wrapped)


@cache
def _all() -> list[type[Vendor]]:
    modules = [import_module(f".{found.name}", __name__) for found in iter_modules(__path__)]
    members = [member for module in modules for member in vars(module).values()]
    return [member for member in members if isinstance(member, type) and issubclass(member, Vendor)]


@cache
def _find(name: str, plugin: type | None) -> type[Vendor]:
    """The ``Vendor`` subclass for a device with this registered name and this class, if known."""
    # The nearest class decides, since one plugin may build on another.
    for ancestor in plugin.__mro__ if plugin else ():
        for vendor in _all():
            if ancestor.__module__.startswith(vars(vendor).get("modules", ())):
                return vendor
    # A name alone does not show that a device has a plugin's attributes.
    named = (v for v in _all() if name in vars(v).get("names", ()) and not (plugin and v.modules))
    return next(named, Vendor)
