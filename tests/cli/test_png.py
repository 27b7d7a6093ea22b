"""PNG files, written from the specification or by Pillow, and read back by libspng or Pillow."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from imagecodecs import spng_decode
from PIL import Image, PngImagePlugin

# First row, first column, row step and column step of each pass.
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7.append((1, 0, 2, 1))


def write_png(pixels, bits, *, interlaced=False, claimed_size=None):
    def chunk(kind, body):
        return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)

    def scanline(row):
        digits = "".join(f"{sample:0{bits}b}" for sample in row.ravel())
        digits += "0" * (-len(digits) % 8)
        return b"\0" + int(digits, 2).to_bytes(len(digits) // 8)

    rows, columns, channels = pixels.shape
    passes = [pixels[y::dy, x::dx] for y, x, dy, dx in ADAM7] if interlaced else [pixels]
    size = claimed_size or (columns, rows)
    header = struct.pack(">IIBB2xB", *size, bits, (0, 4, 2, 6)[channels - 1], interlaced)
    data = zlib.compress(b"".join(scanline(row) for part in passes for row in part))
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", data) + chunk(b"IEND", b"")
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunks)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_every_layout_keeps_every_bit(convert, noise, caplog, dtype, channels, interlaced):
    pixels = noise((9, 11, channels), dtype)
    write_png(pixels, 8 * pixels.itemsize, interlaced=interlaced)
    assert convert("in.png", "out.png") == convert("out.png", "out.tif") == ""
    assert caplog.records == []
    assert Path("out.png").read_bytes()[16:26] == Path("in.png").read_bytes()[16:26]
    np.testing.assert_array_equal(tifffile.imread("out.tif"), pixels.squeeze(), strict=True)


def test_another_decoder_reads_the_16_bit_colour(convert, noise):
    pixels = noise((9, 11, 4), np.uint16)
    np.save("in.npy", pixels.astype(">u2"))
    convert("in.npy", "out.png")
    np.testing.assert_array_equal(spng_decode(Path("out.png").read_bytes()), pixels, strict=True)


@pytest.mark.parametrize("target", ["out.png", "out.tif"])
@pytest.mark.parametrize("bits", [1, 2, 4])
def test_shallow_grey_stays_shallow(convert, noise, bits, target):
    pixels = noise((9, 11, 1)) % 2**bits
    write_png(pixels, bits, interlaced=True)
    convert("in.png", target)
    with Image.open(target) as image:
        depth = image.tag_v2.get(258, (1,))[0] if image.format == "TIFF" else None
        assert (depth or Path(target).read_bytes()[24]) == bits
        expected = pixels[..., 0] * (255 // (2**bits - 1))
        np.testing.assert_array_equal(image.convert("L"), expected)


def test_a_palette_is_filtered_by_its_colours(run, noise):
    # Indices 0 and 200 are one colour, so the only outlier is the index between them.
    indices = noise((12, 12)) % 2 * 200
    indices[5, 5] = 100
    image = Image.fromarray(indices)
    palette = np.full((256, 3), (10, 20, 30), np.uint8)
    palette[100] = 250
    image.putpalette(palette.tobytes())
    image.save("in.png")
    assert "3 replaced" in run("in.png", "out.png").out
    np.testing.assert_array_equal(Image.open("out.png"), np.full((12, 12, 3), (10, 20, 30)))


@pytest.mark.parametrize(
    ("mode", "transparency", "result"),
    [("P", bytes(range(256)), "LA"), ("L", 7, "LA"), ("RGB", (7, 7, 7), "RGBA")],
    ids=["palette", "grey", "rgb"],
)
def test_transparent_colours_become_alpha(convert, noise, mode, transparency, result):
    Image.fromarray(noise((9, 11)) % 16).convert(mode).save("in.png", transparency=transparency)
    convert("in.png", "out.png")
    assert Image.open("out.png").mode == result
    expected = Image.open("in.png").convert("RGBA")
    np.testing.assert_array_equal(Image.open("out.png").convert("RGBA"), expected)


def test_text_and_gamma_are_copied(convert, noise):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Author", "Ада")
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    Image.fromarray(noise((4, 4))).save("in.png", pnginfo=chunks)
    convert("in.png", "out.png")
    assert Image.open("out.png").info == {"Author": "Ада", "gamma": 1.0}


def test_an_animation_is_not_cut_to_its_first_frame(refused, noise):
    first, second = (Image.fromarray(frame) for frame in noise((2, 4, 4)))
    first.save("in.png", save_all=True, append_images=[second])
    assert "animated PNG" in refused("in.png", "out.png")


def test_the_pixel_limit_is_checked_from_the_header(refused, noise):
    write_png(noise((1, 1, 1)), 8, claimed_size=(50_000, 50_000))
    assert "2,500,000,000 pixels, past the limit of 1,000,000,000" in refused("in.png", "out.png")


def test_a_flipped_byte_is_noticed(refused, noise):
    write_png(noise((9, 11, 1)), 8)
    data = bytearray(Path("in.png").read_bytes())
    data[80] ^= 1
    Path("in.png").write_bytes(data)
    assert "damaged" in refused("in.png", "out.png")
