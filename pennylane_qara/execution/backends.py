"""Making and checking the device that a user names."""

from collections.abc import Hashable, Sequence
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, TypeGuard

import pennylane as qml
from pennylane.devices import Device
from pennylane.wires import Wires

from .._memory import check_memory
from . import untested, vendors
from .layout.patches import Pair, Patch
from .layout.placement import best_patches
from .paid.hardware import Hardware
from .vendors.default import Vendor

if TYPE_CHECKING:
    from ..device import QaraQubit


def is_ours(device: str | Device) -> TypeGuard["QaraQubit"]:
    """Whether ``device`` is a ``qara.qubit`` object, and neither a name nor a subclass."""
    if isinstance(device, str):
        return False
    # Loading lightning takes as long as all the rest, and the closed form has no need of it.
    from ..device import QaraQubit

    return type(device) is QaraQubit


def make(name: str, wires: int | Sequence[Hashable], seed: int | None = None) -> Device:
    """Make the device of this name, or raise an error that tells the user how to get it."""
    try:
        return qml.device(name, wires=wires, **vendors.of(name).options(seed))
    except (qml.exceptions.DeviceError, ImportError) as error:
        installed = sorted(entry_points(group="pennylane.plugins").names)
        if name in installed:
            raise
        raise ValueError(
            f"device {name!r} is not installed; install its plugin, or choose from "
            f"{', '.join(installed)}."
        ) from error
    except TypeError as error:
        raise ValueError(
            f"device {name!r} needs more arguments than its wires ({error}); "
            "make it with qml.device and pass the object."
        ) from error


def checked(
    device: str | Device,
    num_wires: int,
    *,
    has_shots: bool,
    seed: int | None = None,
    pack: int = 1,
    on_trust: bool = True,
) -> Device:
    """Return ``device``, made if it is a name, after checking that it can run our circuits.

    The device must hold ``pack`` windows of ``num_wires`` wires each. ``on_trust`` says that no
    calibration will check its results, so that an untested plugin gets a warning.
    """
    if isinstance(device, Hardware):
        raise TypeError(
            "Hardware serves qara_filter and StreamingFilter only. Pass hardware.device here, to "
            "run without its packing, calibration, budget and journal."
        )
    if isinstance(device, qml.devices.LegacyDevice) and not isinstance(device, Device):
        device = qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, str | Device):
        raise TypeError(f"device must be a PennyLane device or its name, not {device!r}.")
    _check_width(vendors.of(device), num_wires, pack)
    made = make(device, num_wires * pack, seed) if isinstance(device, str) else device
    vendor = vendors.of(made)
    vendor.check()
    if not has_shots and not vendor.default_shots() and vendor.needs_shots():
        raise ValueError(
            f"device {vendor.name!r} only samples, so it needs shots; pass shots=1000, say."
        )
    if on_trust:
        untested.warn_once(device, vendor)
    return made


def _check_width(vendor: Vendor, each: int, pack: int) -> None:
    """Refuse a device that lacks the wires or the memory for ``pack`` windows of ``each`` wires."""
    needed = each * pack
    wires = None if isinstance(vendor.device, str) else vendor.device.wires
    if wires is not None and len(wires) < needed:
        if pack > 1:
            smaller = f", or use pack={len(wires) // each}" if len(wires) >= each else ""
            raise ValueError(
                f"device has {len(wires)} wires, but pack={pack} needs {needed}, {each} for each "
                f"window; make it with wires={needed}{smaller}."
            )
        raise ValueError(
            f"device has {len(wires)} wires, but the circuit needs {needed}; "
            f"make it with wires={needed}, or pass its name."
        )
    if (storage := vendor.storage(needed, pack)) is None:
        return
    name, mixed = vendor.name, storage.density_matrix
    check_memory(needed, name, advice="Use a smaller pack." if pack > 1 else "", mixed=mixed)
    if wires is not None and storage.idle_wires:
        advice = f"It holds every wire that it has, used or not; make it with wires={needed}."
        check_memory(len(wires), name, advice=advice, mixed=mixed)


def register_widths(index_width: int, bits: int, form: str, unique: bool = True) -> dict[str, int]:
    """How many wires each register of a window takes, by the name of the template's argument.

    ``bits`` is the width of the paper form's data and reference registers. The tag register is
    empty unless ``unique`` is true.
    """
    widths = {"index_wires": index_width, "tag_wires": index_width if unique else 0}
    return widths if form == "compact" else widths | {"data_wires": bits, "reference_wires": bits}


def registers(device: Device, widths: dict[str, int], number: int = 0) -> dict[str, Wires]:
    """Share out consecutive wires of the device among registers of these ``widths``.

    The wires are those of patch ``number``, if patches lie end to end from the device's first wire.
    """
    total = sum(widths.values())
    labels = range(total * (number + 1)) if device.wires is None else device.wires.labels
    wires = iter(labels[total * number :])
    return {name: Wires([next(wires) for _ in range(width)]) for name, width in widths.items()}


def first_patches(device: Device, widths: dict[str, int], pack: int) -> list[Patch]:
    """Lay ``pack`` patches side by side on the device's first wires."""
    patches = []
    for number in range(pack):
        index, tags, *rest = (wires.labels for wires in registers(device, widths, number).values())
        patches.append(Patch(index, tags, sum(rest, ())))
    return patches


def placed(
    vendor: Vendor, widths: dict[str, int], pack: int, couplings: Sequence[Pair] | None, named: bool
) -> tuple[list[Patch], list[Hashable] | None]:
    """Choose a patch for each window of a pack, keeping to the chip's or the user's couplings.

    Return the patches, and the chip's qubit for each wire if the plugin's compiler is to lay wires
    on qubits of our choice, or else ``None``. ``named`` says that the user gave the device's name,
    so that the device can still be made with whichever wires are chosen.
    """
    chip, width = vendor.chip(couplings), sum(widths.values())
    # A compiler routes the paper's form better than we do.
    if chip is None or ("data_wires" in widths and not chip.are_wires and couplings is None):
        return first_patches(vendor.device, widths, pack), None
    wires = vendor.device.wires
    if chip.are_wires and not named and wires and (unknown := set(chip.qubits) - set(wires)):
        raise ValueError(
            f"couplings name the wires {sorted(unknown, key=str)}, which the device lacks."
        )
    patches = best_patches(chip, widths["index_wires"], width, pack)
    if (found := len(patches)) < pack:
        what = "The couplings hold" if chip.are_wires else f"The chip of {vendor.name} has"
        kind = "connected wires" if chip.are_wires else "good, connected qubits"
        cure = f"pack={found}, or a smaller window" if found else "a smaller window"
        raise ValueError(
            f"{what} {found} separate {'patch' if found == 1 else 'patches'} of {width} {kind}, "
            f"but pack={pack} needs {pack}; use {cure}."
        )
    if chip.are_wires:
        return patches, None
    qubits = [qubit for patch in patches for qubit in patch.wires]
    numbers: dict[Hashable, Hashable] = {qubit: wire for wire, qubit in enumerate(qubits)}
    return [patch.renamed(numbers) for patch in patches], qubits
