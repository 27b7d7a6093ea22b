"""Refusing a simulation that cannot fit, before it begins."""

import os
from pathlib import Path

_ADVICE = (
    "Use the compact form (form='compact', or CompactQARA alone on device 'qara.qubit'), "
    "or fewer wires."
)


def fits(num_wires: int, batch: int = 1) -> bool:
    """Whether ``batch`` state vectors, with one working copy, fit in this machine's memory."""
    amplitudes = batch << num_wires
    return amplitudes <= 2**20 or 32 * amplitudes <= _memory()


def check_memory(
    num_wires: int, name: str, batch: int = 1, advice: str = "", mixed: bool = False
) -> None:
    """Refuse states that do not fit. ``mixed`` ones are density matrices."""
    if not fits(exponent := 2 * num_wires if mixed else num_wires, batch):
        each = f" for each of {batch:,} windows" if batch > 1 else ""
        raise ValueError(
            f"{num_wires} wires on {name} take 2**{exponent} amplitudes{each}, "
            f"which do not fit in {_memory() / 2**30:.0f} GiB of memory. "
            + ("Pass fewer windows at a time, or smaller ones." if batch > 1 else advice or _ADVICE)
        )


def _memory() -> int:
    """The bytes that this process may use."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf.
        import psutil

        return psutil.virtual_memory().total
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # No container limit.
        return memory
