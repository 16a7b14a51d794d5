"""What a result keeps of its photo's metadata: the date, the author, the copyright, the print size and panorama tags.

Only what is listed here is copied, so a location, a thumbnail or an orientation cannot slip through.
"""

from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from PIL import ExifTags, Image, IptcImagePlugin

Info = dict[Any, Any]  # "exif", "xmp" and "dpi", as Pillow's `save` takes them

Tag = ExifTags.Base
# Each tag, and what stands for it in a PNG's text and in IPTC.
CREDITS = {Tag.Artist: ("Author", (2, 80)), Tag.Copyright: ("Copyright", (2, 116))}
DATES = (Tag.DateTimeOriginal, Tag.OffsetTimeOriginal, Tag.SubsecTimeOriginal, Tag.DateTimeDigitized)
NAMESPACES = {
    "x": "adobe:ns:meta/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "xmpRights": "http://ns.adobe.com/xap/1.0/rights/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
}
KEPT_XMP = (  # by their beginnings
    *("dc:creator", "dc:rights", "xmpRights:", "photoshop:Credit", "GPano:"),
    *("xmp:CreateDate", "exif:DateTimeOriginal", "photoshop:DateCreated"),
)
MAX_XMP = 60_000  # bytes; a JPEG holds little more

for _prefix, _uri in NAMESPACES.items():
    ElementTree.register_namespace(_prefix, _uri)  # many panorama viewers look for the prefix, not the namespace


def kept(image: Image.Image, sideways: bool) -> Info:
    """Pick from a picture as it was opened. Whatever is damaged is passed over."""
    info: Info = {}
    for name, pick in ("exif", _exif), ("xmp", _xmp), ("dpi", _dpi):
        with suppress(Exception):
            if value := pick(image):
                info[name] = value[::-1] if name == "dpi" and sideways else value
    return info


def resized(info: Info, before: tuple[int, int], after: tuple[int, int]) -> Info:
    """Describe the same print, and the same part of a panorama, in another number of pixels."""
    info, (across, down) = dict(info), (new / old for new, old in zip(after, before, strict=True))
    if "dpi" in info:
        info["dpi"] = info["dpi"][0] * across, info["dpi"][1] * down
    if "xmp" in info and before != after:
        root = ElementTree.fromstring(info["xmp"])
        for each in root.iterfind(".//GPano:*", NAMESPACES):
            if each.tag.endswith("Pixels"):
                with suppress(ValueError, OverflowError):
                    factor = across if each.tag.endswith(("WidthPixels", "LeftPixels")) else down
                    each.text = str(round(float(each.text or "") * factor))
        info["xmp"] = ElementTree.tostring(root, "utf-8")
    return info


def without_panorama(info: Info) -> Info:
    """For a crop, which viewers must not wrap round them."""
    if "xmp" not in info:
        return info
    root = ElementTree.fromstring(info["xmp"])
    for each in root[0][0].findall("GPano:*", NAMESPACES):
        root[0][0].remove(each)
    return {**info, "xmp": ElementTree.tostring(root, "utf-8")}


def is_full_circle(info: Info) -> bool:
    """Whether what `kept` chose tells viewers that the left and right edges meet."""
    tags = ElementTree.fromstring(info.get("xmp", "<none/>")).iterfind(".//GPano:*", NAMESPACES)
    pano = {each.tag.partition("}")[2]: (each.text or "").strip() for each in tags}
    widths = {pano[name] for name in ("CroppedAreaImageWidthPixels", "FullPanoWidthPixels") if name in pano}
    return pano.get("ProjectionType") in ("equirectangular", "cylindrical") and len(widths) < 2


def parsed(kept_exif: bytes) -> Image.Exif:
    """Open what `kept` chose, with its credits as bytes."""
    source, exif = Image.Exif(), Image.Exif()
    source.load(kept_exif)
    for tag, value in source.items():
        exif[tag] = source.get_ifd(tag) if tag == ExifTags.IFD.Exif else _raw(value)
    return exif


def with_creator_tool(xmp: bytes | None, tool: str) -> bytes:
    root = ElementTree.fromstring(xmp) if xmp else _empty_xmp()
    ElementTree.SubElement(root[0][0], _qualified("xmp:CreatorTool")).text = tool
    start = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>'.encode()
    return start + ElementTree.tostring(root, "utf-8") + b'<?xpacket end="w"?>'


def _exif(image: Image.Image) -> bytes | None:
    source, exif, iptc = image.getexif(), Image.Exif(), {}
    with suppress(Exception):
        iptc = IptcImagePlugin.getiptcinfo(image) or {}  # type: ignore[arg-type]
    for tag, (png_key, iptc_key) in CREDITS.items():
        if text := _raw(source.get(tag)) or image.info.get(png_key, "").encode() or _raw(iptc.get(iptc_key)):
            exif[tag] = text[: MAX_XMP // 4]
    details = {**source, **source.get_ifd(ExifTags.IFD.Exif)}
    if dates := {tag: text[:64].decode("latin-1") for tag in DATES if (text := _raw(details.get(tag)))}:
        exif[ExifTags.IFD.Exif] = dates
    return exif.tobytes() if len(exif) else None


def _raw(value: object) -> bytes:
    """Pillow reads EXIF text as Latin-1 and writes it as ASCII; as bytes, UTF-8 comes through whole."""
    if isinstance(value, list):
        return b"; ".join(map(_raw, value))
    return value.encode("latin-1") if isinstance(value, str) else value if isinstance(value, bytes) else b""


def _xmp(image: Image.Image) -> bytes | None:
    packet = image.info.get("xmp") or b""
    packet = packet.encode() if isinstance(packet, str) else packet
    if b"<!DOCTYPE" in packet:  # XMP has none, and entities can expand without end
        return None
    root, wanted = _empty_xmp(), tuple(map(_qualified, KEPT_XMP))
    for description in ElementTree.fromstring(packet.strip(b"\0")).iterfind(".//rdf:Description", NAMESPACES):
        root[0][0].extend(child for child in description if child.tag.startswith(wanted))
        for name, value in description.items():
            if name.startswith(wanted):
                ElementTree.SubElement(root[0][0], name).text = value
    written = ElementTree.tostring(root, "utf-8")
    return written if len(root[0][0]) and len(written) <= MAX_XMP else None


def _dpi(image: Image.Image) -> tuple[float, float] | None:
    exif = image.getexif()
    if Tag.XResolution in exif and image.info.get("jfif_unit", 0) == 0:
        inch = {2: 1, 3: 2.54}[exif.get(Tag.ResolutionUnit, 2)]
        across, down = (inch * exif.get(tag, exif[Tag.XResolution]) for tag in (Tag.XResolution, Tag.YResolution))
    elif image.format == "TIFF" or image.info.get("jfif_unit") == 0:  # Pillow makes up a figure for these
        return None
    else:
        across, down = image.info["dpi"]
    return (float(across), float(down)) if 1 <= across < 2**16 and 1 <= down < 2**16 else None


def _empty_xmp() -> ElementTree.Element:
    root = ElementTree.Element(_qualified("x:xmpmeta"))
    rdf = ElementTree.SubElement(root, _qualified("rdf:RDF"))
    ElementTree.SubElement(rdf, _qualified("rdf:Description"), {_qualified("rdf:about"): ""})
    return root


def _qualified(name: str) -> str:
    prefix, local = name.split(":")
    return f"{{{NAMESPACES[prefix]}}}{local}"
