"""Logs are listed and fetched from the ground."""

import asyncio
import json
import random

import pytest

from agent.client import Refused, flight_logs
from agent.storage.log_folder import LogFolder
from agent.storage.log_packing import pack
from testbed.processes import DRONE, skyrail
from testbed.radio import Radio
from tests.client.stand_in import talking
from tests.mqtt.daemon_links import until
from tests.released import releases

RECORDED = releases.flight_log(releases.FIRST)
FLYING = [{"time": 1, "armed": True}]


@pytest.fixture
def folder(tmp_path):
    (logs := tmp_path / "flights").mkdir()
    (logs / "0001-20260102T030405Z.mcap").write_bytes(RECORDED)
    return logs


def test_the_command_line_lists_and_fetches_only_with_the_flag(
    serve, folder, tmp_path, monkeypatch
):
    for number in range(2, 13):
        (last := folder / f"{number:04d}-x.mcap").write_bytes(RECORDED if number == 12 else b"")
    pack(last)
    broker, saved = serve()[0], tmp_path / "saved.mcap"
    monkeypatch.setenv("SKYRAIL_BROKER", broker.url)

    async def main():
        remote = f"--broker={broker.url}", f"--id={DRONE}"
        runs = [("--json", *remote), ("last", "--save", saved, *remote), ("--state-dir", folder)]
        async with talking(broker, logs=LogFolder(folder)):
            return await asyncio.gather(*(asyncio.to_thread(skyrail, "flights", *x) for x in runs))

    listed, fetched, local = asyncio.run(main())
    logs = json.loads(listed.stdout)
    assert [each["number"] for each in logs] == list(range(1, 13))
    assert (logs[0]["began"], logs[-1]["mission_id"]) == ("2026-01-02T03:04:05Z", "survey")
    assert (saved.read_bytes(), fetched.stdout.split()[0]) == (last.read_bytes(), "survey")
    assert local.stdout.startswith("No flights in")


def test_a_fetch_outlasts_an_outage_and_goes_on_after_an_interruption(
    serve, folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(flight_logs, "_LOST_AFTER", 0.3)
    broker, saved, seen = serve("max_packet_size 9000")[0], tmp_path / "saved.mcap", []

    async def main(radio):
        async with talking(broker, logs=LogFolder(folder), through=radio) as (client, _):
            fetching = asyncio.ensure_future(
                client.fetch_log(1, saved, lambda x, _: seen.append(x))
            )
            await until(lambda: seen and seen[-1] > 100_000)
            fetching.cancel()
            await asyncio.wait([fetching])
            assert not saved.exists()
            seen.clear()
            fetching = asyncio.ensure_future(
                client.fetch_log(1, saved, lambda x, _: seen.append(x))
            )
            await until(lambda: seen)
            with radio.out_of_range():
                assert 100_000 < seen[0] < len(RECORDED)
            await fetching
            with pytest.raises(Refused, match="no flight 2"):
                await client.fetch_log(2, saved)

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))
    assert (saved.read_bytes() == RECORDED, list(tmp_path.glob("*.part"))) == (True, [])


def test_a_log_that_is_compressed_meanwhile_is_fetched_anew(serve, folder, tmp_path):
    (log,), saved = folder.iterdir(), tmp_path / "saved.mcap"
    log.write_bytes(RECORDED[:-1000])

    async def main():
        async with talking(serve()[0], FLYING, logs=LogFolder(folder)) as (client, _):
            await client.fetch_log(1, saved, lambda have, _: have > 50_000 and pack(log))

    asyncio.run(main())
    assert saved.read_bytes() == log.read_bytes() != RECORDED[:-1000]


def test_a_stop_and_its_reply_overtake_a_log_on_a_thin_link(serve, folder, tmp_path):
    (folder / "0002-x.mcap").write_bytes(random.Random(1).randbytes(500_000))
    broker, slow = serve()[0], {"time": 1, "armed": True, "rate": 1}

    async def main(radio):
        async with talking(broker, [slow], logs=LogFolder(folder), through=radio) as (client, _):
            fetching = asyncio.ensure_future(client.fetch_log(2, tmp_path / "saved.mcap"))
            await until(lambda: radio.received > 80_000)
            before = radio.received
            await client.stop()
            fetching.cancel()
            return radio.received - before

    with Radio(broker.port, kbit=320) as radio:
        assert asyncio.run(main(radio)) < 40_000  # a second's worth


@pytest.mark.parametrize(
    "request_", [{"log": "../state.db"}, {"log": 1, "offset": -1}, {"after": 0.5}]
)
def test_a_bad_request_is_refused_by_its_field(serve, folder, request_):
    broker, phone = serve()

    async def main():
        async with talking(broker, logs=LogFolder(folder)) as (client, _):
            await client.flights()
            asked = phone.post("log_request", request_)
            return await until(lambda: [x for x in phone.received("log_data") if x["id"] == asked])

    (answer,) = asyncio.run(main())
    assert (answer["ok"], answer["error"]["field"]) == (False, list(request_)[-1])
