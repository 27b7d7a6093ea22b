"""Refusing a simulation that cannot fit, before it begins."""

import os
from pathlib import Path

DENSITY_MATRIX = ("default.mixed", "cirq.mixedsimulator")
_ADVICE = (
    "Use the compact form (form='compact', or CompactQARA alone on device 'qara.qubit'), "
    "or fewer wires."
)


def check_memory(num_wires: int, name: str, batch: int = 1, advice: str = _ADVICE) -> None:
    """Refuse ``batch`` states that, with one working copy, exceed this machine's memory."""
    amplitudes_log2 = 2 * num_wires if name in DENSITY_MATRIX else num_wires
    amplitudes = batch << amplitudes_log2
    if amplitudes > 2**20 and 32 * amplitudes > (memory := _memory()):
        each = f" for each of {batch:,} windows" if batch > 1 else ""
        raise ValueError(
            f"Simulating {num_wires} wires on {name} takes 2**{amplitudes_log2} amplitudes{each}, "
            f"which do not fit in {memory / 2**30:.0f} GiB of memory. "
            + ("Pass fewer windows at a time, or smaller ones." if batch > 1 else advice)
        )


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
