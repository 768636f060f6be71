"""However a file was saved, it is the same mission."""

import codecs
import json
import re

import pytest

from planners import MissionError, load_mission, load_vehicle, parse_mission, plan
from testbed.oracle import assert_flyable
from tests.formats.files import SAMPLES, read

TABLES = [name for name in SAMPLES if name.endswith(".csv")]

SAVED = {
    "utf-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "a comment above": lambda text: "# Flight of 31 May\n" + text,
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n\n"),
}


def cells(change, delimiter=","):
    return lambda text: "\n".join(
        delimiter.join(map(change, row.split(","))) for row in text.splitlines()
    )


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


TYPED = {
    "semicolons and decimal commas": cells(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": cells(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "tabs": cells(str, "\t"),
    "quotes": cells(lambda cell: f'"{cell}"'),
    "spaces": cells(lambda cell: f" {cell}\N{NO-BREAK SPACE}"),
    "capitals": header(str.upper),
    "space before the unit": header(lambda line: line.replace("(", " (")),
    "wide brackets": header(lambda line: line.translate({ord("("): 0xFF08, ord(")"): 0xFF09})),
    "a title": lambda text: "Flight, north field;;\n\n" + text,
    "a separator line": lambda text: "sep=,\n" + text,
    "rows of commas": lambda text: text.replace("\n", "\n,,,\n"),
    "an empty first column": lambda text: "\n".join("," + row for row in text.splitlines()),
}


def meaning(content, name):
    """Warnings aside, whose line numbers move."""
    mission = read(content, name, **SAMPLES[name][1])
    return mission.model_dump(exclude={"import_warnings"}), len(mission.import_warnings)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_known_by_content_plans_and_survives_storing(name, tmp_path):
    text, options = SAMPLES[name]
    (tmp_path / "renamed.dat").write_text(text, encoding="utf-8")
    mission = load_mission(tmp_path / "renamed.dat", **options)
    stored = parse_mission(
        json.loads(json.dumps(mission.model_dump(mode="json", exclude_none=True)))
    )
    assert stored == mission
    flight = plan(stored, load_vehicle("x500"))
    assert_flyable(flight)
    assert set(mission.import_warnings) <= set(flight.summary()["warnings"])


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_encodings_and_line_ends(name, form):
    text = SAMPLES[name][0]
    assert meaning(SAVED[form](text), name) == meaning(text, name)


@pytest.mark.parametrize("form", TYPED)
@pytest.mark.parametrize("name", TABLES)
def test_tables_as_spreadsheets_save_them(name, form):
    text = SAMPLES[name][0]
    assert meaning(TYPED[form](text), name) == meaning(text, name)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\t", "  "),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace(".", ","),
        lambda text: text.replace(".", ",").replace("\t", ";"),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text),
        lambda text: "My mission\n" + text.lower() + "# the end\n",
    ],
)
def test_waypoint_files_as_people_edit_them(change):
    name = "mission.waypoints"
    assert meaning(change(SAMPLES[name][0]), name) == meaning(SAMPLES[name][0], name)


@pytest.mark.parametrize("name", ["native.json", "mission.plan"])
def test_json_with_quoted_numbers_and_careless_keys(name):
    text = SAMPLES[name][0]
    quoted = re.sub(r"(?<= )-?\d[\d.]*(?=,?\n)", r'"\g<0>"', text)
    assert quoted != text
    careless = re.sub(r'"(\w+)":', lambda key: f'" {key[1].upper()} ":', quoted)
    assert meaning(careless, name) == meaning(text, name)


def test_yaml_reads_numbers_and_names_as_a_pilot_would():
    mission = read(
        "# east, north, up\nversion: 1\nid: 007\nkind: route\nspeed: 1e1\nwaypoints:\n"
        "- &usual {position: [0, 0, 010], spline: True}\n- {<<: *usual, hold: '2,0'}\n"
    )
    assert (mission.id, mission.speed) == ("007", 10)
    assert [(w.position[2], w.spline, w.hold) for w in mission.waypoints] == [
        (10, True, 0),
        (10, True, 2),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("native.json", "4.5", "NaN", "speed: should be a finite number"),
        ("native.json", "10.5", "1e999", r"position\[2\]: should be a finite number"),
        ("native.json", "4.5", '"4,500"', "speed: should be a valid number, not '4,500'"),
        ("native.json", "4.5", "4,5", "not valid JSON at line 5"),
        ("native.json", "4.5", '4.5, "speed": 9', "the key 'speed' twice"),
        ("native.yaml", "4.5", ".inf", "speed: should be a valid number"),
        ("native.yaml", "4.5", "1:30", "speed: should be a valid number"),
        ("native.yaml", "4.5", "[4.5", "not valid YAML at line"),
        (
            "native.yaml",
            "4.5",
            "!!python/object/apply:os.getcwd []",
            "speed: should be a valid number",
        ),
        ("mission.plan", "30.5", "NaN", r"item 3: params\[6\]: should be a finite number"),
    ],
)
def test_what_is_not_a_number_is_refused_by_name(name, old, new, message):
    with pytest.raises(MissionError, match=f"^{name}: .*{message}"):
        read(SAMPLES[name][0].replace(old, new), name)


@pytest.mark.parametrize(
    "options",
    [
        {"altitude": float("nan")},
        {"altitude": -5},
        {"takeoff_altitude": "4"},
        {"flat_terrain": "no"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(MissionError, match=f"^{next(iter(options))}: should be"):
        read(SAMPLES["plain.csv"][0], **options)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mission_copied_with_its_code_block(name):
    text = SAMPLES[name][0]
    assert meaning(f"```text\n{text}\n```\n", name) == meaning(text, name)


def test_japanese_names_whose_bytes_look_like_backslashes_or_controls():
    text = SAMPLES["native.json"][0].replace("Zürich", "地表")
    assert text.encode("cp932").count(b'\\"') == 1
    assert read(text.encode("cp932")) == read(text)
    text = "# テスト、地表\n" + SAMPLES["native.yaml"][0].replace("Zürich", "a")
    assert read(text.encode("cp932")) == read(text)


def test_keywords_in_any_letter_case():
    text = SAMPLES["native.json"][0].replace('"speed"', '"on_finish": "land", "speed"')
    careless = text.replace("route", "Route ").replace("land", "LAND").replace("photo", " Photo")
    assert read(careless) == read(text)


@pytest.mark.parametrize(
    ("name", "old", "new", "remedy"),
    [
        ("native.json", '"photo"', '"photo",', "remove the comma"),
        ("native.json", "4.5,", "4.5, // slow", "JSON has no comments"),
        ("native.json", '"route"', "'route'", "straight double quotes"),
        ("native.json", " 4.5", "\N{NO-BREAK SPACE}4.5", "no-break space"),
        ("native.json", "4.5", "4,5", "decimal point"),
        ("native.json", "]\n}", "]", "ends too early"),
        ("native.yaml", "  - position: &", "\t- position: &", "spaces, not tabs"),
    ],
)
def test_slips_in_typing_get_their_remedy(name, old, new, remedy):
    with pytest.raises(MissionError, match=f"at line .*{remedy}"):
        read(SAMPLES[name][0].replace(old, new), name)
