from agent.mqtt.outbox import Outbox


def _payloads(pending):
    return [outgoing.payload for outgoing in pending]


def test_a_reply_never_overtakes_its_state():
    outbox = Outbox(lambda: None)
    for name in ("telemetry", "reply", "event", "state", "plan"):
        outbox.put(name, name.encode())
    assert _payloads(outbox.take(9)) == [b"plan", b"state", b"event", b"reply", b"telemetry"]


def test_after_an_outage_every_event_comes_and_only_the_latest_state():
    outbox = Outbox(lambda: None)
    outbox.put("plan", b"plan")
    outbox.take(1)
    for number in b"123":
        for name in ("state", "event", "telemetry"):
            outbox.put(name, b"%c%c" % (ord(name[0]), number))
    outbox.restore(unconfirmed=outbox.take(5))
    assert _payloads(outbox.take(9)) == [b"plan", b"s3", b"e1", b"e2", b"e3"]
