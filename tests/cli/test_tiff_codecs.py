"""JPEG, LERC, sparse files, long strips and stray predictors, each read as GDAL reads it."""

import io
import lzma
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from tests.cli.tiffs import read_with_gdal, write_by_hand, write_with_gdal

LAYOUTS = [
    {"interleave": "pixel", "blockysize": 16},
    {"interleave": "band", "blockysize": 16, "endianness": "big"},
    {"interleave": "pixel", "tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True},
    {"interleave": "band", "blockysize": 16, "sparse_ok": True},
]
RGB_TAGS = {258: (3, 3, struct.pack("<3H", 8, 8, 8)), 277: 3}


def slopes(count, dtype="u1", blank=0):
    """Bands that differ from each other, under 16 blank rows that a sparse file leaves out."""
    down, across = np.mgrid[:41, :37]
    bands = np.array([30 * band + down + across for band in range(count)], dtype)
    bands[:, :16] = blank
    return bands


def jpeg_of(pixels, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", **options)
    return file.getvalue()


def assert_gdal_reads_the_same():
    np.testing.assert_array_equal(read_with_gdal("out.tif"), read_with_gdal("in.tif"), strict=True)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize(
    ("count", "photometric"),
    [*((count, "minisblack") for count in (1, 2, 3, 4)), (3, "miniswhite"), (3, "rgb"), (4, "rgb")],
)
def test_jpeg_bands_are_not_taken_for_ycbcr(convert, count, photometric, layout):
    write_with_gdal("in.tif", slopes(count), compress="jpeg", photometric=photometric, **layout)
    assert "JPEG compression is not kept" in convert("in.tif", "out.tif")
    assert_gdal_reads_the_same()


@pytest.mark.parametrize(("photometric", "subsampling"), [(6, "4:4:4"), (6, "4:2:0"), (2, "4:2:0")])
def test_ycbcr_becomes_rgb(convert, photometric, subsampling):
    strip = jpeg_of(np.dstack(slopes(3)), subsampling=subsampling)
    write_by_hand("in.tif", strip, (41, 37), 8, tags=RGB_TAGS | {259: 7, 262: photometric})
    convert("in.tif", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), Image.open(io.BytesIO(strip)))


def test_tags_and_jpeg_data_that_disagree_get_a_note(convert):
    strip = jpeg_of(np.dstack(slopes(3)), subsampling="4:4:4")
    write_by_hand("in.tif", strip, (41, 37), 8, tags=RGB_TAGS | {259: 7, 262: 2})
    assert "read as RGB, as GDAL does" in convert("in.tif", "out.tif")
    assert_gdal_reads_the_same()


def test_old_style_jpeg_is_refused_by_name(refused):
    data = jpeg_of(np.dstack(slopes(3)), subsampling="4:4:4")
    scan = data.index(b"\xff\xda") + 14
    tags = RGB_TAGS | {259: 6, 262: 6, 273: 8 + scan, 512: 1, 513: 8, 514: scan}
    write_by_hand("in.tif", data, (41, 37), 8, tags=tags)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes() + bytes(scan))  # for the stated length
    assert "old-style JPEG, is not supported" in refused("in.tif", "out.tif")


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("compression", ["lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize("kind", ["grey and alpha", "RGBA", "integers", "floats"])
def test_lerc_with_masks_and_missing_blocks(convert, kind, compression, layout):
    if kind in ("integers", "floats"):
        bands, options = slopes(2, "f4" if kind == "floats" else "i2", -9999), {"nodata": -9999}
        bands[:, 20:25, 3:9] = np.nan if kind == "floats" else -9999
    else:
        bands, options = slopes(4 if kind == "RGBA" else 2), {"alpha": "yes"}
        bands[-1] = 255 * (bands[0] > 40)
    write_with_gdal("in.tif", bands, compress=compression, **options, **layout)
    convert("in.tif", "out.tif")
    assert_gdal_reads_the_same()


def test_a_sparse_fax(convert):
    write_with_gdal("in.tif", slopes(1) % 2, nbits=1, compress="ccittfax4", **LAYOUTS[2])
    convert("in.tif", "out.tif")
    assert_gdal_reads_the_same()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "compress"),
    [
        (5, imagecodecs.lzw_encode),
        (8, zlib.compress),
        (32946, zlib.compress),
        (32773, imagecodecs.packbits_encode),
        (34925, lzma.compress),
        (50000, imagecodecs.zstd_encode),
    ],
)
def test_a_strip_may_be_longer_than_the_image(convert, noise, code, compress, order):
    pixels = noise((16, 9), "u2")
    has_predictor = code != 32773
    stored = np.diff(pixels, axis=1, prepend=np.uint16(0)) if has_predictor else pixels
    strip = bytes(compress(stored.astype(f"{order}u2").tobytes()))
    write_by_hand("in.tif", strip, (13, 9), 16, order, {259: code, 317: 1 + has_predictor})
    convert("in.tif", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), pixels[:13])


def test_a_long_strip_with_a_wrong_checksum_is_damaged(refused, noise):
    strip = zlib.compress(noise((16, 9)).tobytes())[:-4] + bytes(4)
    write_by_hand("in.tif", strip, (13, 9), 8, tags={259: 8})
    assert "damaged" in refused("in.tif", "out.tif")


@pytest.mark.parametrize(("code", "compress"), [(1, bytes), (32773, imagecodecs.packbits_encode)])
def test_a_predictor_that_gdal_ignores_gets_a_note(convert, noise, code, compress):
    pixels = noise((5, 7))
    write_by_hand("in.tif", compress(pixels.tobytes()), (5, 7), 8, tags={259: code, 317: 2})
    assert "other readers apply it" in convert("in.tif", "out.tif")
    assert_gdal_reads_the_same()
