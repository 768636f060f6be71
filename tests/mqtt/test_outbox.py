from agent.mqtt.outbox import Outbox


def _all_of(outbox):
    return [outbox.take().payload for _ in range(len(outbox))]


def test_a_reply_never_overtakes_its_state():
    outbox = Outbox()
    for name in ("telemetry", "reply", "event", "state"):
        outbox.put(name, name.encode())
    assert _all_of(outbox) == [b"state", b"event", b"reply", b"telemetry"]


def test_after_an_outage_every_event_comes_and_only_the_latest_state():
    outbox = Outbox()
    for number in b"123":
        for name in ("state", "event", "telemetry"):
            outbox.put(name, b"%c%c" % (ord(name[0]), number))
    outbox.restore(unconfirmed=[outbox.take() for _ in range(5)])
    assert _all_of(outbox) == [b"s3", b"e1", b"e2", b"e3"]
