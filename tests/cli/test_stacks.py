"""A stack goes through page by page, and its output appears whole or not at all."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

from pennylane_qara.filters import arrays


@pytest.fixture
def filtered(monkeypatch):
    """For each call of the filter: its input's shape, and the bytes written so far."""
    calls, real = [], arrays.qara_filter

    def record(input, *args, **kwargs):
        calls.append((input.shape, sum(path.stat().st_size for path in Path().glob(".qara-*"))))
        return real(input, *args, **kwargs)

    monkeypatch.setattr(arrays, "qara_filter", record)
    return calls


@pytest.mark.parametrize("target", ["out.tif", "out.npy"])
@pytest.mark.parametrize("options", [{}, {"imagej": True, "truncate": True}, {"volumetric": True}])
def test_each_page_is_written_before_the_next_is_read(
    run, noise, filtered, monkeypatch, options, target
):
    stack = noise((5, 128, 128))
    tifffile.imwrite("in.tif", stack, **options)
    reads, real = [], tifffile.FileHandle.read_array

    def record(*args, **kwargs):
        array = real(*args, **kwargs)
        reads.append((array.nbytes, len(filtered)))
        return array

    monkeypatch.setattr(tifffile.FileHandle, "read_array", record)
    run("in.tif", target)
    assert reads == [(stack[0].nbytes, done) for done in range(5)]
    assert (np.diff([written for _, written in filtered]) > stack[0].nbytes / 2).all()


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_volume_in_colour_becomes_its_pages(convert, noise, compression, planar):
    volume = noise((5, 9, 11, 3))
    stored = volume if planar == "contig" else np.moveaxis(volume, 3, 0)
    options = {"photometric": "rgb", "planarconfig": planar, "compression": compression}
    tifffile.imwrite("in.tif", stored, volumetric=True, **options)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        for index, expected in enumerate(volume):
            result.seek(index)
            np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize(("device", "pages_filtered"), [("qara.qubit", 4), ("default.qubit", 0)])
def test_a_damaged_last_page_costs_no_file_and_no_circuit(
    refused, noise, filtered, device, pages_filtered
):
    tifffile.imwrite("in.tif", noise((5, 9, 11)), compression="zlib")
    with tifffile.TiffFile("in.tif") as tiff:
        (offset,) = tiff.pages[4].dataoffsets
    with open("in.tif", "r+b") as file:
        file.seek(offset)
        file.write(bytes(8))
    line = refused("in.tif", "in.tif", "--device", device)
    assert line.startswith(
        "pennylane-qara: error: cannot read 'in.tif': it is a truncated, damaged"
    )
    assert len(filtered) == pages_filtered


def test_the_limit_on_circuits_meets_the_largest_page_first(run, refused, filtered):
    pages = [Image.new("L", (2, 1), 10), Image.new("L", (4, 3), 20)]
    pages[0].save("in.tif", save_all=True, append_images=pages[1:])
    flags = ["--device", "lightning.qubit", "--method", "mean", "--size", "1x2"]
    assert "--max-circuits" in refused("in.tif", "out.tif", *flags, "--max-circuits", 5)
    assert [shape for shape, _ in filtered] == [(3, 4)]
    run("in.tif", "out.tif", *flags)
    for index, page in enumerate(pages):
        np.testing.assert_array_equal(tifffile.imread("out.tif", key=index), page)


@pytest.mark.parametrize(
    ("place", "step"),
    [("tifffile.TiffPage.asarray", "read"), ("pennylane_qara.filters.arrays.qara_filter", "clean")],
)
def test_lack_of_memory_names_the_step_and_the_amount(refused, noise, monkeypatch, place, step):
    tifffile.imwrite("in.tif", noise((5, 9, 11)))
    monkeypatch.setattr(place, lambda *args, **kwargs: np.empty(2**60, np.uint8))
    line = refused("in.tif", "out.tif")
    assert f"cannot {step} 'in.tif': not enough memory (Unable to allocate 1.00 EiB" in line
    assert "--size" not in line


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("shape", [(3, 9, 11), (3, 9, 11, 3)])
def test_an_imagej_stack_stays_one_block(convert, noise, monkeypatch, shape, is_long):
    if is_long:
        monkeypatch.setattr("pennylane_qara.cli._formats.tiff.writing._CLASSIC_BYTES", 100)
    stack = noise(shape)
    options = {"byteorder": ">", "metadata": {"Labels": list("abc")}, "truncate": is_long}
    tifffile.imwrite("in.tif", stack, imagej=True, **options)
    convert("in.tif", "out.tif")
    data = Path("out.tif").read_bytes()
    with Image.open("in.tif") as source, Image.open("out.tif") as result:
        # As ImageJ reads it: from the first directory alone.
        assert data[result.tag_v2[273][0] :].startswith(stack.tobytes())
        assert result.tag_v2[50839] == source.tag_v2[50839]
        assert result.n_frames == (1 if is_long else 3)
    assert data.startswith(b"MM\0*")


def test_an_imagej_stack_with_tags_on_each_page_is_compressed_to_keep_them(convert, noise):
    stack = noise((3, 9, 11))
    with tifffile.TiffWriter("in.tif") as tiff:
        for index, frame in enumerate(stack):
            description = None if index else "ImageJ=1.53t\nslices=3\n"
            tags = [(285, "s", 0, f"frame {index}")]
            tiff.write(frame, description=description, extratags=tags, metadata=None)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        assert result.n_frames == 3
        for index, page in enumerate(ImageSequence.Iterator(result)):
            np.testing.assert_array_equal(page, stack[index])
            assert (page.tag_v2[285], page.tag_v2[259]) == (f"frame {index}", 8)
