"""Refusing a simulation that cannot fit, before it begins."""

import os
from pathlib import Path

DENSITY_MATRIX = ("default.mixed", "cirq.mixedsimulator")


def check_memory(num_wires: int, name: str) -> None:
    """Refuse a simulation whose state, with one working copy, exceeds this machine's memory."""
    amplitudes_log2 = 2 * num_wires if name in DENSITY_MATRIX else num_wires
    if amplitudes_log2 > 20 and 32 << amplitudes_log2 > (memory := _memory()):
        raise ValueError(
            f"Simulating {num_wires} wires on {name} takes 2**{amplitudes_log2} amplitudes, which "
            f"do not fit in {memory / 2**30:.0f} GiB of memory. Use the compact form "
            "(form='compact', or CompactQARA alone on device 'qara.qubit'), or fewer wires."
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
