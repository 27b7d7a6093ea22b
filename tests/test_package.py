import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import pennylane_qara


def output_of(code, **options):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **options).strip()


def test_every_public_name_resolves():
    assert all(callable(getattr(pennylane_qara, name)) for name in pennylane_qara.__all__)
    assert not hasattr(pennylane_qara, "median")


@pytest.mark.parametrize("kind", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
def test_a_deprecation_in_our_own_code_fails_the_tests(kind):
    with pytest.raises(kind):
        warnings.warn_explicit("old", kind, "file.py", 1, "pennylane_qara.execution.journal.file")


def test_importing_every_name_loads_nothing_beyond_pennylane():
    heavy = {"numba", "tqdm", "PIL", "tifffile", "imagecodecs", "matplotlib", "pennylane_lightning"}
    code = (
        "import sys, pennylane; before = set(sys.modules); from pennylane_qara import *;"
        f"print(sorted({heavy} & (set(sys.modules) - before)))"
    )
    assert output_of(code) == "[]"


def test_works_with_nowhere_to_write_a_cache(tmp_path):
    # Plain files stand where the cache folders would go, which stops root too.
    package = tmp_path / "pennylane_qara"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pennylane_qara.__file__).parent, package, ignore=ignore)
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (blocked := tmp_path / ".cache").touch()
    environment = os.environ | {"HOME": str(tmp_path)}
    environment |= dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    # So many samples are worth compiling for.
    call = "q.qara_filter([1, 1, 9, 1] * 10**5, 3, method='mean')[:4]"
    code = f"import pennylane_qara as q; print({call}, q.__file__)"
    assert output_of(code, cwd=tmp_path, env=environment) == f"[1 1 1 1] {package / '__init__.py'}"
