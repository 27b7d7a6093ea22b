"""Depths, byte orders, fax codes and LUTs, checked with GDAL or Pillow's libtiff."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib import colormaps
from PIL import Image, ImageSequence

from tests.cli.tiffs import gdal, packed, read_with_gdal, write_by_hand, write_with_gdal

RAMP = np.arange(256)
LUTS = {
    "green": np.array([0 * RAMP, RAMP, 0 * RAMP]),
    "inverting": np.array([255 - RAMP] * 3),
    "grey": np.array([RAMP] * 3),
    "unsorted": np.random.default_rng(0).integers(0, 256, (3, 256)),
}


def values_of(noise, shape, bits):
    return (noise(shape, "u4") >> (32 - bits)).astype(np.min_scalar_type(2**bits - 1))


@pytest.mark.parametrize("order", ["LITTLE", "BIG"])
@pytest.mark.parametrize("bits", range(1, 33))
def test_every_depth_in_either_byte_order(convert, noise, bits, order):
    for count, interleave in [(1, "band"), (3, "pixel"), (3, "band")]:
        bands = values_of(noise, (count, 5, 7), bits)
        options = {"nbits": bits, "endianness": order, "interleave": interleave}
        write_with_gdal("in.tif", bands, photometric="minisblack", **options)
        convert("in.tif", "out.tif")
        convert("in.tif", "out.npy")
        np.testing.assert_array_equal(read_with_gdal("out.tif"), bands.squeeze(), strict=True)
        np.testing.assert_array_equal(np.load("out.npy"), np.moveaxis(bands, 0, 2).squeeze())
        with tifffile.TiffFile("out.tif") as result:
            assert result.pages[0].bitspersample == bits


@pytest.mark.parametrize("order", ["LITTLE", "BIG"])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {"nbits": 12, "compress": "lzw", "tiled": True}),
        ("u4", {"nbits": 24, "compress": "deflate", "tiled": True}),
        ("i1", {"compress": "packbits"}),
        ("i2", {"compress": "lzw", "predictor": 2, "tiled": True}),
        ("u4", {"compress": "zstd", "predictor": 2}),
        ("i8", {"compress": "deflate", "predictor": 2}),
        ("f4", {"nbits": 16}),
        ("f4", {"nbits": 24}),
        ("f4", {"compress": "deflate", "predictor": 2}),
        ("f8", {"compress": "lzw", "bigtiff": "yes"}),
    ],
    ids=str,
)
def test_gdal_reads_what_it_wrote(convert, noise, dtype, options, order):
    write_with_gdal("in.tif", noise((3, 20, 35), dtype), endianness=order, **options)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), read_with_gdal("in.tif"), strict=True)


@pytest.mark.parametrize("order", "<>")
def test_the_floating_point_predictor_and_tiles_are_kept(convert, noise, order):
    pixels = noise((20, 35), "f4")
    options = {"compression": "lzw", "predictor": 3, "tile": (16, 32), "byteorder": order}
    tifffile.imwrite("in.tif", pixels, **options)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), pixels)
    with gdal("out.tif") as result:
        assert result.block_shapes == [(16, 32)]
        assert result.tags(ns="IMAGE_STRUCTURE")["PREDICTOR"] == "3"


@pytest.mark.parametrize("samples", ["little", "big"])
@pytest.mark.parametrize("order", "<>")
def test_24_bit_samples_are_filtered_in_their_true_order(run, order, samples):
    # libtiff follows the file's byte order, and GDAL does the opposite.
    def strip(values):
        return b"".join(int(value).to_bytes(3, samples) for value in values.ravel())

    ramp = 70_000 + 37 * np.add.outer(np.arange(16), np.arange(16))
    write_by_hand("in.tif", strip(ramp), ramp.shape, 24, order)
    notes = run("in.tif", "out.npy", "--size", 1).err
    np.testing.assert_array_equal(np.load("out.npy"), ramp)
    assert ("is inferred" in notes) == ((order == "<") != (samples == "little"))
    run("in.tif", "out.tif", "--size", 1)
    assert strip(ramp) in Path("out.tif").read_bytes()


def test_lerc_keeps_its_nan(convert, noise):
    pixels = noise((20, 35), "f4")
    pixels[3:9, 4:20] = np.nan
    write_with_gdal("in.tif", pixels, compress="lerc", nodata=np.nan)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), pixels)


@pytest.mark.parametrize(
    ("bits", "tags", "cause"),
    [
        (12, {339: 2}, "its 12-bit signed samples are not supported"),
        (40, {}, "its 40-bit samples are not supported"),
        (64, {339: 6}, "its samples are complex"),
        (1, {259: 34661}, "its compression, JBIG, is not supported"),
        (12, {259: 5, 317: 2}, "a predictor on 12-bit samples is not supported"),
    ],
)
def test_what_cannot_be_decoded_is_not_called_damaged(refused, bits, tags, cause):
    write_by_hand("in.tif", bytes(64), (2, 4), bits, tags=tags)
    assert f"cannot read 'in.tif': {cause}" in refused("in.tif", "out.tif")


def test_a_fax_with_an_empty_run(convert):
    # From ITU-T T.6. In horizontal mode, 001, a white run is followed by a black one.
    white, black = {0: "00110101", 2: "0111", 3: "1000"}, {0: "0000110111", 2: "11", 3: "10"}
    first = "001" + white[2] + black[3] + "1"
    second = "001" + white[3] + black[0] + "001" + white[3] + black[2] + "1"
    strip = packed(first + second + "000000000001" * 2)
    write_by_hand("in.tif", strip, (2, 16), 1, tags={259: 4, 262: 0})
    convert("in.tif", "out.tif")
    black_pixels = np.argwhere(~np.array(Image.open("out.tif")))
    assert black_pixels.tolist() == [[0, 2], [0, 3], [0, 4], [1, 6], [1, 7]]
    np.testing.assert_array_equal(Image.open("out.tif"), Image.open("in.tif"))


@pytest.mark.parametrize("order", ["LITTLE", "BIG"])
@pytest.mark.parametrize(
    "layout", [{"blockysize": 7}, {"tiled": True}, {"bigtiff": "yes"}], ids=str
)
@pytest.mark.parametrize("compression", ["ccittrle", "ccittfax3", "ccittfax4"])
def test_a_fax_in_strips_or_tiles(convert, noise, compression, layout, order):
    pixels = (noise((40, 299)) < 30).astype(np.uint8)
    write_with_gdal("in.tif", pixels, nbits=1, compress=compression, endianness=order, **layout)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), pixels)


@pytest.mark.parametrize("tags", [{}, {266: 2}, {292: 1}, {292: 5}, {65000: "private"}], ids=str)
def test_each_page_of_a_fax_is_its_own(convert, noise, tags):
    first, *rest = pages = [Image.fromarray(noise((9, width), "?")) for width in (27, 40, 27)]
    first.save("in.tif", compression="group3", tiffinfo=tags, save_all=True, append_images=rest)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        for page, expected in zip(ImageSequence.Iterator(result), pages, strict=True):
            np.testing.assert_array_equal(page, expected)


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
def test_a_damaged_fax_is_refused(refused, noise, compression):
    Image.fromarray(noise((40, 70)) < 30).save("in.tif", compression=compression)
    data = Path("in.tif").read_bytes()
    for start in (8, 60, 200, 300):
        Path("in.tif").write_bytes(data[:start] + b"\0\x80\x40" + data[start + 3 :])
        assert "its fax data are damaged" in refused("in.tif", "out.tif")


@pytest.mark.parametrize("lut", LUTS)
def test_imagejs_lut_is_kept_and_its_values_are_filtered(run, lut):
    clean = np.broadcast_to(np.arange(9, 63, 9, dtype=np.uint8).reshape(3, 2, 1, 1), (3, 2, 8, 8))
    noisy = clean.copy()
    noisy[..., 4, 4] = 250
    colormap, metadata = LUTS[lut] * 256, {"axes": "TZYX", "unit": "um", "spacing": 2.0}
    options = {"colormap": colormap, "metadata": metadata, "resolution": (5, 5)}
    tifffile.imwrite("in.tif", noisy, imagej=True, **options)
    assert run("in.tif", "out.tif").err == ""
    with Image.open("in.tif") as source, Image.open("out.tif") as result:
        assert [result.tag_v2[code] for code in (270, 282)] == [source.tag_v2[270], 5]
        for page, values in zip(
            ImageSequence.Iterator(result), clean.reshape(6, 8, 8), strict=True
        ):
            np.testing.assert_array_equal(page, values)
            assert (page.mode, page.tag_v2[320]) == ("P", tuple(colormap.ravel()))
    with tifffile.TiffFile("out.tif") as result:
        assert result.series[0].axes == "TZYX"


@pytest.mark.parametrize("truncate", [False, True])
def test_imagejs_lut_on_deep_values_is_kept(convert, noise, truncate):
    stack, colormap = noise((2, 5, 7), "u2"), LUTS["green"] * 256
    tifffile.imwrite("in.tif", stack, imagej=True, colormap=colormap, truncate=truncate)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        for page, values in zip(ImageSequence.Iterator(result), stack, strict=True):
            np.testing.assert_array_equal(page, values)
            assert page.tag_v2[320] == tuple(colormap.ravel())


@pytest.mark.parametrize("name", ["viridis", "jet", "hot", "gray_r"])
def test_a_ramp_of_colours_is_a_lut_in_any_file(convert, noise, name):
    values, lut = noise((9, 11)), colormaps[name](RAMP, bytes=True)[:, :3]
    image = Image.fromarray(values)
    image.putpalette(lut.tobytes())
    image.save("in.tif")
    for target in ("out.tif", "out.png"):
        assert convert("in.tif", target) == ""
        np.testing.assert_array_equal(Image.open(target), values)
        np.testing.assert_array_equal(Image.open(target).convert("RGB"), lut[values])
    assert "does not keep the LUT" in convert("in.tif", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), values)
    convert("in.tif", "out.jpg")
    assert np.abs(np.array(Image.open("out.jpg"), int) - lut[values]).mean() < 5


@pytest.mark.parametrize("bits", [1, 4, 8, 16])
def test_a_maps_classes_keep_their_numbers_and_colours(convert, noise, bits):
    classes = values_of(noise, (9, 11), bits)
    write_with_gdal("in.tif", classes, nbits=bits, photometric="palette", nodata=0)
    with gdal("in.tif", "r+") as file:
        file.write_colormap(1, {0: (0, 0, 200), 1: (250, 0, 0)})
    convert("in.tif", "out.tif")
    with gdal("in.tif") as source, gdal("out.tif") as result:
        np.testing.assert_array_equal(result.read(1), classes)
        assert (result.colormap(1), result.nodata) == (source.colormap(1), 0)


def test_an_unsorted_palette_is_filtered_by_its_colours(run, noise):
    # Indices 0 and 200 are one colour, so the only outlier is the index between them.
    indices = noise((12, 12)) % 2 * 200
    indices[5, 5] = 100
    colormap = np.repeat([[10], [20], [30]], 256, axis=1)
    colormap[:, 100] = 250
    tag = (3, 768, struct.pack("<768H", *colormap.ravel() * 257))
    write_by_hand("in.tif", indices.tobytes(), indices.shape, 8, tags={262: 3, 320: tag})
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(Image.open("out.tif"), np.full((12, 12, 3), (10, 20, 30)))
