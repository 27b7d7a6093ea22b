"""The examples that need a plugin or a framework, and are therefore fenced as "py"."""

import re

import pytest
import torch

from tests.test_docs import BLOCK, ROOT


def examples(page):
    path = ROOT / page if page == "README.md" else ROOT / "docs" / page
    pattern = re.compile(BLOCK.pattern.replace("python", "py"), BLOCK.flags)
    return pattern.findall(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", ["README.md", "streams.md", "templates.md"])
def test_an_example_prints_what_the_page_shows(page, capsys, offline):
    ((example, output),) = examples(page)
    torch.manual_seed(0)
    exec("import pennylane_qara as qara\n" + example, {})
    assert capsys.readouterr().out == output
