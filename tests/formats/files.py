"""Small mission files of every format, written for these tests, and ways to read them."""

import io
import json
import zipfile

from planners.base.model import validated
from planners.formats.options import ImportOptions
from planners.loading import read_mission

# About 111 m north and 76 m east of each other.
A, B, C = (47.1, 8.2), (47.101, 8.2), (47.101, 8.201)
HOME = (47.0999, 8.2, 400.5)


def read(content, name="mission", **options):
    return read_mission(
        content if isinstance(content, bytes) else content.encode(),
        name,
        validated(ImportOptions, options),
    )


def places(mission):
    stops = mission.waypoints if mission.kind == "route" else mission.keyframes
    return [(stop.position.lat, stop.position.lon, stop.position.alt) for stop in stops]


def actions(mission):
    return [[action.type for action in waypoint.actions] for waypoint in mission.waypoints]


def warned(mission, text):
    return any(text in warning for warning in mission.import_warnings)


def item(command, *params, at=(0, 0), alt=0, frame=3):
    return command, frame, [*params, *[0] * (4 - len(params)), *at, alt]


def go(place, alt=30, *params, command=16, frame=3):
    return item(command, *params, at=place, alt=alt, frame=frame)


def wpl(*items, home=HOME):
    rows = [item(16, at=home[:2], alt=home[2], frame=0), *items]
    lines = [
        "\t".join(map(str, [index, int(index == 0), frame, command, *params, 1]))
        for index, (command, frame, params) in enumerate(rows)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def simple(entry, label=None):
    command, frame, params = entry
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": params,
        "doJumpId": label,
    }


def qgc(*items, firmware=12, home=HOME, **more):
    listed = [
        each if isinstance(each, dict) else simple(each, 10 + n) for n, each in enumerate(items)
    ]
    mission = {"firmwareType": firmware, "hoverSpeed": 4, "cruiseSpeed": 15, "items": listed}
    document = {"fileType": "Plan", "mission": {**mission, "plannedHomePosition": home}, **more}
    return json.dumps(document, indent=1)


def xml(tag, *inside, **children):
    parts = [*inside, *(f"<{name}>{value}</{name}>" for name, value in children.items())]
    return "\n".join([f"<{tag}>", *parts, f"</{tag}>"])


def kml(*inside):
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}\n{xml('Document', *inside, name='Zürich')}\n</kml>\n"


def line(*heights, **more):
    points = zip((A, B, C), heights, strict=False)
    text = " ".join(f"{lon},{lat}" + ("" if h is None else f",{h}") for (lat, lon), h in points)
    return xml("Placemark", xml("LineString", coordinates=text, **more))


def track(*stamped):
    times = [f"<when>2024-05-31T10:00:{second:02}Z</when>" for second, _, _ in stamped]
    coords = [f"<gx:coord>{lon} {lat} {height}</gx:coord>" for _, (lat, lon), height in stamped]
    return xml("Placemark", xml("gx:Track", *times, *coords, altitudeMode="absolute"))


def fly_to(seconds, place, view="Camera", mode="smooth", **more):
    fields = {"altitude": 30, "altitudeMode": "relativeToGround", **more}
    inside = xml(view, latitude=place[0], longitude=place[1], **fields)
    return xml("gx:FlyTo", inside, **{"gx:duration": seconds, "gx:flyToMode": mode})


def tour(*steps):
    return xml("gx:Tour", xml("gx:Playlist", *steps))


def dji(tag, *inside, **children):
    return xml(
        f"wpml:{tag}", *inside, **{f"wpml:{name}": value for name, value in children.items()}
    )


def mark(index, place, *inside, **children):
    fields = {f"wpml:{name}": value for name, value in {"index": index, **children}.items()}
    return xml("Placemark", xml("Point", coordinates=f"{place[1]},{place[0]}"), *inside, **fields)


def group(start, end, *steps, trigger="reachPoint", every=0):
    listed = [
        dji("action", dji("actionActuatorFuncParam", **params), actionActuatorFunc=name)
        for name, params in steps
    ]
    when = dji("actionTrigger", actionTriggerType=trigger, actionTriggerParam=every)
    return dji("actionGroup", when, *listed, actionGroupStartIndex=start, actionGroupEndIndex=end)


def waylines(*marks, mode="relativeToStartPoint", **config):
    settings = {"wpml:executeHeightMode": mode, "wpml:autoFlightSpeed": 6}
    return kml(dji("missionConfig", **config), xml("Folder", *marks, **settings))


def template(*marks, mode="relativeToStartPoint", kind="waypoint", **config):
    settings = {"wpml:templateType": kind, "wpml:autoFlightSpeed": 6, "wpml:globalHeight": 44}
    system = dji("waylineCoordinateSysParam", heightMode=mode)
    return kml(dji("missionConfig", **config), xml("Folder", system, *marks, **settings))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def litchi(*rows, unit="m"):
    usual = {
        **{
            f"altitude({unit})": 30.5,
            "heading(deg)": 0,
            f"curvesize({unit})": 0.2,
            "rotationdir": 0,
        },
        **{"gimbalmode": 0, "gimbalpitchangle": 0, "altitudemode": 0, "speed(m/s)": 0},
        **{f"action{part}{n}": -1 for n in (1, 2, 3) for part in ("type", "param")},
        **{
            "poi_latitude": 0,
            "poi_longitude": 0,
            f"poi_altitude({unit})": 0,
            "poi_altitudemode": 0,
        },
        **{"photo_timeinterval": -1, "photo_distinterval": -1},
    }
    lines = [["latitude", "longitude", *usual]]
    for place, given in rows:
        lines.append([*place, *(given.get(key.partition("(")[0], usual[key]) for key in usual)])
    return "".join(",".join(map(str, cells)) + "\n" for cells in lines)


def crazyflie(*pieces):
    """Each piece is a duration and the first coefficients of x, y, z and yaw."""
    header = ["duration", *(f"{axis}^{n}" for axis in ("x", "y", "z", "yaw") for n in range(8))]
    rows = [
        [duration, *(f"{value:.6f}" for axis in axes for value in [*axis, *[0] * 8][:8])]
        for duration, *axes in pieces
    ]
    return "".join(",".join(map(str, cells)) + ",\n" for cells in [header, *rows])


def step(start, rise, seconds):
    """The coefficients of a move from rest to rest with the least snap."""
    return [
        start,
        0,
        0,
        0,
        *(rise * c / seconds ** (4 + n) for n, c in enumerate((35, -84, 70, -20))),
    ]


_DJI_MARKS = (
    mark(
        0,
        A,
        group(0, 1, ("takePhoto", {}), trigger="multipleDistance", every=20),
        executeHeight=30.5,
    ),
    mark(
        1,
        B,
        group(1, 1, ("hover", {"hoverTime": 2}), ("rotateYaw", {"aircraftHeading": 9})),
        executeHeight=35,
    ),
)
_NATIVE = {
    **{"version": 1, "id": "Zürich", "kind": "route", "speed": 4.5},
    "waypoints": [
        {"position": [0, 0, 10.5]},
        {"position": [20, 0, 12], "hold": 1, "actions": ["photo"]},
    ],
}
_FENCE = {"circles": [{"inclusion": True, "circle": {"center": B, "radius": 900}}]}
STRUCTURE = {
    **{"type": "ComplexItem", "complexItemType": "StructureScan", "polygon": [A, B, C]},
    "CameraCalc": {
        "DistanceToSurface": 15,
        "AdjustedFootprintFrontal": 10,
        "AdjustedFootprintSide": 20,
    },
    **{"Layers": 2, "StructureHeight": 40, "ScanBottomAlt": 10, "EntranceAltitude": 50},
    **{"StartFromTop": True, "GimbalPitch": -10},
}
_ITEMS = (
    *(item(22, alt=20), item(178, 1, 6.5), go(A, 30.5), item(195, at=C, alt=1), item(206, 25)),
    *(
        go(B, 35, command=82),
        item(197),
        item(115, 90),
        item(205, -45),
        go(C, 30, 1, 0, 8, command=18),
    ),
)

# Every format, with the options that it needs.
SAMPLES = {
    "native.json": (json.dumps(_NATIVE, indent=1, ensure_ascii=False), {}),
    "native.yaml": (
        "version: 1\nid: Zürich\nkind: route\nspeed: 4.5\nwaypoints:\n"
        "  - position: &start [0, 0, 10.5]\n  - {position: [20, 0, 12], hold: 1}\n"
        "  - position: *start\n",
        {},
    ),
    "mission.waypoints": (wpl(*_ITEMS, item(177, 3, 1), item(20)), {}),
    "mission.plan": (qgc(*_ITEMS, STRUCTURE, go(A, 0, command=21), geoFence=_FENCE), {}),
    "litchi.csv": (
        litchi(
            (A, {"actiontype1": 1, "speed": 4.5}),
            (B, {"curvesize": 8, "gimbalmode": 1, "poi_latitude": C[0], "poi_longitude": C[1]}),
            (C, {"photo_timeinterval": 2}),
        ),
        {},
    ),
    "plain.csv": ("lat,lon,alt,speed,action\n47.1,8.2,30.5,4.5,\n47.101,8.2,35,,photo\n", {}),
    "crazyflie.csv": (
        crazyflie((3, step(0, 1, 3), [0], [1.5], [0]), (2, [1], step(0, 1, 2), [1.5], [0])),
        {},
    ),
    "path.kml": (kml(line(430.5, 435, 440, altitudeMode="absolute")), {"takeoff_altitude": 400}),
    "track.kml": (kml(track((0, A, 430.5), (20, B, 435), (40, C, 435))), {"takeoff_altitude": 400}),
    "tour.kml": (
        kml(tour(fly_to(1, A, tilt=60), fly_to(30, B, "LookAt", "bounce", range=40, tilt=45))),
        {"flat_terrain": True},
    ),
    "waylines.wpml": (waylines(*_DJI_MARKS, finishAction="goHome"), {}),
    "template.kml": (template(mark(0, A, height=30.5), mark(1, B, useGlobalHeight=1)), {}),
}
