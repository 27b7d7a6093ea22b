"""A Sphinx extension that brings the notebooks into the site, with a thumbnail of each.

Sphinx reads nothing outside ``docs/``, so the notebooks are copied to ``docs/demos/``. Links are
written as they work in the repository, and are turned here into those that work on the site.
"""

import base64
import io
import json
import re
from pathlib import Path

from PIL import Image, ImageOps
from sphinx.application import Sphinx

DOCS = Path(__file__).parent
COPIES = DOCS / "demos"
THUMBNAIL_SIZE = (640, 320)
GALLERY_ENTRY = re.compile(r"^- (?=\[.*?\]\(demos/(\w+)\.ipynb\))", re.MULTILINE)


def copy_notebooks(app: Sphinx) -> None:
    COPIES.mkdir(exist_ok=True)
    notebooks = sorted(DOCS.parent.glob("demos/*.ipynb"))
    for old in COPIES.iterdir():
        if old.stem not in {path.stem for path in notebooks}:
            old.unlink()
    for path in notebooks:
        text = path.read_text(encoding="utf-8")
        (COPIES / path.name).write_text(text.replace("](../docs/", "](../"), encoding="utf-8")
        thumbnail(json.loads(text)).save(COPIES / f"{path.stem}.png")


def thumbnail(notebook: dict) -> Image.Image:
    """The first picture of the cell that is tagged "thumbnail", or else the notebook's last."""
    cells = notebook["cells"]
    tagged = [cell for cell in cells if "thumbnail" in cell["metadata"].get("tags", [])]
    outputs = (output for cell in tagged or cells[::-1] for output in cell.get("outputs", []))
    data = next(out["data"]["image/png"] for out in outputs if "image/png" in out.get("data", {}))
    picture = Image.open(io.BytesIO(base64.b64decode("".join(data)))).convert("RGB")
    return ImageOps.pad(picture, THUMBNAIL_SIZE, color="white")


def link_notebooks(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../demos/", "](demos/")
    if page == "gallery":
        source[0] = GALLERY_ENTRY.sub(r"- [![](demos/\1.png)](demos/\1.ipynb)\n  ", source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_notebooks)
    return {"parallel_read_safe": True}
