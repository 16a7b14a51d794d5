"""To sRGB, from whatever a file says its colours are: an ICC profile, code points (H.273), PNG's chunks or EXIF."""

import io
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image, ImageCms

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))

Primaries = tuple[float, ...]  # x and y of white, red, green and blue
CodePoints = tuple[int, int, bool]  # H.273's primaries and transfer, and whether RGB has the full range

D65 = (0.3127, 0.3290)
BT709 = (*D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
ADOBE_RGB = (*D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
PRIMARIES: dict[int, Primaries] = {
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys([6, 7], (*D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07)),
    9: (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    12: (*D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}  # the other ordinary transfers are shown as sRGB's is
PQ, HLG = 16, 18
PAPER_WHITE, PEAK = 203, 1000  # cd/m2, from BT.2408
KNEE = 0.6  # of paper white; brighter light is rolled off
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
BT2020_LUMA = np.array([0.2627, 0.6780, 0.0593], np.float32)
BAND_PIXELS = 2**20


@dataclass(frozen=True)
class Space:
    primaries: Primaries = BT709
    transfer: str | float = "srgb"  # or "pq", "hlg", or a gamma
    full_range: bool = True


def to_srgb(image: Image.Image, profile: bytes | None, space: Space) -> Image.Image:
    """Convert L, RGB or CMYK. A damaged or ill-fitting profile counts as none."""
    if profile and space.transfer not in ("pq", "hlg"):  # beside HDR code points, a profile is only a stand-in
        with suppress(OSError, TypeError, ImageCms.PyCMSError):
            if image.mode == "RGB" and _is_srgb(profile):
                return image.copy()
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            return ImageCms.buildTransform(source, SRGB, image.mode, "RGB").apply(image)
    image = image.convert("RGB")
    return image if space == Space() else Image.fromarray(converted(np.asarray(image), space))


@lru_cache(maxsize=8)
def _is_srgb(profile: bytes) -> bool:
    """Most profiles are some maker's sRGB, which converting would only round differently."""
    probes = np.uint8(np.indices((18, 18, 18)).reshape(3, 1, -1).transpose(1, 2, 0) * 15)
    transform = ImageCms.buildTransform(ImageCms.ImageCmsProfile(io.BytesIO(profile)), SRGB, "RGB", "RGB")
    return bool(np.abs(np.asarray(transform.apply(Image.fromarray(probes)), int) - probes).max() <= 1)


def space_of(image: Image.Image) -> Space:
    """Read the tags that are not profiles, the most binding first. A damaged one counts as none."""
    with suppress(Exception):
        info = image.info
        if nclx := info.get("nclx_profile"):
            return coded((nclx["color_primaries"], nclx["transfer_characteristics"], True)) or _from_exif(image)
        if (points := info.get("code_points")) and (space := coded(points)):
            return space
        if "srgb" not in info and (info.get("gamma") or info.get("chromaticity")):
            return _measured(info.get("chromaticity", BT709), 1 / info.get("gamma", 1 / 2.2))
        return _from_exif(image)
    return Space()


def read_code_points(file: BinaryIO, kind: str | None) -> CodePoints | None:
    """Find what Pillow does not report: PNG's cICP chunk, or the nclx box of an AVIF's main picture."""
    position = file.tell()
    try:
        with suppress(struct.error, LookupError, StopIteration):
            return _png_points(file) if kind == "PNG" else _avif_points(file) if kind == "AVIF" else None
        return None
    finally:
        file.seek(position)


def _png_points(file: BinaryIO) -> CodePoints | None:
    file.seek(8)
    while (chunk := struct.unpack(">I4s", file.read(8)))[1] != b"IDAT":
        if chunk[1] == b"cICP":
            return struct.unpack(">BBx?", file.read(4))
        file.seek(chunk[0] + 4, io.SEEK_CUR)
    return None


def _avif_points(file: BinaryIO) -> CodePoints | None:
    file.seek(0)
    meta = dict(_boxes(dict(_boxes(file.read(2**22)))[b"meta"][4:]))
    tables = dict(_boxes(meta[b"iprp"]))
    properties, links = list(_boxes(tables[b"ipco"])), io.BytesIO(tables[b"ipma"])
    version, flags, count = struct.unpack(">B2xBI", links.read(8))
    for _ in range(count):  # thumbnails and gain maps have colours of their own
        item = int.from_bytes(links.read(4 if version else 2))
        width, mask = (2, 0x7FFF) if flags & 1 else (1, 0x7F)
        numbers = [int.from_bytes(links.read(width)) & mask for _ in range(links.read(1)[0])]
        if item == int.from_bytes(meta[b"pitm"][4:]):
            linked = (properties[number - 1] for number in numbers if number)
            nclx = next(body for name, body in linked if name == b"colr" and body.startswith(b"nclx"))
            primaries, transfer = struct.unpack(">HH", nclx[4:8])
            return primaries, transfer, True  # its range is that of YUV, which the decoder has undone
    return None


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 0
    while start + 8 <= len(data) and (size := int.from_bytes(data[start : start + 4])) >= 8:
        yield data[start + 4 : start + 8], data[start + 8 : start + size]
        start += size


def coded(points: CodePoints) -> Space | None:
    primaries, transfer, full_range = points
    if primaries == transfer == 2:  # unspecified
        return None
    curves: dict[int, str | float] = {PQ: "pq", HLG: "hlg", **GAMMAS}
    return Space(PRIMARIES.get(primaries, BT709), curves.get(transfer, "srgb"), full_range)


def _from_exif(image: Image.Image) -> Space:
    tags, exif = ExifTags.Base, image.getexif()
    details = exif.get_ifd(ExifTags.IFD.Exif)
    if details.get(tags.ColorSpace) == 1:
        return Space()
    if tags.WhitePoint in exif and tags.PrimaryChromaticities in exif:
        return _measured((*exif[tags.WhitePoint], *exif[tags.PrimaryChromaticities]), details.get(tags.Gamma, 2.2))
    option_file = ExifTags.IFD.Interop in details and exif.get_ifd(ExifTags.IFD.Interop).get(1) == "R03"
    return Space(ADOBE_RGB, 2.2) if option_file or details.get(tags.ColorSpace) == 2 else Space()


def _measured(chromaticities: Primaries, gamma: float) -> Space:
    """Tools write sRGB this way too, rounded, and with 2.2 for its curve."""
    primaries = BT709 if np.allclose(np.array(chromaticities, float), BT709, atol=0.002) else chromaticities
    primaries = tuple(map(float, primaries))
    if min(primaries[1::2]) <= 0 or not 0.1 < gamma < 10 or not np.isfinite(np.linalg.inv(_to_xyz(primaries))).all():
        return Space()
    return Space(primaries, "srgb" if primaries == BT709 and abs(gamma - 2.2) < 0.05 else float(gamma))


def converted(pixels: np.ndarray, space: Space) -> np.ndarray:
    """From RGB or RGBA of 8 or 16 bits, to 8-bit sRGB."""
    white = np.iinfo(pixels.dtype).max
    codes = np.arange(white + 1) / white
    codes = codes if space.full_range else ((255 * codes - 16) / 219).clip(0, 1)
    light = _curve(space.transfer)(codes).astype(np.float32)
    matrix = np.linalg.solve(_to_xyz(BT709), _to_xyz(space.primaries)).T.astype(np.float32)
    steps = np.linspace(0, 1, 2**14)
    encoded = (255 * np.where(steps <= 0.0031308, 12.92 * steps, 1.055 * steps ** (1 / 2.4) - 0.055)).round()
    result = (pixels // (white // 255)).astype(np.uint8, copy=False)
    rows = max(1, BAND_PIXELS // pixels.shape[1])
    for top in range(0, len(pixels), rows):
        linear = light[pixels[top : top + rows, :, :3]]
        if space.transfer == "hlg":  # from the scene's light to a display's, by BT.2100
            linear *= PEAK / PAPER_WHITE * (linear @ BT2020_LUMA)[..., None] ** 0.2
        linear = linear @ matrix
        linear = _rolled_off(linear) if space.transfer in ("pq", "hlg") else linear
        result[top : top + rows, :, :3] = encoded[(linear.clip(0, 1) * (len(steps) - 1) + 0.5).astype(np.uint16)]
    return result


def _curve(transfer: str | float) -> Callable[[np.ndarray], np.ndarray]:
    """From codes to light, where paper white is 1; for HLG, to the scene's light."""

    def pq(x: np.ndarray) -> np.ndarray:
        root = x ** (1 / 78.84375)
        return 10000 / PAPER_WHITE * ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.15930176)

    if not isinstance(transfer, str):
        return lambda x: x**transfer
    return {
        "srgb": lambda x: np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4),
        "hlg": lambda x: np.where(x <= 0.5, x**2 / 3, (np.exp((x - 0.55991073) / 0.17883277) + 0.28466892) / 12),
        "pq": pq,
    }[transfer]


def _rolled_off(linear: np.ndarray) -> np.ndarray:
    """Bring all highlights below white, by one factor for a pixel's channels, so that hues stay."""
    brightest = linear.max(2, keepdims=True).clip(KNEE)
    excess = (brightest - KNEE) / (1 - KNEE)
    return linear * (KNEE + (1 - KNEE) * excess / (1 + excess)) / brightest


def _to_xyz(primaries: Primaries) -> np.ndarray:
    """The matrix from linear RGB to XYZ, with its white adapted to D65."""
    x, y = np.reshape([*D65, *primaries], (5, 2)).T
    d65, white, *colours = np.stack([x / y, np.ones(5), (1 - x - y) / y], 1)
    columns = np.transpose(colours)
    adaptation = np.linalg.solve(BRADFORD, (BRADFORD @ d65 / (BRADFORD @ white))[:, None] * BRADFORD)
    return adaptation @ (columns * np.linalg.solve(columns, white))
