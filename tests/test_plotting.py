"""The three figures, judged by their artists and by the pixels that they render."""

import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from pennylane_qara.plotting import plot_images, plot_probabilities, plot_signals

AWKWARD = ["_hidden", r"cost $\nosuchcommand$ each"]
GREY = np.array([[0, 100], [200, 400]])


@pytest.fixture(autouse=True)
def _headless():
    matplotlib.use("agg")
    yield
    plt.close("all")


def rendered(ax, row, column):
    """The colour on the canvas at the centre of one pixel of the image."""
    ax.figure.canvas.draw()
    canvas = np.asarray(ax.figure.canvas.buffer_rgba())
    x, y = ax.transData.transform((column, row))
    return canvas[len(canvas) - round(y), round(x), :3].tolist()


def test_probabilities_go_from_uniform_to_the_given_ones():
    before, after = plot_probabilities([3, 3, 15, 4], [0.4, 0.3, 0.1, 0.2])
    assert [bar.get_height() for bar in before.patches] == [0.25] * 4
    assert [bar.get_height() for bar in after.patches] == [0.4, 0.3, 0.1, 0.2]
    assert [text.get_text() for text in before.get_xticklabels()] == ["3", "3", "15", "4"]
    assert before.get_ylim() == after.get_ylim()


def test_the_uniform_probabilities_may_be_a_line():
    (after,) = plot_probabilities([3, 3, 15, 4], [0.4, 0.3, 0.1, 0.2], before=False)
    assert [bar.get_height() for bar in after.patches] == [0.4, 0.3, 0.1, 0.2]
    assert list(after.lines[0].get_ydata()) == [0.25, 0.25]


def test_expected_probabilities_are_marked_within_view():
    _, after = plot_probabilities([0.5, 1 / 3], [0.5, 0.5], expected=[0.9, 0.1])
    assert after.lines[0].get_ydata().tolist() == [0.9, 0.1]
    assert after.get_ylim()[1] > 0.9
    assert [text.get_text() for text in after.get_xticklabels()] == ["0.5", "0.3333"]


def test_a_long_window_labels_some_bars_with_their_own_values():
    _, after = plot_probabilities(np.arange(256) * 10, np.full(256, 1 / 256))
    labels = [int(text.get_text()) for text in after.get_xticklabels()]
    assert len(labels) <= 16
    assert labels == (after.get_xticks() * 10).tolist()


def test_signals_are_drawn_against_time():
    ax = plot_signals([1, 9, 2], {"QARA": [1, 2, 2]}, time=[0.0, 0.5, 1.0])
    assert [line.get_ydata().tolist() for line in ax.lines] == [[1, 9, 2], [1, 2, 2]]
    assert ax.lines[1].get_xdata().tolist() == [0.0, 0.5, 1.0]


def test_the_callers_axes_are_used_and_returned():
    figure, axes = plt.subplots(1, 4)
    assert list(plot_probabilities([1, 2], [0.5, 0.5], axes=axes[:2])) == list(axes[:2])
    assert plot_signals([1, 2], {}, ax=axes[2]) is axes[2]
    assert list(plot_images({"one": GREY}, axes=axes[3])) == [axes[3]]
    assert plt.get_fignums() == [figure.number]


def test_labels_and_titles_stay_text():
    ax = plot_signals([1, 2], dict.fromkeys(AWKWARD, (1, 2)))
    panels = plot_images(dict.fromkeys(AWKWARD, GREY))
    bars = plot_probabilities(AWKWARD, [0.5, 0.5])
    for drawn in (ax, panels[0], bars[0]):
        drawn.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Input", *AWKWARD]
    assert [panel.get_title() for panel in panels] == AWKWARD


def test_grey_and_colour_images_share_one_scale():
    red = np.zeros((2, 2, 3), np.uint16)
    red[..., 0] = 200
    axes = plot_images({"wide": GREY, "flat": np.full((2, 2), 200.0), "red": red})
    assert rendered(axes[0], 1, 1) == [255, 255, 255]
    assert rendered(axes[0], 1, 0) == pytest.approx([128] * 3, abs=1)
    assert rendered(axes[1], 0, 0) == pytest.approx([128] * 3, abs=1)
    assert rendered(axes[2], 0, 0) == pytest.approx([128, 0, 0], abs=1)


def test_vmin_and_vmax_set_black_and_white():
    (ax,) = plot_images({"one": GREY}, vmin=100, vmax=200)
    assert [rendered(ax, 0, 1), rendered(ax, 1, 0)] == [[0] * 3, [255] * 3]


@pytest.mark.parametrize("channels", [1, 3])
def test_nan_is_magenta_and_infinity_is_white(channels):
    image = np.dstack([[[0.0, np.nan], [np.inf, 1.0]]] * channels)
    original = image.copy()
    (ax,) = plot_images({"holes": image})
    assert rendered(ax, 0, 1) == pytest.approx([230, 25, 153], abs=1)
    assert rendered(ax, 1, 0) == [255] * 3
    np.testing.assert_array_equal(image, original)


def test_alpha_is_opacity_and_no_part_of_the_scale():
    image = np.array([[[0, 65535], [0, 0], [10, 65535]]], np.uint16)
    (ax,) = plot_images({"cut out": image})
    assert [rendered(ax, 0, column)[0] for column in range(3)] == [0, 255, 255]


@pytest.mark.parametrize("image", [np.zeros((2, 2)), np.ones((2, 2, 3), bool)])
def test_a_constant_image_is_mid_grey(image):
    assert rendered(plot_images({"flat": image})[0], 0, 0) == pytest.approx([128] * 3, abs=1)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_probabilities([1, 2], [1.0]), "probabilities must have 2 entries"),
        (lambda: plot_probabilities([], []), "values must be 1-D and not empty"),
        (lambda: plot_probabilities([1], [1], expected=[1, 0]), "expected must have 1"),
        (lambda: plot_probabilities([1], [1], axes=[]), "needs 2 axes, but got 0"),
        (lambda: plot_signals([1, 2], {"short": [1]}), "'short' must have 2 entries"),
        (lambda: plot_signals([1, 2], {}, time=[0]), "time must have 2 entries"),
        (lambda: plot_images({}), "images is empty"),
        (lambda: plot_images({"line": [1, 2]}), "'line' must be real, with shape"),
        (lambda: plot_images({"cube": np.zeros((2, 2, 5))}), r"shape \(2, 2, 5\)"),
        (lambda: plot_images({"one": GREY}, vmin=2, vmax=1), "finite and in order"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(draw, message):
    plt.close("all")
    with pytest.raises(ValueError, match=message):
        draw()
    assert plt.get_fignums() == []


def test_without_matplotlib_the_module_imports_and_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from pennylane_qara.plotting import plot_images\n"
        "plot_images({'one': [[1]]})"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pennylane-qara[plot]" in result.stderr.splitlines()[-1]


def test_plotting_loads_on_first_use():
    code = (
        "import sys, pennylane_qara as qara; assert 'pennylane_qara.plotting' not in sys.modules;"
        "assert 'plotting' in dir(qara); print(qara.plotting.plot_images.__module__)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code]).strip() == b"pennylane_qara.plotting"
    )
