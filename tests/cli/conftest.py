"""Fixtures that run the command in-process, in a folder of its own."""

import numpy as np
import pytest
from PIL import Image, ImageCms

from pennylane_qara.cli import main


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Run the command, which must succeed, and return what it printed."""

    def succeed(*argv):
        status = main([str(argument) for argument in argv])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        assert len(printed.out.splitlines()) == 1
        return printed

    return succeed


@pytest.fixture
def convert(run):
    """Run with a window of one sample, so that only the file formats can change a pixel."""
    return lambda source, target: run(source, target, "--size", 1).err


@pytest.fixture
def refused(capsys, tmp_path):
    """Run the command, which must fail in one line and touch no file, and return that line."""

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def fail(*argv, status=1):
        before = contents()
        assert main([str(argument) for argument in argv]) == status
        printed = capsys.readouterr()
        assert printed.out == ""
        assert contents() == before
        (line,) = printed.err.splitlines()
        return line

    return fail


@pytest.fixture
def noise():
    """Make arrays that use the whole of a dtype's range."""
    rng = np.random.default_rng(0)

    def make(shape, dtype=np.uint8):
        dtype = np.dtype(dtype)
        if dtype.kind == "f":
            return rng.normal(size=shape).astype(dtype)
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        return rng.integers(low, high, shape, endpoint=True).astype(dtype)

    return make


@pytest.fixture
def speckled():
    """The file in.png: 12 × 16 pixels of grey 100, two of them impulses."""
    pixels = np.full((12, 16), 100, np.uint8)
    pixels[3, 4], pixels[8, 11] = 255, 0
    Image.fromarray(pixels).save("in.png")
    return pixels


@pytest.fixture(scope="session")
def profile():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
