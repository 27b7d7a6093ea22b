"""Files that GIS programs keep beside an image. They are never opened, only named."""

import os
from pathlib import Path


def sidecar_notes(source: Path, target: Path) -> list[str]:
    """Return notes on the input's side files that the output lacks, and on stale overviews."""
    notes = []
    pairs = zip(_beside(source), _beside(target), strict=True)
    lacking = [old.name for old, new in pairs if os.path.isfile(old) and not os.path.isfile(new)]
    if lacking:
        names = ", ".join(dict.fromkeys(lacking))
        notes.append(f"files beside the input are neither read nor copied: {names}")
    if os.path.isfile(f"{target}.ovr"):
        notes.append(f"'{target}.ovr' still holds overviews of older pixels; rebuild or delete it")
    return notes


def _beside(path: Path) -> list[Path]:
    extension = path.suffix or ".tif"
    world = f".{extension[1]}{extension[-1]}w"  # such as .tfw, which places the image on a map
    replacing = [path.with_suffix(suffix) for suffix in (world, ".wld", ".prj")]
    return replacing + [Path(f"{path}{suffix}") for suffix in (".aux.xml", ".msk", ".ovr")]
