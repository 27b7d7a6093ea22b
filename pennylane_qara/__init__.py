"""The quantum amplitude redistribution algorithm (QARA) for PennyLane."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plotting as plotting
    from .chain import feedback_probabilities
    from .execution.check import check_device
    from .execution.paid.budget import Cost
    from .execution.paid.hardware import Hardware
    from .filters.arrays import estimate_cost, estimate_tolerance, qara_filter
    from .filters.soft import soft_filter
    from .filters.stream import StreamingFilter
    from .loop import feedback_loop
    from .qnode import filter_qnode
    from .templates import QARA, ArrayLoader, CompactQARA, Herald, Redistribute, Rn
    from .theory import outlier_bound, probabilities, rotation_angles

__all__ = [
    "QARA",
    "ArrayLoader",
    "CompactQARA",
    "Cost",
    "Hardware",
    "Herald",
    "Redistribute",
    "Rn",
    "StreamingFilter",
    "check_device",
    "estimate_cost",
    "estimate_tolerance",
    "feedback_loop",
    "feedback_probabilities",
    "filter_qnode",
    "outlier_bound",
    "probabilities",
    "qara_filter",
    "rotation_angles",
    "soft_filter",
]

# Names load on first use, so that the command's --help does not wait for PennyLane.
_MODULES = {
    "chain": ("feedback_probabilities",),
    "execution.check": ("check_device",),
    "execution.paid.budget": ("Cost",),
    "execution.paid.hardware": ("Hardware",),
    "filters.arrays": ("estimate_cost", "estimate_tolerance", "qara_filter"),
    "filters.soft": ("soft_filter",),
    "filters.stream": ("StreamingFilter",),
    "loop": ("feedback_loop",),
    "qnode": ("filter_qnode",),
    "templates": ("QARA", "ArrayLoader", "CompactQARA", "Herald", "Redistribute", "Rn"),
    "theory": ("outlier_bound", "probabilities", "rotation_angles"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pennylane-qara")
    if name == "plotting":
        return import_module(".plotting", __name__)
    for module, names in _MODULES.items():
        if name in names:
            from ._nesting import unconverted

            globals()[name] = unconverted(getattr(import_module(f".{module}", __name__), name))
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plotting"]
