"""Damage to a flight log destroys nothing more, costs only what it touches, and is named."""

import random

import pytest
from PIL import Image

from agent.cli.flights import flights
from agent.storage import flight_log
from agent.storage.flight_log import LogWriter
from agent.storage.review import review
from agent.web.replay import replay
from tests.released import releases
from tests.released.releases import FIRST, use_store

CLOSED = releases.flight_log(FIRST)
OPEN = CLOSED[: CLOSED.rindex(b"\x0f\x04\0\0\0\0\0\0\0")]
HEAD = 31  # bytes of a message before its JSON


def _log(folder, data):
    (folder / "flights").mkdir(exist_ok=True)
    path = folder / "flights" / "0001-flight.mcap"
    path.write_bytes(data)
    return path


def _changed(data, at, byte):
    return data[:at] + bytes([byte]) + data[at + 1 :]


@pytest.mark.parametrize("whole", [OPEN, CLOSED], ids=["open", "closed"])
@pytest.mark.parametrize(
    ("offset", "byte"),
    [(-HEAD, 0x77), (-HEAD + 3, 0x01), (-HEAD + 9, 0x09), (-3, 0x01), (1, 0xFF), (23, ord("x"))],
    ids=["opcode", "length", "channel", "time", "text", "key"],
)
def test_one_bad_byte_costs_one_message_and_is_named(tmp_path, capsys, whole, offset, byte):
    entries = list(flight_log.read(_log(tmp_path, whole)))
    message = whole.index(b'{"state":"taking_off","position"')
    path = _log(tmp_path, data := _changed(whole, message + offset, byte))
    warnings = use_store(tmp_path)[2]
    assert path.read_bytes() == data
    assert len(list(flight_log.read(path))) == len(entries) - 1
    named = f"{path} is damaged at byte {message - HEAD:,}"
    assert [named in each for each in warnings] == [True]
    flights(state_dir=tmp_path)
    output, errors = capsys.readouterr()
    assert (named in errors, "survey (damaged)" in output, " 34 " in output) == (True,) * 3


def test_any_bad_byte_in_a_log_of_today_is_named_and_the_rest_is_read(tmp_path):
    entries = list(flight_log.read(_log(tmp_path, CLOSED)))
    entries = [
        each for n, each in enumerate(entries) if n < 9 or n % 60 == 0 or each.channel == "event"
    ]
    writer, chance = LogWriter(tmp_path / "today.mcap"), random.Random(2)
    writer.write(entries)
    size = writer.size
    writer.close()
    whole = writer.path.read_bytes()
    for at in [*range(12), *range(size - 2, size + 9), *chance.sample(range(size), 200)]:
        path = _log(tmp_path, data := _changed(whole, at, whole[at] ^ chance.choice([1, 16, 128])))
        assert (bool(flight_log.repair(path)), path.read_bytes()) == (True, data), at
        assert sum(each in entries for each in flight_log.read(path)) >= len(entries) - 1, at
        assert replay(path)["review"]["damage"], at


@pytest.mark.parametrize("page", [0, 3, 60])
def test_a_zeroed_page_leaves_the_end_of_the_flight(tmp_path, page):
    data = OPEN[: page * 4096] + bytes(4096) + OPEN[(page + 1) * 4096 :]
    path = _log(tmp_path, data)
    assert (len(use_store(tmp_path)[2]), path.read_bytes()) == (1, data)
    found, whole = review(path), releases.document(FIRST, "review")
    assert [found[key] for key in ("mission_id", "progress")] == ["survey", whole["progress"]]


def test_the_last_message_is_not_cut_off_for_a_wrong_length(tmp_path):
    last = max(OPEN.rindex(start) for start in (b'{"position"', b'{"state"'))
    path = _log(tmp_path, data := _changed(OPEN, last - HEAD + 3, 1))
    assert (len(use_store(tmp_path)[2]), path.read_bytes()) == (1, data)


@pytest.mark.parametrize("lost", [b'"event":"photo","message":"photo 3"', b'"skyrail":"'])
def test_the_other_photos_keep_their_images_and_places(tmp_path, capsys, lost):
    (card := tmp_path / "card").mkdir()
    for number in range(1, 7):
        Image.new("RGB", (4, 3)).save(card / f"{number}.jpg")
    _log(tmp_path, _changed(CLOSED, CLOSED.index(lost), 0))
    flights("last", photos=tmp_path / "out", images=card, state_dir=tmp_path)
    assert "is damaged at byte" in capsys.readouterr().err
    rows = map(str.split, (tmp_path / "out/colmap/positions.txt").read_text().splitlines())
    places = {name: list(map(float, place)) for name, *place in rows}
    truth = enumerate(releases.document(FIRST, "flown")["survey"]["photos"][:6], 1)
    kept = {
        f"{n}.jpg": pytest.approx(at, abs=0.4) for n, at in truth if b"photo %d" % n not in lost
    }
    assert places == kept


@pytest.mark.parametrize(
    ("old", "new", "numbers"),
    [
        (b'"photo","message":"photo 3"', b'"phoeo","message":"photo 3"', [1, 2, 4, 5, 6]),
        (b'"number":6', b'"number":7', [1, 2, 3, 4, 5, 6]),
    ],
)
def test_damage_that_leaves_good_json_shifts_no_photo(tmp_path, old, new, numbers):
    _log(tmp_path, CLOSED.replace(old, new))
    flights("last", photos=tmp_path / "out", state_dir=tmp_path)
    rows = (tmp_path / "out/colmap/positions.txt").read_text().splitlines()
    assert [row.split()[0] for row in rows] == [f"photo-{number:04d}.jpg" for number in numbers]
