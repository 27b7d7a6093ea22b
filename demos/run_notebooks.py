"""Run the notebooks named, or else all those here. With ``--save``, store the new outputs."""

import os
import sys
from pathlib import Path
from time import monotonic

import nbformat
from nbclient import NotebookClient

MAX_BYTES = 1_500_000


def main() -> None:
    os.environ.pop("MPLBACKEND", None)  # The kernel must draw inline.
    named = [Path(argument) for argument in sys.argv[1:] if argument != "--save"]
    for path in named or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook, start = nbformat.read(path, as_version=4), monotonic()
        NotebookClient(notebook, timeout=120, record_timing=False, coalesce_streams=True).execute()
        for cell in notebook.cells:
            # Progress bars and warnings differ from run to run, and name local files.
            if "outputs" in cell:
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        text = nbformat.writes(notebook) + "\n"
        print(f"{path.name}: {monotonic() - start:.0f} s, {len(text) / 1e6:.2f} MB", flush=True)
        if len(text.encode()) > MAX_BYTES:
            sys.exit(f"{path.name} is over {MAX_BYTES:,} bytes; shrink its pictures.")
        if "--save" in sys.argv:
            path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
