"""The --compare figure."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure
from PIL import Image

from pennylane_qara.cli import main


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the figures that get saved."""
    axes, save = [], Figure.savefig

    def record(figure, *args, **kwargs):
        axes.extend(figure.axes)
        save(figure, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", record)
    return axes


def test_the_panels_are_input_median_and_result(run, noise, drawn):
    pixels = noise((12, 16))
    Image.fromarray(pixels).save("in.png")
    run("in.png", "in.png", "--size", "1x3", "--compare", "Figure.PNG")
    padded = np.pad(pixels, [(0, 0), (1, 1)], "edge")
    median = np.median([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]], axis=0)
    assert [ax.get_title() for ax in drawn] == ["Input", "Median, 1×3", "QARA, robust"]
    for ax, expected in zip(drawn, (pixels, median, Image.open("in.png")), strict=True):
        np.testing.assert_allclose(ax.images[0].get_array() * 255, expected)
        assert ax.images[0].get_clim() == (0, 1)
    assert Image.open("Figure.PNG").format == "PNG"


@pytest.mark.parametrize(
    ("sample", "photometric", "seen"),
    [
        ([255, 0, 0, 0], "separated", [0, 1, 1, 1]),
        (0, "miniswhite", 1),
        ([0, 255, 0], "rgb", [0, 1, 0, 1]),
    ],
)
def test_colours_are_drawn_as_a_viewer_shows_them(run, drawn, sample, photometric, seen):
    pixels = np.full((6, 6, *np.shape(sample)), sample, np.uint8)
    tifffile.imwrite("in.tif", pixels, photometric=photometric)
    run("in.tif", "out.tif", "--compare", "figure.svg")
    np.testing.assert_array_equal(drawn[0].images[0].get_array()[0, 0], seen)


def test_hot_pixels_that_outlast_the_median_do_not_set_the_scale(run, drawn):
    pixels = np.tile(np.arange(8, dtype=np.float16), (200, 1))
    pixels[3:6, 3:6] = 60_000
    np.save("in.npy", pixels)
    run("in.npy", "out.npy", "--compare", "figure.pdf")
    assert drawn[0].images[0].get_clim() == (0, 7)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")


def test_a_signal_is_drawn_as_lines(run, drawn):
    spiky = [1.0] * 8 + [9.0] + [1.0] * 8
    np.save("in.npy", spiky)
    run("in.npy", "out.npy", "--size", 5, "--compare", "figure.png")
    (ax,) = drawn
    assert [line.get_ydata().tolist() for line in ax.lines] == [spiky, [1.0] * 17, [1.0] * 17]


def test_missing_matplotlib_is_reported_before_anything_is_read(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pennylane-qara[plot]" in refused("absent.png", "out.png", "--compare", "figure.png")


def test_a_failed_figure_does_not_cost_the_result(speckled, monkeypatch, capsys):
    def fail(*args, **kwargs):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", fail)
    assert main(["in.png", "out.png", "--compare", "figure.png"]) == 1
    assert "'out.png' is written, but cannot write 'figure.png'" in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["in.png", "out.png"]


def test_no_data_is_drawn_as_missing_and_does_not_set_the_scale(run, drawn):
    pixels = np.tile(np.arange(8, dtype=np.float32), (20, 1))
    pixels[:8] = -9999
    np.save("in.npy", pixels)
    run("in.npy", "out.npy", "--nodata", -9999, "--compare", "figure.png")
    for ax in drawn:
        np.testing.assert_array_equal(ax.images[0].get_array().mask, pixels == -9999)
        assert ax.images[0].get_clim() == (0, 7)


def test_a_lut_is_drawn_in_its_colours(run, drawn):
    green = np.outer([0, 257, 0], np.arange(256))
    tifffile.imwrite("in.tif", np.full((6, 6), 255, np.uint8), colormap=green)
    run("in.tif", "out.tif", "--compare", "figure.png")
    np.testing.assert_array_equal(drawn[2].images[0].get_array()[0, 0], [0, 1, 0, 1])
