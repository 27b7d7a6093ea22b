"""The command's peak memory on a long stack, against a short one. Needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from tests.benchmarks.report import table

SIDE = 1024
SHORT, LONG = 20, 200
LAYOUTS = {
    "Deflate pages": {"compression": "zlib", "compressionargs": {"level": 1}},
    "ImageJ stack behind one directory": {"imagej": True, "truncate": True},
}


def write_stack(path: Path, pages: int, options: dict) -> None:

    rng = np.random.default_rng(0)
    frame = rng.normal(1000, 10, (SIDE, SIDE)).astype(np.uint16)
    frame[rng.random(frame.shape) < 0.01] = 60_000
    frames = (np.roll(frame, index) for index in range(pages))
    tifffile.imwrite(path, frames, shape=(pages, SIDE, SIDE), dtype=frame.dtype, **options)


def peak_mib(*arguments: Path | str) -> float:
    command = [sys.executable, "-m", "pennylane_qara", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source, target, mask = (Path(folder, f"{name}.tif") for name in ("in", "out", "mask"))
        write_stack(source, 2, {})
        peak_mib(source, target)  # compiling the kernels takes memory of its own
        for name, options in LAYOUTS.items():
            peaks = []
            for pages in (SHORT, LONG):
                write_stack(source, pages, options)
                peaks.append(peak_mib(source, target, "--mask", mask))
            rows.append(
                [name, *(f"{peak:.0f} MiB" for peak in peaks), f"{peaks[1] / peaks[0]:.2f}"]
            )
    header = ["Input", f"{SHORT} pages", f"{LONG} pages", "Ratio"]
    table(f"Peak memory of the command, on 16-bit pages of {SIDE} × {SIDE}", header, rows)


if __name__ == "__main__":
    main()
