"""The flight's present as plain values, for telemetry and for the flight log."""

import math
from typing import Any

from agent import __version__
from agent.flight.commander.state_machine import Commander
from agent.flight.context import FlightContext
from agent.flight.mission.placed import PlacedMission
from agent.flight.phases.control import Offboard, Phase
from agent.flight.types.outputs import Setpoint
from agent.flight.types.photo_record import heading_deg


def telemetry(commander: Commander) -> dict[str, Any]:
    context, phase, mission = commander.context, commander.phase, commander.queue.mission
    drone, setpoint, fix = context.drone, phase.setpoint, context.drone.fix
    known = math.isfinite(drone.located_at) and context.takeoff is not None
    position = drone.position_at(context.now) if drone.fresh(context.now) else drone.position
    pitch = setpoint.gimbal_pitch if setpoint else None
    error = math.dist(position, setpoint.position) if setpoint else 0.0
    if isinstance(phase, Offboard):
        error = phase.tracking.error(drone)
    progress, placed = commander.queue.progress, phase.placed
    return {
        "state": commander.state.value,
        "position": _rounded(context.from_takeoff(position)) if known else None,
        "velocity": _rounded(drone.velocity) if known else None,
        "setpoint": _rounded(context.from_takeoff(setpoint.position)) if setpoint else None,
        "tracking_error": round(error, 3) if setpoint else None,
        "progress": round(progress, 5),
        "scale": round(phase.executor.playback.scale, 4) if isinstance(phase, Offboard) else 0.0,
        "wanted_scale": context.scale,
        "plan_origin": placed and _rounded(context.from_takeoff(placed.frame.offset)),
        **_extras(phase),
        "time_left": round((1 - progress) * mission.plan.duration, 1) if mission else None,
        "attitude": _rounded(drone.attitude, 4) if drone.attitude else None,
        "heading_deg": heading_deg(drone) if drone.attitude else None,
        "gimbal_pitch_deg": None if pitch is None else round(math.degrees(pitch), 1),
        "lat": fix and fix.lat,
        "lon": fix and fix.lon,
        "amsl": fix and fix.amsl,
        "armed": drone.armed,
        "airborne": drone.airborne,
        "mode": drone.mode_name,
        "battery": drone.battery if drone.connected(context.now) else None,
        "gps_fix": drone.gps_fix,
        "satellites": drone.satellites,
        "position_age": round(max(context.now - drone.located_at, 0), 3) if known else None,
        "wind": context.wind.velocity and _rounded(context.wind.velocity, 1),
        "heartbeat_watched": commander.health.link.watches_heartbeat(context.now),
    }


def _extras(phase: Phase) -> dict[str, Any]:
    if not isinstance(phase, Offboard):
        return {"offset": None, "score": None, "light": False}
    offset = phase.placed.frame.direction(phase.executor.mission.offset.tolist())
    return {"offset": _rounded(offset), "score": phase.score.report(), "light": phase.light.on}


def setpoint_record(setpoint: Setpoint, context: FlightContext) -> dict[str, Any]:
    return {
        "position": context.from_takeoff(setpoint.position),
        "yaw": setpoint.yaw,
        "velocity": setpoint.velocity,
        "acceleration": setpoint.acceleration,
        "drag": setpoint.drag,
        "yaw_rate": setpoint.yaw_rate,
        "gimbal_pitch": setpoint.gimbal_pitch,
        "steering": setpoint.rate_setpoint,
    }


def flight_record(
    placed: PlacedMission, context: FlightContext, autopilot: dict[str, Any]
) -> dict[str, Any]:
    """Enough to judge the log's setpoints without the mission or the settings at hand."""
    mission, plan, takeoff = placed.mission, placed.mission.plan, placed.takeoff
    return {
        "version": 1,
        "skyrail": __version__,
        "mission_id": plan.mission_id,
        "kind": plan.kind,
        "duration": plan.duration,
        "from": placed.entry / plan.duration,
        "vehicle": plan.vehicle,
        "wind": plan.wind,
        "autopilot": autopilot,
        "takeoff": {"lat": takeoff.lat, "lon": takeoff.lon, "amsl": takeoff.amsl},
        "origin": plan.origin,
        "offset": context.from_takeoff(placed.frame.offset),
        "turn": placed.frame.turn,
        "geofence": mission.geofence,
        "settings_geofence": context.settings.geofence,
        "path": mission.polyline.positions[:: len(mission.polyline.times) // 2000 + 1]
        .round(2)
        .tolist(),
    }


def _rounded(values: tuple[float, ...], digits: int = 3) -> list[float]:
    return [round(value, digits) for value in values]
