"""A connection leaves nothing behind, at whatever moment it ends."""

import asyncio
import gc
import socket
import threading

import aiomqtt
import paho.mqtt.client as paho
import pytest

from agent.mqtt.broker import Broker, connect

CONNACK = b"\x20\x02\x00\x00"
PATIENCE = 20  # s


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        yield server


def address_of(listener):
    return Broker.parse(f"127.0.0.1:{listener.getsockname()[1]}")


async def attempt(listener):
    async with connect(address_of(listener)):
        pass


def hear_connect(listener):
    peer, _ = listener.accept()
    peer.recv(4096)
    return peer


def run_noting_errors(main):
    """What the loop would have logged as a traceback."""
    errors = []

    async def noted():
        asyncio.get_running_loop().set_exception_handler(lambda _, error: errors.append(error))
        await main()

    asyncio.run(noted())
    gc.collect()
    return errors


def read_until_hung_up(peer):
    peer.settimeout(PATIENCE)
    with peer:
        while peer.recv(4096):
            pass


@pytest.mark.parametrize("loop_ends", [False, True])
@pytest.mark.parametrize("step", ["_create_socket", "_call_socket_open", "_send_connect"])
def test_a_dial_that_outlasts_its_cancellation_is_hung_up(listener, monkeypatch, step, loop_ends):
    reached, released = threading.Event(), threading.Event()
    original = getattr(paho.Client, step)

    def held(*arguments):
        reached.set()
        released.wait(PATIENCE)
        return original(*arguments)

    monkeypatch.setattr(paho.Client, step, held)

    async def main():
        dialling = asyncio.ensure_future(attempt(listener))
        await asyncio.to_thread(reached.wait, PATIENCE)
        dialling.cancel()
        await asyncio.wait([dialling], timeout=PATIENCE / 2)
        assert dialling.cancelled(), "it waits for the thread"
        if loop_ends:
            threading.Timer(0.1, released.set).start()
        else:
            released.set()
            await asyncio.to_thread(lambda: read_until_hung_up(listener.accept()[0]))

    assert run_noting_errors(main) == []
    if loop_ends:
        read_until_hung_up(listener.accept()[0])


def test_a_broker_may_hang_up_in_the_turn_of_a_publication(listener):
    def admit():
        peer = hear_connect(listener)
        peer.sendall(CONNACK)
        return peer

    async def main():
        admitted = asyncio.ensure_future(asyncio.to_thread(admit))
        async with connect(address_of(listener)) as client:
            (await admitted).close()
            await asyncio.sleep(0)  # the next turn runs this task, and then reads the hang-up
            with pytest.raises(aiomqtt.MqttError):
                await client.publish("topic", b"lost", qos=1, timeout=0.1)

    assert run_noting_errors(main) == []


@pytest.mark.parametrize("turns_between", range(4))
def test_a_broker_may_hang_up_as_the_wait_for_its_welcome_is_cancelled(listener, turns_between):
    async def main():
        waiting = asyncio.ensure_future(attempt(listener))
        peer = await asyncio.to_thread(hear_connect, listener)
        await asyncio.sleep(0.05)
        waiting.cancel()
        for _ in range(turns_between):
            await asyncio.sleep(0)
        peer.close()
        await asyncio.wait([waiting], timeout=PATIENCE)
        assert waiting.cancelled()

    assert run_noting_errors(main) == []
