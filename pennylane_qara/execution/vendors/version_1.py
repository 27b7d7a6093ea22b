"""What a journal of version 1 knew of each plugin, for ``journal/version_1.py``."""

from typing import Any

from . import aer, ibm, iqm, mqss, pytket, qdmi, qrack, scaleway
from .default import Vendor
from .settings import settings_of

_ATTRIBUTES = (
    *("backend", "backend_name", "machine", "target", "noise_model", "readout_err", "c_dtype"),
    *("gateset", "compilation", "error_mitigation", "sharpen", "noise_seed"),  # IonQ
    *("_kwargs", "_transpile_args", "transpile_args", "run_args"),  # Qiskit
    *("_device", "_noise_model", "_verbatim", "_run_kwargs"),  # Braket
    "_simulator",  # Cirq
)
_CONFUSED = iqm.IQM, mqss.MQSS, pytket.Pytket, qdmi.QDMI, qrack.Qrack, scaleway.Scaleway
"""The vendors whose machines none of the attributes in ``_ATTRIBUTES`` tells apart."""


def identity(vendor: Vendor) -> dict[str, Any]:
    """The description of a device that went into version 1's name for a call."""
    plugin = vendor.plugin
    return {"name": vendor.name, "class": type(plugin).__name__} | settings_of(plugin, *_ATTRIBUTES)


def told_apart(vendor: Vendor) -> bool:
    """Whether version 1's ``identity`` told this machine from its plugin's others."""
    if isinstance(vendor, aer.Aer):
        return not ibm.has_coupling_object(vendor.plugin.run_args)
    if isinstance(vendor, ibm.IBM):
        backend, compiling = vendor.device.backend, vendor.device._transpile_args
        invented = backend.coupling_map is None and ibm.has_coupling_object(compiling)
        plain_layout = isinstance(compiling.get("initial_layout"), list | tuple | None)
        elsewhere = vendor.backend.name != backend.name
        return plain_layout and not (invented or elsewhere or ibm.is_generic(backend))
    return not isinstance(vendor, _CONFUSED)
