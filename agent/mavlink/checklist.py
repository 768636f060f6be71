"""The autopilot's fitness for a flight, item by item, for `skyrail doctor`."""

from agent.computer.faults import clock_in_words
from agent.flight.estimation import battery
from agent.flight.types.drone_state import DroneState
from agent.flight.types.settings import FlightSettings
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.parameters import limits, review
from agent.mavlink.streams import SLOW_ROUND_TRIP
from agent.mqtt.reports import Check
from planners.vehicle.description import Vehicle

_LEAST_POSITION_RATE = 20  # Hz
_CLOCK_ERROR = 600.0  # s


def checklist(
    autopilot: Autopilot, vehicle: Vehicle, settings: FlightSettings, now: float
) -> list[Check]:
    drone, firmware = autopilot.drone, autopilot.firmware
    if firmware is None or not drone.connected(now):
        message = "no PX4 or ArduPilot is heard: check the mavlink setting, the cable and the port"
        if autopilot.passed_over:
            message = f"{autopilot.passed_over}, and no other is heard: check the settings"
        return [Check(name="autopilot", level="fail", message=message)]

    def judge(name: str, passed: bool, good: str, bad: str) -> Check:
        return Check(name=name, level="ok" if passed else "fail", message=good if passed else bad)

    said = f" ({drone.last_status_text})" if drone.last_status_text else ""
    checks = [
        Check(name="autopilot", level="ok", message=f"{firmware.name}, in {drone.mode_name}"),
        judge(
            "position",
            drone.located(now),
            _position_in_words(drone),
            f"not valid: {drone.remedy_for_position}",
        ),
    ]
    if others := autopilot.other_drones(now):
        checks.append(Check(name="system", level="fail", message=several_drones(autopilot, others)))
    checks += _link(autopilot)
    ours, gps = drone.computer_epoch, drone.gps_epoch
    if ours and gps and abs(ours - gps) > _CLOCK_ERROR:
        message = clock_in_words(
            now + ours, f"is not the GPS's {drone.utc(now)[:16].replace('T', ' ')}"
        )
        checks.append(Check(name="clock", level="warn", message=message))
    if drone.armed or drone.armable or drone.unarmable:
        bad = f"the pre-arm checks fail{said}: a ground station lists them"
        checks.append(judge("arming", not drone.unarmable, "the pre-arm checks pass", bad))
    else:
        mode = drone.arming_mode.value
        message = f"not possible in {drone.mode_name}: `start` selects {mode} and checks again"
        checks.append(
            Check(name="arming", level="warn" if drone.has_hold else "ok", message=message)
        )
    if drone.battery is None:
        message = "not reported, so it is only estimated by time: set up the battery monitor"
        checks.append(Check(name="battery", level="warn", message=message))
    elif doubt := battery.shortfall_in_words(battery.shortfall(drone)):
        checks.append(Check(name="battery", level="warn", message=doubt))
    else:
        left, reserve = f"{drone.battery:.0%}", settings.battery_reserve
        bad = f"{left}, within the reserve of {reserve:.0%}: change it"
        checks.append(judge("battery", drone.battery > reserve, left, bad))
    checks += [
        Check(name="parameter", level="fail" if forbids else "warn", message=message)
        for _, message, forbids in review.advice(firmware, autopilot.parameters, vehicle, drone)
    ]
    if vehicle.rate_control and (danger := review.danger_to_aerobatics(autopilot.parameters)):
        checks.append(Check(name="parameter", level="warn", message=danger))
    fitted = vehicle.tightened(limits.limits(firmware, autopilot.parameters))
    tighter = limits.tighter_limits(vehicle.limits, fitted.limits)
    checks.append(Check(name="limits", level="ok", message=tighter or "the vehicle file's hold"))
    return checks + autopilot.payload.checks(vehicle)


def _position_in_words(drone: DroneState) -> str:
    if drone.fix is None or drone.fix.on_earth:
        return f"valid, with {drone.satellites or 0} satellites"
    if drone.fix.room_origin is None:
        return "valid, without GPS; points count from the take-off point"
    east, north, up = drone.fix.reported(drone.position)
    return f"valid, at east {east:.2f}, north {north:.2f}, up {up:.2f} m of the room: check that"


def several_drones(autopilot: Autopilot, others: list[int]) -> str:
    systems = ", ".join(map(str, sorted([autopilot.port.system, *others])))
    return (
        f"the link carries several drones, as systems {systems}: set mavlink_system to this one's"
    )


def _link(autopilot: Autopilot) -> list[Check]:
    streams, round_trip = autopilot.streams, autopilot.drone.round_trip
    if streams is None or not streams.position_rate:
        return []
    figures = (
        f"{streams.position_rate:.0f} positions a second, {1000 * round_trip:.0f} ms there and back"
    )
    slow = round_trip > SLOW_ROUND_TRIP or streams.position_rate < _LEAST_POSITION_RATE
    if not slow and streams.thinned_at is None:
        return [Check(name="link", level="ok", message=figures)]
    remedy = "use 921,600 baud and a cable, and give a ground station a port of its own"
    return [Check(name="link", level="warn", message=f"too slow, with {figures}: {remedy}")]
