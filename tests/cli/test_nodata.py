"""No-data takes no part in filtering, and GDAL finds the same pixels valid before and after."""

import numpy as np
import pytest
import rasterio.shutil
import tifffile
from PIL import Image

from tests.cli.tiffs import gdal, read_with_gdal, valid_for_gdal, write_by_hand, write_with_gdal

# A wide border, two specks without data, and in the border a lone pixel and a thin line with data.
VALID = np.ones((32, 32), bool)
VALID[:, :12] = VALID[20, 20] = VALID[9, 28] = False
VALID[5, 5] = VALID[20, 2:12] = True
SPIKES = ([3, 12, 26], [12, 20, 25])


def terrain(dtype, nodata):
    """A flat field with and without its spikes."""
    clean = np.full(VALID.shape, 100, dtype)
    clean[~VALID] = nodata
    noisy = clean.copy()
    noisy[SPIKES] = 200
    return noisy, clean


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("u1", 0),
        ("u1", 255),
        ("i2", -9999),
        ("u4", 2**32 - 1),
        ("f4", np.nan),
        ("f4", -9999.9),
        ("f4", np.finfo("f4").min),
        ("f8", -np.inf),
    ],
)
def test_a_declared_value_stays_and_the_spikes_go(run, dtype, nodata):
    noisy, clean = terrain(dtype, nodata)
    write_with_gdal("in.tif", noisy, nodata=nodata)
    printed = run("in.tif", "out.tif")
    assert printed.out.startswith(f"{VALID.sum()} samples, 3 replaced")
    assert printed.err == ""
    np.testing.assert_array_equal(read_with_gdal("out.tif"), clean, strict=True)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)


@pytest.mark.parametrize("method", ["robust", "feedback", "mean"])
def test_what_lies_under_a_mask_changes_nothing(run, noise, method):
    data, results = noise(VALID.shape, "i2") // 100, []
    for hidden in (0, noise(VALID.shape, "i2")):
        pixels = np.where(VALID, data, hidden)
        write_with_gdal("in.tif", pixels, VALID)
        run("in.tif", "out.tif", "--method", method)
        results.append(read_with_gdal("out.tif"))
        np.testing.assert_array_equal(results[-1][~VALID], pixels[~VALID])
        np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)
    np.testing.assert_array_equal(results[0][VALID], results[1][VALID])


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
def test_overviews_are_cleaned_each_with_its_mask(run, refused, driver):
    noisy, clean = terrain("u1", 7)
    write_with_gdal("in.tif", noisy, VALID)
    with gdal("in.tif", "r+") as file:
        file.build_overviews([2])
    if driver == "COG":
        rasterio.shutil.copy("in.tif", "cog.tif", driver="COG")
    source = "cog.tif" if driver == "COG" else "in.tif"
    run(source, "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), clean)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)
    valid = valid_for_gdal(source, overview_level=0)
    assert read_with_gdal(source, overview_level=0).max() == 200
    np.testing.assert_array_equal(valid_for_gdal("out.tif", overview_level=0), valid)
    np.testing.assert_array_equal(
        read_with_gdal("out.tif", overview_level=0), np.where(valid, 100, 7)
    )
    assert "PNG cannot hold a no-data mask; write a .tif" in refused(source, "out.png")


def test_a_mask_in_a_sub_image_counts_too(run):
    noisy, clean = terrain("u1", 7)
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(noisy, subifds=1, metadata=None)
        tiff.write(VALID, subfiletype=4, photometric="mask", metadata=None)
    assert run("in.tif", "out.tif").err == ""
    np.testing.assert_array_equal(read_with_gdal("out.tif"), clean)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)


def test_a_maps_alpha_is_its_mask(run):
    noisy, clean = (np.array([each, VALID * np.uint8(255)]) for each in terrain("u1", 7))
    write_with_gdal("in.tif", noisy, alpha="yes")
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), clean)


def test_a_pngs_transparent_value_is_no_data(run):
    noisy, clean = terrain("u1", 7)
    Image.fromarray(noisy).save("in.png", transparency=7)
    run("in.png", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), np.dstack([clean, VALID * 255]))


def test_each_band_has_its_own_gaps(run):
    noisy, clean = (np.array([each, each.T, each[::-1]]) for each in terrain("i2", -1))
    write_with_gdal("in.tif", noisy, nodata=-1)
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), clean)


def test_a_no_data_colour_is_neither_filled_nor_made(run):
    bands = np.zeros((3, 32, 32), np.uint8)
    bands[0] = VALID * 100
    # Without its green, which is an outlier, this valid pixel would have the no-data colour.
    bands[0, 24:, 24:], bands[1, 28, 28] = 0, 200
    write_with_gdal("in.tif", bands)
    with gdal("in.tif", "r+") as file:
        file.update_tags(NODATA_VALUES="0 0 0")
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), [bands.any(axis=0)] * 3)


@pytest.mark.parametrize("options", [{"tiled": True, "blockxsize": 16, "blockysize": 16}, {}])
def test_a_sparse_files_missing_tiles_hold_no_data(run, options):
    nodata = float(np.finfo("f4").min)
    pixels = np.full((32, 32), nodata, "f4")
    pixels[:16, :16] = 5 if options else nodata
    write_with_gdal("in.tif", pixels, nodata=nodata, sparse_ok=True, **options)
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), pixels)


@pytest.mark.parametrize(
    ("dtype", "text"),
    [("i2", "-9999"), ("f4", "-3.4e38"), ("f4", "nan"), ("f8", "-inf"), ("u8", str(2**64 - 2))],
)
def test_a_value_is_declared_by_hand(run, dtype, text):
    noisy, clean = terrain(dtype, np.dtype(dtype).type(text))
    np.save("in.npy", noisy)
    assert run("in.npy", "out.npy", "--nodata", text).err == ""
    np.testing.assert_array_equal(np.load("out.npy"), clean, strict=True)
    run("in.npy", "--nodata", text, "out.tif")
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)


def test_a_value_by_hand_joins_the_files_own(run):
    noisy, _ = terrain("i2", -9999)
    write_with_gdal("in.tif", noisy, nodata=-9999)
    run("in.tif", "out.tif", "--nodata", 200)
    np.testing.assert_array_equal(read_with_gdal("out.tif"), noisy)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)


@pytest.mark.parametrize("value", ["-9999", "256", "0.5", "nan"])
def test_a_value_that_no_sample_can_have_is_refused(refused, speckled, value):
    line = refused("in.png", "out.png", "--nodata", value)
    assert line.endswith(f"its 8-bit samples cannot have the value of --nodata, {value}")


def test_a_declared_value_that_is_no_number_is_taken_as_gdal_takes_it(run):
    noisy, _ = terrain("u1", 0)
    write_by_hand("in.tif", noisy.tobytes(), noisy.shape, 8, tags={42113: (2, 5, b"None\0")})
    assert "the no-data value 'None' is no number" in run("in.tif", "out.tif").err
    np.testing.assert_array_equal(valid_for_gdal("in.tif"), VALID)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), VALID)


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", 0), ("u1", 7), ("f4", 0), ("f4", -9999)])
def test_a_replacement_never_lands_on_the_value(run, monkeypatch, dtype, nodata):
    pixels = np.full((4, 4), nodata + 50, dtype)
    pixels[0], pixels[1] = nodata, nodata - 5

    def to_nodata(input, *args, **kwargs):
        return np.ma.array(np.full(input.shape, nodata, dtype)), ~input.mask

    monkeypatch.setattr("pennylane_qara.filters.arrays.qara_filter", to_nodata)
    write_with_gdal("in.tif", pixels, nodata=nodata)
    run("in.tif", "out.tif")
    result = read_with_gdal("out.tif").astype(float)
    np.testing.assert_array_equal(valid_for_gdal("out.tif"), pixels != nodata)
    np.testing.assert_array_equal(np.sign(result - nodata), np.sign(pixels.astype(float) - nodata))
    assert np.abs(result - nodata).max() <= 1
