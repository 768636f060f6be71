"""Closed logs are compressed and indexed, and any tool's copy of a log is read."""

import io
import json
import random
import time

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from agent.errors import SetupError
from agent.sim.faults import Gusts
from agent.storage import flight_log, log_chunks
from agent.storage.flight_log import LogWriter, examine, logs_in
from agent.storage.log_packing import pack
from agent.storage.review import review
from planners import load_mission
from planners.pipeline.mission import as_written
from testbed.brokers import ROOT
from testbed.rig import Rig
from tests.released import releases
from tests.released.releases import use_store

RELEASED = releases.flight_log(releases.FIRST)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A curved shot in gusts: its log, and the entries as recorded."""
    rig = Rig()
    rig.sim.inject(Gusts(wind=(2, 1, 0), turbulence=1))
    rig.fly(as_written(load_mission(ROOT / "examples/tower-reveal.json")))
    rig.until("holding")
    writer = LogWriter(tmp_path_factory.mktemp("log") / "0001-x.mcap")
    writer.write([each._replace(time=1.8e9 + each.time) for each in rig.storage.flights[-1]])
    writer.leave_open()
    entries = examine(writer.path).entries
    pack(writer.path)
    return writer.path, entries


def _messages(data, **options):
    return list(make_reader(io.BytesIO(data), validate_crcs=True).iter_messages(**options))


def test_it_is_a_fifth_of_the_size_and_has_every_message(flown):
    path, entries = flown
    found = examine(path)
    assert (found.entries == entries, found.damage) == (True, "")
    # The first release took 90 MB an hour.
    assert path.stat().st_size < 90e6 / 5 * (entries[-1].time - entries[0].time) / 3600
    summary = make_reader(io.BytesIO(path.read_bytes())).get_summary()
    assert {each.compression for each in summary.chunk_indexes} == {"zstd"}
    assert all(each.message_index_offsets for each in summary.chunk_indexes)


def _has_plain_types(schema):
    """What Lichtblick's parser takes."""
    if schema["type"] == "array":
        return schema["items"]["type"] != "array" and _has_plain_types(schema["items"])
    plain = schema["type"] in ("object", "number", "integer", "string", "boolean")
    return plain and all(map(_has_plain_types, schema.get("properties", {}).values()))


def test_foxgloves_schemas_show_the_drone_on_its_path(flown):
    by_schema = {}
    for schema, _, message in _messages(flown[0].read_bytes()):
        assert _has_plain_types(json.loads(schema.data))
        by_schema.setdefault(schema.name, []).append(json.loads(message.data))
    (path,) = by_schema["foxglove.PosesInFrame"]
    planned = np.array([[*each["position"].values()] for each in path["poses"]])
    last, pose = by_schema["telemetry"][-1], by_schema["foxglove.PoseInFrame"][-1]["pose"]
    assert np.linalg.norm(planned[-1] - [*pose["position"].values()]) < 1.5
    assert pose["orientation"]["w"] == last["attitude"][0]
    assert by_schema["foxglove.LocationFix"][-1]["latitude"] == last["lat"]
    assert "finished" in [each["name"] for each in by_schema["foxglove.Log"]]


def test_a_bad_byte_is_named_and_costs_one_chunk(flown, tmp_path):
    whole, path, chance = flown[0].read_bytes(), tmp_path / "log.mcap", random.Random(3)
    chunks = make_reader(io.BytesIO(whole)).get_summary().chunk_indexes
    longest = max(each.message_end_time - each.message_start_time for each in chunks) / 1e9
    states = [each for each in flown[1] if each.channel == "telemetry"]
    starts = [each.chunk_start_offset + n for each in chunks[:2] for n in (0, 2, 27, 45)]
    for at in [0, 9, 25, *starts, *chance.sample(range(chunks[-1].chunk_start_offset), 20)]:
        path.write_bytes(data := whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        found = examine(path, ["telemetry"])
        assert len(states) - 10 * longest - 2 <= len(found.entries) <= len(states), at
        assert (bool(found.damage), bool(flight_log.repair(path))) == (True, True), at
        assert path.read_bytes() == data
    path.write_bytes(whole[: chunks[2].chunk_start_offset + 99])
    assert (examine(path).entries[:999], bool(examine(path).damage)) == (flown[1][:999], True)


@pytest.mark.parametrize("library", ["another tool", "skyrail 0.1.0"])
@pytest.mark.parametrize("compression", [*CompressionType, None])
def test_a_log_that_another_tool_has_rewritten_is_read(tmp_path, compression, library):
    (original := tmp_path / "original.mcap").write_bytes(RELEASED)
    messages, copy = _messages(RELEASED), tmp_path / "copy.mcap"
    with copy.open("wb") as file:
        options = {"compression": compression} if compression else {"use_chunking": False}
        writer = Writer(file, **options)
        writer.start(library=library)
        names = sorted({channel.topic for _, channel, _ in messages})
        numbers = {name: writer.register_channel(name, "json", 0) for name in names}
        for _, channel, message in messages:
            writer.add_message(numbers[channel.topic], message.log_time, message.data, 0)
        writer.finish()
    assert review(copy) | {"file": ""} == review(original) | {"file": ""}


def test_what_is_no_flight_log_or_far_too_large_is_refused(flown, tmp_path, monkeypatch):
    with (other := tmp_path / "other.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_message(writer.register_channel("/imu", "cdr", 0), 1, b"\0", 1)
        writer.finish()
    with pytest.raises(SetupError, match="not one of Skyrail's flight logs"):
        examine(other)
    monkeypatch.setattr(log_chunks, "MAX_CONTENT", 100_000)
    with pytest.raises(SetupError, match="the limit of a flight log"):
        examine(flown[0])


def test_the_store_compresses_an_ended_log_and_one_that_a_power_cut_left(tmp_path):
    async def fly(store):
        store.begin_flight(time.monotonic())
        store.record("command", time.monotonic(), {"command": "start"})

    (folder := tmp_path / "flights").mkdir()
    (cut := folder / "0001-x.mcap").write_bytes(RELEASED[:-5000] + bytes(4096))
    (folder / "0001-x.mcap.packing").write_bytes(b"half of it")
    before = examine(cut).entries
    assert use_store(tmp_path, fly)[2] == []
    assert sorted(folder.iterdir()) == list(logs_in(folder).values())
    assert (examine(cut).entries == before, len(before) > 1000) == (True, True)
    for path in folder.iterdir():
        assert make_reader(io.BytesIO(path.read_bytes())).get_summary().chunk_indexes
