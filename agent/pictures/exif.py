"""Writes a photo's place and attitude into a JPEG, and changes no other byte of it.

EXIF libraries lay the whole block out anew, which breaks the offsets within a maker's own notes.
So the old block stays as it is, and a new first directory and a GPS directory follow it.
"""

import datetime
import struct
from collections.abc import Iterator
from xml.sax.saxutils import escape

from PIL.ExifTags import GPS, IFD
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

from agent.storage.photos import PhotoRecord

_START, _APP0, _APP1, _SCAN = b"\xff\xd8", 0xE0, 0xE1, 0xDA
_EXIF, _XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_EMPTY_EXIF = b"II*\0\x08\0\0\0" + bytes(6)
_EMPTY_XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF></x:xmpmeta>'
)
_ENTRY, _LONG, _LARGEST_SEGMENT = 12, 4, 65533


def tagged(jpeg: bytes, photo: PhotoRecord) -> bytes:
    """Raises ValueError."""
    try:
        segments = list(_segments(jpeg))
        rest = jpeg[2 + sum(map(len, segments)) :]
        exif = _with_gps(_take(segments, _EXIF) or _EMPTY_EXIF, photo)
    except (struct.error, KeyError, IndexError):
        raise ValueError("it is damaged") from None
    xmp = _with_attitude(_take(segments, _XMP) or _EMPTY_XMP, photo)
    first = int(bool(segments) and segments[0][1] == _APP0)
    segments[first:first] = _segment(_EXIF + exif), _segment(_XMP + xmp)
    return b"".join([_START, *segments, rest])


def _segments(jpeg: bytes) -> Iterator[bytes]:
    """Those before the picture itself."""
    if not jpeg.startswith(_START):
        raise ValueError("it is not a JPEG")
    at = 2
    while jpeg[at] == 0xFF and jpeg[at + 1] not in (_SCAN, 0xFF):
        end = at + 2 + struct.unpack_from(">H", jpeg, at + 2)[0]
        yield jpeg[at:end]
        at = end


def _take(segments: list[bytes], name: bytes) -> bytes | None:
    for index, segment in enumerate(segments):
        if segment[1] == _APP1 and segment.startswith(name, 4):
            return segments.pop(index)[4 + len(name) :]
    return None


def _segment(content: bytes) -> bytes:
    if len(content) > _LARGEST_SEGMENT:
        raise ValueError("its metadata leaves no room")
    return struct.pack(">BBH", 0xFF, _APP1, len(content) + 2) + content


def _with_gps(tiff: bytes, photo: PhotoRecord) -> bytes:
    order = {b"II*\0": "<", b"MM\0*": ">"}[tiff[:4]]
    (first,) = struct.unpack_from(order + "I", tiff, 4)
    (count,) = struct.unpack_from(order + "H", tiff, first)
    end = first + 2 + _ENTRY * count
    entries = {
        struct.unpack_from(order + "H", tiff, at)[0]: tiff[at : at + _ENTRY]
        for at in range(first + 2, end, _ENTRY)
    }
    thumbnail = tiff[end : end + 4].ljust(4, b"\0")
    tiff += bytes(len(tiff) % 2)
    entries[IFD.GPSInfo] = struct.pack(order + "HHII", IFD.GPSInfo, _LONG, 1, len(tiff))
    tiff += _gps(tiff[:8], photo).tobytes(len(tiff))
    tiff += bytes(len(tiff) % 2)
    directory = [struct.pack(order + "H", len(entries)), *map(entries.__getitem__, sorted(entries))]
    return b"".join(
        [tiff[:4], struct.pack(order + "I", len(tiff)), tiff[8:], *directory, thumbnail]
    )


def _gps(header: bytes, photo: PhotoRecord) -> ImageFileDirectory_v2:
    when = datetime.datetime.fromtimestamp(photo.utc, datetime.UTC)
    seconds = when.second + when.microsecond // 1000 / 1000
    directory = ImageFileDirectory_v2(header, group=IFD.GPSInfo)
    directory.update(
        {
            GPS.GPSVersionID: bytes([2, 3, 0, 0]),
            GPS.GPSLatitudeRef: "S" if photo.lat < 0 else "N",
            GPS.GPSLatitude: _sexagesimal(photo.lat),
            GPS.GPSLongitudeRef: "W" if photo.lon < 0 else "E",
            GPS.GPSLongitude: _sexagesimal(photo.lon),
            GPS.GPSAltitudeRef: bytes([photo.amsl < 0]),
            GPS.GPSAltitude: _rational(abs(photo.amsl)),
            GPS.GPSTimeStamp: tuple(map(_rational, (when.hour, when.minute, seconds))),
            GPS.GPSImgDirectionRef: "T",
            GPS.GPSImgDirection: _rational(photo.angles_deg[0]),
            GPS.GPSMapDatum: "WGS-84",
            GPS.GPSDateStamp: f"{when:%Y:%m:%d}",
        }
    )
    return directory


def _sexagesimal(degrees: float) -> tuple[IFDRational, ...]:
    minutes, microseconds = divmod(round(abs(degrees) * 3600e6), 60_000_000)
    return *map(IFDRational, divmod(minutes, 60)), IFDRational(microseconds, 1_000_000)


def _rational(value: float) -> IFDRational:
    return IFDRational(round(value * 1000), 1000)


def _with_attitude(xmp: bytes, photo: PhotoRecord) -> bytes:
    """EXIF has no tags for it. These are Pix4D's, whose pitch is 0 for a camera that looks down."""
    heading, pitch, roll = photo.angles_deg
    angles = {"Yaw": heading, "Pitch": pitch + 90, "Roll": roll}
    tags = "".join(f"<Camera:{key}>{value:z.2f}</Camera:{key}>" for key, value in angles.items())
    if photo.name:
        name = f'<rdf:li xml:lang="x-default">{escape(photo.name)}</rdf:li>'
        tags += f"<dc:title><rdf:Alt>{name}</rdf:Alt></dc:title>"
    description = (
        '<rdf:Description rdf:about="" xmlns:Camera="http://pix4d.com/camera/1.0/" '
        f'xmlns:dc="http://purl.org/dc/elements/1.1/">{tags}</rdf:Description>'
    )
    head, end, tail = (xmp if b"</rdf:RDF>" in xmp else _EMPTY_XMP).rpartition(b"</rdf:RDF>")
    return head + description.encode(errors="replace") + end + tail
