"""Each name in the API reference has an example that runs as it stands, imports included."""

import doctest
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pennylane_qara

REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
NAMES = re.findall(r"^\.\. auto\w+:: ([\w.]+)$", REFERENCE, re.MULTILINE)


def test_the_reference_lists_every_public_name():
    assert {f"pennylane_qara.{name}" for name in pennylane_qara.__all__} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_examples_run_in_an_empty_namespace(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With its methods' examples. pytest's own doctests would lend each its module's imports.
    examples = doctest.DocTestFinder().find(pkgutil.resolve_name(name), name, globs={})
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    results = [runner.run(example) for example in examples]
    plt.close("all")
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
