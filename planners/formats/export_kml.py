"""A plan as KML for Google Earth: its path, its photos, and a tour through its camera."""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from planners.formats.export import Exported, on_earth, outline
from planners.pipeline.plan import Plan, photo_times

_VIEWS_A_SECOND = 2
_MAX_VIEWS = 5_000
NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}


def to_kml(flight: Plan, takeoff_altitude: float | None = None) -> Exported:
    """Heights are above sea level if that of the take-off point is given, else above the ground."""
    mode = "relativeToGround" if takeoff_altitude is None else "absolute"
    base = takeoff_altitude or 0.0

    def placemark(parent: Element, name: str, shape: str, points: list[list[float]]) -> None:
        text = " ".join(f"{lon:.8f},{lat:.8f},{base + alt:.3f}" for lat, lon, alt in points)
        mark = element(parent, "Placemark", name=name, styleUrl="#flight")
        element(mark, shape, altitudeMode=mode, coordinates=text)

    root = Element("kml", NAMESPACES)
    document = element(root, "Document", name=flight.mission_id)
    element(SubElement(document, "Style", id="flight"), "LineStyle", color="ff00a5ff", width="3")
    placemark(document, "Path", "LineString", on_earth(flight, outline(flight)))
    if photos := on_earth(flight, flight.sample(photo_times(flight)).position):
        folder = element(document, "Folder", name="Photos")
        for number, point in enumerate(photos, 1):
            placemark(folder, str(number), "Point", [point])
    playlist = SubElement(element(document, "gx:Tour", name="Camera"), "gx:Playlist")
    for duration, camera in _views(flight, base):
        timing = {"gx:duration": f"{duration:.4f}", "gx:flyToMode": "smooth"}
        element(element(playlist, "gx:FlyTo", **timing), "Camera", **camera, altitudeMode=mode)
    return Exported(xml_text(root))


def xml_text(root: Element) -> str:
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def element(parent: Element, tag: str, **children: str) -> Element:
    made = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(made, name).text = "".join(filter(str.isprintable, text))
    return made


def _views(flight: Plan, base: float) -> Iterator[tuple[float, dict[str, str]]]:
    count = min(int(flight.duration * _VIEWS_A_SECOND) + 2, _MAX_VIEWS)
    at = flight.sample(np.linspace(0, flight.duration, count))
    tilts = 90 + np.degrees(np.arcsin(at.camera[:, 2].clip(-1, 1)))
    for index, (lat, lon, alt) in enumerate(on_earth(flight, at.position)):
        camera = {
            "longitude": f"{lon:.8f}",
            "latitude": f"{lat:.8f}",
            "altitude": f"{base + alt:.3f}",
            "heading": f"{at.camera_heading_deg[index]:.2f}",
            "tilt": f"{tilts[index]:.2f}",
        }
        yield flight.duration / (count - 1) if index else 0.0, camera
