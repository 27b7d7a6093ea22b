"""The --mask file."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence

from tests.cli.tiffs import ON_A_MAP, gdal, write_with_gdal


@pytest.mark.parametrize("name", ["mask.png", "mask.tif", "mask.npy"])
def test_it_marks_the_pixels_that_differ_in_any_channel(run, name):
    pixels = np.full((12, 16, 3), 100, np.uint8)
    pixels[3, 4, 0] = pixels[8, 11] = 255
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(pixels).save("in.png", exif=exif)
    assert run("in.png", "out.png", "--mask", name).err == ""
    with open(name, "rb") as file:
        mask = np.load(file) if "npy" in name else ImageOps.exif_transpose(Image.open(file))
    expected = np.rot90((pixels == 255).any(axis=2), -1)
    np.testing.assert_array_equal(np.array(mask), expected, strict=True)


@pytest.mark.parametrize(("shape", "extent"), [((40,), 1), ((1, 9, 9), 3), ((2, 9, 9, 3), 3)])
def test_an_arrays_mask_has_its_shape_without_the_channels(run, shape, extent):
    array = np.ones(shape)
    array.flat[[13, 34]] = 50, np.nan
    np.save("in.npy", array)
    run("in.npy", "out.npy", "--mask", "mask.npy")
    expected = (array != 1).reshape(*shape[:extent], -1).any(axis=-1)
    np.testing.assert_array_equal(np.load("mask.npy"), expected, strict=True)


@pytest.mark.parametrize(
    ("dtype", "options"), [("u2", {}), ("u2", {"imagej": True}), ("u4", {"bitspersample": 24})]
)
def test_a_stacks_mask_has_a_page_for_each_page(run, refused, dtype, options):
    stack = np.full((5, 9, 9), 100, dtype)
    stack[range(5), range(2, 7), 4] = 9000
    tifffile.imwrite("in.tif", stack, **options)
    line = refused("in.tif", "out.tif", "--mask", "mask.png")
    assert "cannot write 'mask.png': PNG cannot hold 5 pages; write a .tif" in line
    run("in.tif", "out.tif", "--mask", "mask.tif")
    with Image.open("mask.tif") as mask:
        np.testing.assert_array_equal(
            [np.array(p) for p in ImageSequence.Iterator(mask)], stack > 100
        )


def test_a_maps_mask_lies_on_the_map_and_leaves_out_no_data(run, speckled):
    write_with_gdal("in.tif", speckled, speckled > 0, nodata=0)
    run("in.tif", "out.tif", "--mask", "mask.tif")
    with gdal("mask.tif") as mask:
        np.testing.assert_array_equal(mask.read(1), speckled == 255)
        assert (mask.crs, mask.transform, mask.nodata) == (*ON_A_MAP.values(), None)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--mask mask.jpg", "must end in .png, .tif or .npy"),
        ("--mask absent/mask.png", "there is no folder"),
        ("--mask in.png", "the mask would overwrite 'in.png'"),
        ("--mask out.png", "the mask would overwrite 'out.png'"),
        ("--mask m.png --compare m.png", "the figure would overwrite 'm.png'"),
    ],
)
def test_a_bad_name_is_refused(refused, speckled, flags, cause):
    assert cause in refused("in.png", "out.png", *flags.split())


def test_the_input_stays_if_the_mask_cannot_be_saved(refused, speckled, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tifffile.TiffWriter, "write", fail)
    line = refused("in.png", "in.png", "--mask", "mask.tif")
    assert line == "pennylane-qara: error: cannot write 'mask.tif': No space left on device"
