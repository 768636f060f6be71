"""Damage to `state.db`: the daemon starts, keeps the file, saves what is whole and stores again."""

import contextlib
import errno
import hashlib
import random

import pytest

from agent.flight.mission.resume_point import ResumePoint
from agent.storage.database import Database
from tests.released.releases import FIRST, use_store

PAGE = 4096
ROUNDS = 40
NEW = b'{"id": "new"}'


def _key(document):
    return hashlib.sha256(document).hexdigest()


def _recover(folder, damaged):
    """Returns what a start finds and says, having checked the rest."""
    folder.mkdir(exist_ok=True)
    (folder / "state.db").write_bytes(damaged)
    store, problem, warnings = use_store(folder, lambda store: store.save_mission(_key(NEW), NEW))
    kept = [path.read_bytes() for path in folder.glob("state.db.damaged-*")]
    assert (problem, kept) == (None, [damaged] * len(warnings))
    assert all("is damaged; it is kept as" in each for each in warnings)
    later, _, problems = use_store(folder)
    assert (later.mission, problems) == (NEW, [])
    assert later.resume_points.items() <= store.resume_points.items()
    return store, warnings


@pytest.fixture
def released(tmp_path):
    data = (FIRST / "state.db").read_bytes()
    return bytearray(data), _recover(tmp_path / "whole", data)[0]


def test_a_misspelt_progress_costs_only_that_progress(tmp_path, released):
    data, whole = released
    at = data.index(b'"travelled"', data.index(_key(whole.mission).encode() + b'{"progress'))
    data[at + 2] = ord("x")
    store, (warning,) = _recover(tmp_path, data)
    assert store.mission == whole.mission
    assert set(store.resume_points) == set(whole.resume_points) - {_key(whole.mission)}
    assert "Mission 'survey' is loaded, with no progress" in warning


def _set_high_bit(text):
    def damage(data):
        data[data.index(text) + 1] |= 0x80

    return damage


def _zero(start, count):
    def damage(data):
        data[start : start + count] = bytes(count)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        *(
            pytest.param(_set_high_bit(text), id=text.decode())
            for text in (b"CREATE TABLE", b"document BLOB", b"NOT NULL", b"counts up", b"SQLite")
        ),
        pytest.param(_zero(2 * PAGE, PAGE), id="the missions' index"),
        pytest.param(_zero(4 * PAGE, PAGE), id="the resume points' index"),
        pytest.param(_zero(0, PAGE), id="the first page"),
        pytest.param(_zero(PAGE, 1), id="the kind of the missions' page"),
        pytest.param(_zero(63, 1), id="the version"),
    ],
)
def test_damage_beside_the_rows_costs_nothing(tmp_path, released, damage):
    data, whole = released
    damage(data)
    store, (warning,) = _recover(tmp_path, data)
    assert (store.mission, store.resume_points) == (whole.mission, whole.resume_points)
    assert "Mission 'survey' is loaded, with its progress" in warning


def _write_todays(path):
    """Several pages to each table, with overflow pages and deleted rows."""
    chance, resume_points = random.Random(0), {}
    with contextlib.closing(Database(path)) as database:
        for number, size in enumerate([900, 3000, 9000, 200, 2500, 6000]):
            document = b'{"id": "%d", "text": "%b"}' % (
                number,
                chance.randbytes(size // 2).hex().encode(),
            )
            database.save_mission(key := _key(document), document)
            for progress in (0.1, 0.2, 0.3):
                place = {"lat": 47, "lon": 8, "amsl": 400, "travelled": 100 * progress}
                tour = bytes([number]) * 5000 if number % 2 else None
                resume_points[key] = ResumePoint(
                    progress=progress, duration=9, actions_done=2, tour=tour, **place
                )
                database.save_resume_point(key, resume_points[key])
            if number == 2:
                database.save_resume_point(key, None)
                del resume_points[key]
    return document, resume_points


def test_random_damage_never_gives_a_wrong_mission_or_progress(tmp_path):
    document, resume_points = _write_todays(tmp_path / "whole.db")
    whole, chance = (tmp_path / "whole.db").read_bytes(), random.Random(1)
    used = [at for at, byte in enumerate(whole) if byte]
    headers = [at for at in range(len(whole)) if at % PAGE < 16 or at < 100]
    for case in range(ROUNDS):
        data, pages = bytearray(whole), case % 4 == 3
        if pages:
            at = chance.randrange(len(whole) // PAGE) * PAGE
            data[at : at + PAGE] = chance.choice(
                [bytes(PAGE), b"\xff" * PAGE, chance.randbytes(PAGE)]
            )
        else:
            at = chance.choice([used, headers, range(len(whole))][case % 4])
            data[at] ^= chance.choice([0x01, 0x80, chance.randrange(1, 256)])
        if at == 63 and 1 < data[at] < 100:
            continue  # just like a later release's, which is refused
        store, warnings = _recover(tmp_path / str(case), data)
        lost = [key for key, each in resume_points.items() if store.resume_points.get(key) != each]
        assert store.mission in (document, None), at
        assert warnings or (store.mission, lost) == (document, []), at
        for key in set(store.resume_points) & set(resume_points):
            assert store.resume_points[key].model_dump() == resume_points[key].model_dump(), at
        assert len(store.resume_points) <= len(resume_points), at


def test_damage_while_the_daemon_runs_does_not_end_the_storing(tmp_path, released):
    data, whole = released
    (tmp_path / "state.db").write_bytes(data)

    async def damage_and_save(store):
        data[2 * PAGE : 3 * PAGE] = bytes(PAGE)
        data[27] += 1  # the count of changes, by which SQLite drops its cache
        (tmp_path / "state.db").write_bytes(data)
        return await store.save_mission(_key(NEW), NEW)

    _, problem, (warning,) = use_store(tmp_path, damage_and_save)
    assert (problem, "is damaged" in warning) == (None, True)
    later = use_store(tmp_path)[0]
    assert (later.mission, later.resume_points) == (NEW, whole.resume_points)


def test_with_no_room_for_a_new_file_the_damaged_one_still_gives_its_mission(
    tmp_path, released, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    data, whole = released
    data[:PAGE] = bytes(PAGE)
    (tmp_path / "state.db").write_bytes(data)
    monkeypatch.setattr(Database, "restore", full)
    store, _, warnings = use_store(tmp_path)
    assert (store.mission, store.resume_points) == (whole.mission, whole.resume_points)
    assert ("is damaged" in warnings[0], "make room" in warnings[0]) == (True, True)
    assert (tmp_path / "state.db").read_bytes() == data
