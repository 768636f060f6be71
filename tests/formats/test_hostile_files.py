"""No file crashes or hangs an importer: it gives a mission, or one MissionError."""

import contextlib
import random
import re
import sys
import zipfile

import pytest

from planners import MissionError, PlanningError, load_vehicle, plan
from planners.base.text import MAX_FILE_BYTES
from tests.formats.files import SAMPLES, kml, line, read, zipped

pytestmark = pytest.mark.timeout(120)

PATH = kml(line(None, None))
LAUGHS = "kind: route\na0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)
)
ODD_VALUES = [
    *(
        "",
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1e-320",
        "1e308",
        "-1e308",
        "1e999",
        "9" * 400,
        "nan",
        "null",
    ),
    *(
        "16",
        "18",
        "21",
        "22",
        "82",
        "115",
        "177",
        "195",
        "90",
        "180",
        "true",
        "[]",
        "{}",
        '""',
        '"',
    ),
    *("[[]]", "\x1b[2J", "\\ud800", "²", "٣", "<", "&", "*a", ",", ";", "\n", "\x00"),
]
_TOKEN = re.compile(r"-?[\w.]+")


def mutated(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        lines, tokens = text.split("\n"), list(_TOKEN.finditer(text))
        one, other = chance.randrange(len(lines)), chance.randrange(len(lines))
        how = chance.random()
        if how < 0.7 and tokens:
            numbers = [token for token in tokens if token[0][-1].isdigit()]
            token = chance.choice(numbers if numbers and how < 0.55 else tokens)
            new = chance.choice(ODD_VALUES) if chance.random() < 0.8 else chance.choice(tokens)[0]
            text = text[: token.start()] + new + text[token.end() :]
        elif how < 0.82:
            text = "\n".join(lines[:one] + lines[one + chance.choice([1, 1, 3, 9]) :])
        elif how < 0.97:
            text = "\n".join([*lines[:one], lines[other], *lines[one:]])
        else:
            text = text[: chance.randrange(len(text) + 1)]
    return text


def read_or_refuse(content, name, options):
    try:
        return read(content, name, **options)
    except MissionError as error:
        message = str(error)
    assert message.startswith(name)
    assert message.isprintable()
    assert len(message) < 1000
    return None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_and_then_planned_or_refused(name):
    text, options = SAMPLES[name]
    chance, vehicle = random.Random(name), load_vehicle("x500")
    missions = [read_or_refuse(mutated(text, chance), name, options) for _ in range(400)]
    assert None in missions
    for mission in list(filter(None, missions))[:25]:
        with contextlib.suppress(MissionError, PlanningError):
            assert plan(mission, vehicle).duration > 0


def test_a_damaged_archive_or_random_bytes_are_read_or_refused():
    chance = random.Random(0)
    archive = zipped({"wpmz/waylines.wpml": SAMPLES["waylines.wpml"][0], "doc.kml": PATH})
    for _ in range(1500):
        damaged = bytearray(archive)
        for _ in range(chance.choice([1, 2, 6])):
            place = chance.choice(
                [chance.randrange(60), -chance.randrange(1, 150), chance.randrange(len(archive))]
            )
            damaged[place] = chance.choice([0, 255, chance.randrange(256)])
        read_or_refuse(bytes(damaged), "a.kmz", {})
        start = chance.choice(
            [b"", b"<", b"{", b"kind:", b"lat,lon\n", b"\xff\xfe", b"QGC WPL 110\n"]
        )
        assert read_or_refuse(start + chance.randbytes(chance.randrange(200)), "a", {}) is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b" " * (MAX_FILE_BYTES + 1), "larger than the limit of 32 MiB"),
        (lambda: b" \n", "is empty"),
        (lambda: '{"a":' * 100 + "1" + "}" * 100, "nested more than 64 levels"),
        (lambda: '{"a":' + "[" * 100_000, "nested more than 64 levels"),
        (lambda: "kind: " + "[" * 100_000, "nested more than 64 levels|nesting depth"),
        (lambda: "<kml>" * 100_000, "nested more than 64 levels"),
        (lambda: '{"a":[' + "1," * 3_000_000 + "1]}", "more than 1000000 values"),
        (lambda: '{"a":' + "1" * 100_000 + "}", "thousands of digits"),
        (lambda: '{"a":[' + "1," * 100_000 + "1]}", "a list of more than 100000 items"),
        (lambda: LAUGHS, "more than 1000000 values"),
        (lambda: "kind: &a [*a]", "alias 'a' before it is defined"),
        (lambda: "<kml>" + "<a/>" * 2_000_000, "more than 1000000 XML elements"),
        (
            lambda: kml(line(1, 2).replace("8.2,47.1,1", "8.2,47.1,1 " * 30_000)),
            "more than 25000 points",
        ),
        (lambda: "lat,lon,alt\n" + "47,8,9\n" * 25_001, "more than 25000 rows"),
        (lambda: "lat,lon,alt\n" + "\n" * 600_000, "more than 500000 lines"),
        (lambda: "lat,lon" + ",x" * 300, "more than 200 columns"),
        (lambda: "QGC WPL 110\n" + "1\n" * 100_001, "more than 100000 items"),
        (lambda: zipped({"doc.kml": b" " * (MAX_FILE_BYTES + 1)}), "unzips to more than the limit"),
        (lambda: zipped(dict.fromkeys(map(str, range(2001)), "")), "more than 2000 files"),
        (lambda: zipped({"doc.kml": PATH}, zipfile.ZIP_BZIP2), "oddly packed"),
        (lambda: zipped({"inner.kmz": zipped({"doc.kml": PATH})}), "without a KML or WPML file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_limits(make, message):
    with pytest.raises(MissionError, match=message):
        read(make())


def test_an_archive_that_lies_about_its_size_is_not_unpacked_beyond_it():
    archive = bytearray(zipped({"doc.kml": PATH + " " * 10_000_000}))
    size = archive.rindex(b"PK\x01\x02") + 24
    archive[size : size + 4] = (1000).to_bytes(4, "little")
    with pytest.raises(MissionError, match="damaged zip archive"):
        read(bytes(archive))


@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]', '[<!ENTITY b SYSTEM "{}">]', 'SYSTEM "{}"'],
)
def test_entities_are_never_followed(doctype, tmp_path):
    (tmp_path / "secret").write_text("secret")
    declared = f"<!DOCTYPE kml {doctype.format((tmp_path / 'secret').as_uri())}>\n<kml"
    with pytest.raises(MissionError, match="entities are never followed"):
        read(PATH.replace("<kml", declared).replace("Zürich", "&b;"), altitude=10)


def test_reading_content_opens_no_file_and_no_socket():
    def read_all():
        for name, (text, options) in SAMPLES.items():
            read(text, name, **options)
        link = "<NetworkLink><Link><href>http://127.0.0.1:9/a.kml</href></Link></NetworkLink>"
        read(zipped({"../doc.kml": kml(link, line(None, None))}), "../mission.kmz", altitude=10)

    read_all()  # so that every module is imported
    events, listening = [], [True]
    sys.addaudithook(lambda event, _: listening and events.append(event))
    read_all()
    listening.clear()
    assert not [event for event in events if event == "open" or event.startswith(("socket", "os."))]
