"""TIFF files, as tifffile and Pillow's libtiff write them."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((9, 11), "u2", {"byteorder": ">"}),
        ((9, 11), "i2", {"compression": "lzw", "predictor": True}),
        ((9, 11), "i4", {"compression": "packbits"}),
        ((9, 11), "f2", {"bigtiff": True}),
        ((9, 11), "f4", {"compression": "zlib", "predictor": True, "byteorder": ">"}),
        ((9, 11), "f8", {"compression": "zstd"}),
        ((9, 11), "?", {}),
        ((1, 1), "u1", {}),
        ((20, 35), "u1", {"tile": (16, 16), "photometric": "miniswhite"}),
        ((9, 11, 3), "u2", {"compression": "lzw", "byteorder": ">"}),
        ((9, 11, 4), "f4", {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
        ((3, 9, 11), "u2", {"photometric": "rgb", "planarconfig": "separate"}),
        ((9, 11, 4), "u2", {"photometric": "separated"}),
        ((9, 11, 6), "u1", {"photometric": "minisblack", "planarconfig": "contig"}),
        ((2, 5, 9, 11), "u2", {}),
        ((2, 5, 9, 11), "u2", {"ome": True}),
    ],
    ids=str,
)
def test_pixels_and_layout_survive(convert, noise, shape, dtype, options):
    pixels = noise(shape, dtype)
    tifffile.imwrite("in.tif", pixels, **options)
    assert convert("in.tif", "out.tif") == ""
    with tifffile.TiffFile("in.tif") as source, tifffile.TiffFile("out.tif") as result:
        np.testing.assert_array_equal(result.asarray(), pixels, strict=True)
        assert result.byteorder == source.byteorder
        for name in ("photometric", "compression", "extrasamples", "bitspersample", "description"):
            assert getattr(result.pages[0], name) == getattr(source.pages[0], name)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("1", "group4"),
        ("1", "group3"),
        ("1", "tiff_ccitt"),
        ("1", "tiff_lzw"),
        ("L", "packbits"),
        ("LA", "raw"),
        ("P", "tiff_lzw"),
        ("PA", "raw"),
        ("RGBA", "tiff_adobe_deflate"),
        ("CMYK", "tiff_lzw"),
        ("RGB", "jpeg"),
        ("YCbCr", "jpeg"),
    ],
)
def test_libtiff_sees_the_same_picture(convert, noise, mode, compression):
    Image.fromarray(noise((16, 27, 3))).convert(mode).save("in.tif", compression=compression)
    convert("in.tif", "out.tif")
    with Image.open("in.tif") as source, Image.open("out.tif") as result:
        assert result.mode == {"P": "RGB", "PA": "RGBA", "YCbCr": "RGB"}.get(mode, mode)
        np.testing.assert_array_equal(result, source.convert(result.mode))


def test_twelve_bits_stay_twelve(convert, refused, noise):
    pixels = noise((9, 12), "u2") >> 4
    tifffile.imwrite("in.tif", pixels, bitspersample=12)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as image:
        assert image.tag_v2[258] == (12,)
        np.testing.assert_array_equal(image, pixels)
    assert "PNG cannot hold 12-bit samples; write a .tif" in refused("in.tif", "out.png")


def test_a_16_bit_palette_keeps_its_depth(convert, noise):
    indices, palette = noise((9, 11)), noise((3, 256), "u2")
    tifffile.imwrite("in.tif", indices, colormap=palette)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), palette.T[indices], strict=True)


@pytest.mark.parametrize("dtype", ["?", "u1"])
def test_white_at_zero_looks_the_same_in_png(convert, noise, dtype):
    pixels = noise((9, 11), dtype)
    tifffile.imwrite("in.tif", pixels, photometric="miniswhite")
    convert("in.tif", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), ~pixels)


def test_unlike_pages_are_each_cleaned_alone(run):
    pages = [Image.new("L", (8, 6), 10), Image.new("RGB", (12, 9), (200, 90, 40))]
    pages.append(Image.new("1", (7, 7), 1))
    noisy = [page.copy() for page in pages]
    for page, impulse in zip(noisy, (255, (0, 255, 255), 0), strict=True):
        page.putpixel((3, 3), impulse)
    noisy[0].save("in.tif", save_all=True, append_images=noisy[1:])
    assert run("in.tif", "out.tif").out.startswith("421 samples, 5 replaced")
    with Image.open("out.tif") as result:
        for page, expected in zip(ImageSequence.Iterator(result), pages, strict=True):
            np.testing.assert_array_equal(np.array(page), np.array(expected), strict=True)


def test_bands_are_filtered_and_alpha_is_not(run):
    pixels = np.full((9, 9, 3), 50, np.uint8)
    pixels[4, 4] = 255
    extras = ["unassalpha", "unspecified"]
    tifffile.imwrite("in.tif", pixels, photometric="minisblack", extrasamples=extras)
    run("in.tif", "out.tif")
    assert tifffile.imread("out.tif")[4, 4].tolist() == [50, 255, 50]


def test_a_hole_in_premultiplied_alpha_does_not_glow(run):
    pixels = np.full((9, 9, 4), 200, np.uint8)
    pixels[4, 4] = 0
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), pixels)


def test_a_stale_description_does_not_stop_a_good_page(convert, noise):
    pixels = noise((9, 11))
    Image.fromarray(pixels).save("in.tif", description='{"shape": [512, 512]}')
    convert("in.tif", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), pixels)


@pytest.mark.parametrize("truncate", [False, True])
def test_an_imagej_hyperstack_keeps_its_frames_and_axes(convert, noise, truncate):
    stack = noise((2, 3, 9, 11), "u2")
    metadata = {"axes": "TZYX", "unit": "um", "Labels": list("abcdef")}
    tifffile.imwrite("in.tif", stack, imagej=True, metadata=metadata, truncate=truncate)
    convert("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as result:
        np.testing.assert_array_equal(result.asarray(), stack)
        assert result.series[0].axes == "TZYX"
        assert result.imagej_metadata["unit"] == "um"
        assert result.imagej_metadata["Labels"] == list("abcdef")


@pytest.mark.parametrize("options", [{"truncate": True}, {"volumetric": True}], ids=str)
def test_a_stack_behind_one_directory_keeps_its_frames(convert, noise, options):
    stack = noise((5, 9, 11))
    tifffile.imwrite("in.tif", stack, **options)
    convert("in.tif", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), stack)


def test_credits_and_map_coordinates_are_copied(convert, noise):
    tags = [(315, "s", 0, "Ада".encode(), True), (33550, "d", 3, (0.5, 0.25, 0), True)]
    tifffile.imwrite("in.tif", noise((9, 11)), extratags=tags, byteorder=">")
    convert("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as result:
        assert [result.pages[0].tags[code].value for code in (315, 33550)] == [
            "Ада",
            (0.5, 0.25, 0),
        ]


def test_pyramid_levels_are_not_dropped_in_silence(convert, noise):
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(noise((16, 16)), subifds=1)
        tiff.write(noise((8, 8)), subfiletype=1)
    assert "pyramid levels, are not kept" in convert("in.tif", "out.tif")


def test_a_circular_chain_of_pages_is_refused(refused, noise):
    tifffile.imwrite("in.tif", noise((2, 9, 11)), byteorder="<")
    with tifffile.TiffFile("in.tif") as tiff:
        first, last_link = tiff.pages[0].offset, tiff.pages.next_page_offset
    with open("in.tif", "r+b") as file:
        file.seek(last_link)
        file.write(first.to_bytes(4, "little"))
    assert "damaged" in refused("in.tif", "out.tif")


def test_lab_colour_is_refused_by_name(refused, noise):
    tifffile.imwrite("in.tif", noise((9, 11, 3)), photometric="cielab")
    assert "CIELAB, is not supported" in refused("in.tif", "out.tif")


def test_a_preview_is_not_cleaned_in_place_of_its_image(refused, noise):
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(noise((8, 8)), subifds=1, subfiletype=1)
        tiff.write(noise((16, 16)))
    assert "only previews a sub-image" in refused("in.tif", "out.tif")
