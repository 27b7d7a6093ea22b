"""Refusing a simulation that cannot fit, before it begins."""

import os
from pathlib import Path

DENSITY_MATRIX = ("default.mixed", "cirq.mixedsimulator", "braket.local.qubit with braket_dm")
_ADVICE = (
    "Use the compact form (form='compact', or CompactQARA alone on device 'qara.qubit'), "
    "or fewer wires."
)


def fits(num_wires: int, name: str, batch: int = 1) -> bool:
    """Whether ``batch`` states, with one working copy, fit in this machine's memory."""
    amplitudes = batch << _amplitudes_log2(num_wires, name)
    return amplitudes <= 2**20 or 32 * amplitudes <= _memory()


def check_memory(num_wires: int, name: str, batch: int = 1, advice: str = _ADVICE) -> None:
    """Refuse states that do not fit."""
    if not fits(num_wires, name, batch):
        each = f" for each of {batch:,} windows" if batch > 1 else ""
        verb = "Reading" if name.startswith("ionq.") else "Simulating"
        raise ValueError(
            f"{verb} {num_wires} wires on {name} takes 2**{_amplitudes_log2(num_wires, name)} "
            f"amplitudes{each}, which do not fit in {_memory() / 2**30:.0f} GiB of memory. "
            + ("Pass fewer windows at a time, or smaller ones." if batch > 1 else advice)
        )


def _amplitudes_log2(num_wires: int, name: str) -> int:
    return 2 * num_wires if name in DENSITY_MATRIX else num_wires


def _memory() -> int:
    """The bytes that this process may use."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf.
        return 64 * 2**30
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # No container limit.
        return memory
