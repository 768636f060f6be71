"""What may happen to a flight: single commands, sequences of them, and faults."""

import math

from agent.sim import faults
from tests.campaign.judge import LONGEST_STOP

_SEQUENCES = (
    ("stop", "stop"),
    ("stop", "resume", "stop"),
    ("return", "stop", "resume"),
    ("land", "stop", "land"),
    ("abort", "return", "stop", "land"),
    ("stop", "abort", "start"),
)


def disturb(crew, chance):
    """Does one thing, and returns its name."""
    name = chance.choices(list(_TROUBLES), [weight for weight, _ in _TROUBLES.values()])[0]
    _TROUBLES[name][1](crew, chance)
    return name


def _lasting(kind, **choices):
    def inject(crew, chance):
        fields = {name: chance.choice(values) for name, values in choices.items()}
        crew.inject(kind(duration=chance.uniform(0.3, 6), **fields))

    return inject


def _speed(crew, chance):
    crew.ask("speed", scale=chance.choice([-1, 2, 1, chance.uniform(0.3, 2)]))


def _start(crew, chance):
    if crew.rig.service.queue.mission is None:
        crew.rig.upload(crew.record.mission)
    crew.ask("start", **chance.choice([{}, {"from": "saved"}, {"from": 0.5}]))


def _stop_and_wait(crew, chance):
    if crew.ask("stop")["ok"] and crew.rig.state in ("stopping", "stopped"):
        crew.record.stops.append(crew.rig.now)
        for _ in range(round(LONGEST_STOP)):
            if crew.rig.state == "stopping" or math.hypot(*crew.rig.truth.velocity) > 0.4:
                crew.rig.run(1)


def _sequence(crew, chance):
    for command in chance.choice(_SEQUENCES):
        _start(crew, chance) if command == "start" else crew.ask(command)
        crew.wait(chance.choice([0.02, 0.2, 2]))


def _late_command(crew, chance):
    rig = crew.rig
    old = [each for each in rig.published("state") if each["token"] != rig.token]
    stale = {"token": chance.choice(old)["token"]}, {"as_of": rig.telemetry["time"] - 30}
    assert not rig.ask(chance.choice(["start", "resume"]), **chance.choice(stale))["ok"]


def _nudges(crew, chance):
    for _ in range(chance.randint(1, 12)):
        crew.ask("nudge", right=chance.choice([-1, 1, 1]), up=chance.uniform(-1, 1))
        crew.rig.run(0.2)


def _gotos(crew, chance):
    def point(lowest):
        return [chance.uniform(-22, 22), chance.uniform(-22, 22), chance.uniform(lowest, 13)]

    aim, speed = chance.choice([{}, {"look_at": point(0)}]), chance.choice([2, 5, 12])
    for _ in range(chance.choice([1, 1, 3, 15])):
        crew.ask("goto", position=point(2), speed=speed, **aim)
        crew.rig.run(0.1)


def _start_now(crew, chance):
    """The same flight under another name, from another point of it."""
    crew.rig.upload(crew.record.mission | {"id": f"at {crew.rig.now:.2f}"})
    crew.ask("start", now=True, **chance.choice([{}, {"from": 0.5}]))


def _lose_subject(crew, chance):
    if crew.subject:
        crew.subject.silent_until = crew.rig.now + chance.uniform(1, 8)


def _move_subject(crew, chance):
    if crew.subject:
        crew.subject.shift += [chance.choice([3, 40]), 0, 0]


def _lose_broker(crew, chance):
    crew.rig.broker_up = False
    crew.wait(chance.uniform(2, 8))
    crew.rig.broker_up = True


def _jump(crew, chance):
    shift = tuple(chance.uniform(-1, 1) * chance.choice([0.5, 6]) for _ in range(3))
    crew.inject(faults.EstimatorJump(shift=shift, moves_origin=chance.random() < 0.3))


def _steps(crew, chance):
    bearing, size = chance.uniform(0, math.tau), chance.uniform(0.4, 0.9)
    for _ in range(chance.randint(2, 15)):
        shift = (size * math.cos(bearing), size * math.sin(bearing), 0.0)
        crew.inject(faults.EstimatorJump(shift=shift))
        crew.rig.run(0.2)


def _gust(crew, chance):
    rig = crew.rig
    # No multirotor survives a gale on its legs, so near the ground it is a breeze.
    lands = rig.truth.mode in ("land", "takeoff") or rig.truth.position[2] < 5
    strength = chance.uniform(-1, 1) * (2 if lands else 25)
    turbulence = 0.5 if lands else 3.0
    wind = (strength, abs(strength) * 0.4, 0.0)
    crew.inject(faults.Gusts(wind=wind, turbulence=turbulence, duration=chance.uniform(0.3, 6)))


def _shut_down(crew, chance):
    crew.rig.service.commander.shut_down()


def _pilot(crew, chance):
    crew.inject(
        faults.Pilot(mode=chance.choice(["position", "position", "hold", "land", "return"]))
    )


# By name: the weight, and what is done.
_TROUBLES = {
    "speed": (8, _speed),
    "stop": (3, lambda crew, chance: crew.ask("stop")),
    "stop and wait": (2, _stop_and_wait),
    "resume": (6, lambda crew, chance: crew.ask("resume")),
    "end": (2, lambda crew, chance: crew.ask(chance.choice(["abort", "return", "land"]))),
    "start": (6, _start),
    "sequence": (3, _sequence),
    "nudges": (3, _nudges),
    "gotos": (8, _gotos),
    "start now": (3, _start_now),
    "silent subject": (1.5, _lose_subject),
    "jumping subject": (1.5, _move_subject),
    "late command": (1, _late_command),
    "heartbeat": (1, lambda crew, chance: crew.rig.send({"command": "heartbeat"})),
    "lost broker": (1.5, _lose_broker),
    "freeze": (2, lambda crew, chance: crew.freeze(chance.choice([0.14, 0.3, 0.7, 3]))),
    "kill": (1.5, lambda crew, chance: crew.kill(chance.uniform(1.5, 4))),
    "shutdown": (0.5, _shut_down),
    "pilot": (1.5, _pilot),
    "estimator jump": (1.5, _jump),
    "estimator steps": (1, _steps),
    "battery drop": (
        2,
        lambda crew, chance: crew.inject(faults.BatteryDrop(percent=chance.uniform(12, 25))),
    ),
    "battery silence": (1, _lasting(faults.BatterySilence, messages=[False, True])),
    "link loss": (
        2,
        _lasting(faults.LinkLoss, direction=["both", "to_autopilot", "from_autopilot"]),
    ),
    "stale position": (2.5, _lasting(faults.StalePosition, frozen=[False, True])),
    "invalid position": (1, _lasting(faults.InvalidPosition)),
    "gust": (2, _gust),
    "thrust loss": (0.5, _lasting(faults.ThrustLoss, fraction=[0.3])),
    "refused offboard": (0.5, _lasting(faults.RefuseOffboard)),
    "refused arming": (0.5, _lasting(faults.RefuseArming)),
}
