"""The code in the README and the manual runs."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
# A block of code, and the block of text right after it, if any, which is what it prints.
BLOCK = re.compile(r"^```python\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)
PAGES = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := BLOCK.findall(path.read_text(encoding="utf-8")))
}


def test_the_examples_are_found():
    assert PAGES.keys() >= {"README.md", "command.md", "devices.md", "filters.md", "templates.md"}


@pytest.mark.parametrize("page", PAGES)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block, output in PAGES[page]:
        exec(compile(block, page, "exec"), names)
        printed = capsys.readouterr().out
        assert not output or printed == output
    plt.close("all")
