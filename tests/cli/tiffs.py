"""TIFFs written from the specification or by GDAL, and read by GDAL."""

import struct
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio

ON_A_MAP = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)}


def packed(digits):
    """A string of 0 and 1 as bytes, filled up with zeros."""
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)


def write_by_hand(path, strip, shape, bits, order="<", tags=None):
    """One grey page in one strip. A tag is a number, or its (type, count, bytes)."""
    rows, columns = shape
    tags = {256: columns, 257: rows, 258: bits, 259: 1, 262: 1, 273: 8, 277: 1} | (tags or {})
    tags |= {278: rows, 279: len(strip)}
    body, entries = strip + bytes(len(strip) % 2), b""
    for code, tag in sorted(tags.items()):
        kind, count, value = (3, 1, struct.pack(order + "H", tag)) if type(tag) is int else tag
        if len(value) > 4:
            value, body = (
                struct.pack(order + "I", 8 + len(body)),
                body + value + bytes(len(value) % 2),
            )
        entries += struct.pack(order + "HHI4s", code, kind, count, value)
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(body))
    Path(path).write_bytes(header + body + struct.pack(order + "H", len(tags)) + entries + bytes(4))


@contextmanager
def gdal(path, *args, **options):
    with (
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_PAM_ENABLED=False),
        rasterio.open(path, *args, **options) as dataset,
    ):
        yield dataset


def write_with_gdal(path, bands, mask=None, **options):
    bands = bands.reshape(-1, *bands.shape[-2:])
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with gdal(path, "w", driver="GTiff", dtype=bands.dtype, **shape, **ON_A_MAP | options) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)


def read_with_gdal(path, **options):
    with gdal(path, **options) as file:
        return np.squeeze(file.read())


def valid_for_gdal(path, **options):
    with gdal(path, **options) as file:
        return np.squeeze(file.read_masks()) > 0
