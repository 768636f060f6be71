"""The flight's present as plain values, for telemetry and for the flight log."""

import math
from typing import Any

from agent import __version__
from agent.flight.commander.state_machine import Machine
from agent.flight.context import Deck
from agent.flight.mission.placed import Course
from agent.flight.phases.control import Phase, Playing
from agent.flight.types.outputs import Setpoint
from agent.flight.types.photo_record import heading_deg


def telemetry(machine: Machine) -> dict[str, Any]:
    deck, phase, job = machine.deck, machine.phase, machine.hangar.job
    seen, setpoint, fix = deck.seen, phase.setpoint, deck.seen.fix
    known = math.isfinite(seen.located_at) and deck.takeoff is not None
    position = seen.position_at(deck.now) if seen.fresh(deck.now) else seen.position
    pitch = setpoint.gimbal_pitch if setpoint else None
    error = math.dist(position, setpoint.position) if setpoint else 0.0
    if isinstance(phase, Playing):
        error = phase.tracking.error(seen)
    progress, course = machine.hangar.progress, phase.course
    return {
        "state": machine.state.value,
        "position": _rounded(deck.from_takeoff(position)) if known else None,
        "velocity": _rounded(seen.velocity) if known else None,
        "setpoint": _rounded(deck.from_takeoff(setpoint.position)) if setpoint else None,
        "tracking_error": round(error, 3) if setpoint else None,
        "progress": round(progress, 5),
        "scale": round(phase.sortie.playback.scale, 4) if isinstance(phase, Playing) else 0.0,
        "wanted_scale": deck.scale,
        "plan_origin": course and _rounded(deck.from_takeoff(course.placement.offset)),
        **_extras(phase),
        "time_left": round((1 - progress) * job.plan.duration, 1) if job else None,
        "attitude": _rounded(seen.attitude, 4) if seen.attitude else None,
        "heading_deg": heading_deg(seen) if seen.attitude else None,
        "gimbal_pitch_deg": None if pitch is None else round(math.degrees(pitch), 1),
        "lat": fix and fix.lat,
        "lon": fix and fix.lon,
        "amsl": fix and fix.amsl,
        "armed": seen.armed,
        "airborne": seen.airborne,
        "mode": seen.mode_name,
        "battery": seen.battery if seen.connected(deck.now) else None,
        "gps_fix": seen.gps_fix,
        "satellites": seen.satellites,
        "position_age": round(max(deck.now - seen.located_at, 0), 3) if known else None,
        "wind": deck.wind.velocity and _rounded(deck.wind.velocity, 1),
        "heartbeat_watched": machine.guards.link.watches_heartbeat(deck.now),
    }


def _extras(phase: Phase) -> dict[str, Any]:
    if not isinstance(phase, Playing):
        return {"offset": None, "score": None, "light": False}
    offset = phase.course.placement.direction(phase.sortie.mission.offset.tolist())
    return {"offset": _rounded(offset), "score": phase.score.report(), "light": phase.light.on}


def setpoint_record(setpoint: Setpoint, deck: Deck) -> dict[str, Any]:
    return setpoint._asdict() | {"position": deck.from_takeoff(setpoint.position)}


def flight_record(course: Course, deck: Deck, autopilot: dict[str, Any]) -> dict[str, Any]:
    """Enough to judge the log's setpoints without the mission or the settings at hand."""
    job, plan, takeoff = course.job, course.job.plan, course.takeoff
    return {
        "version": 1,
        "skyrail": __version__,
        "mission_id": plan.mission_id,
        "kind": plan.kind,
        "duration": plan.duration,
        "from": course.entry / plan.duration,
        "vehicle": plan.vehicle,
        "wind": plan.wind,
        "autopilot": autopilot,
        "takeoff": {"lat": takeoff.lat, "lon": takeoff.lon, "amsl": takeoff.amsl},
        "origin": plan.origin,
        "offset": deck.from_takeoff(course.placement.offset),
        "turn": course.placement.turn,
        "geofence": job.geofence,
        "settings_geofence": deck.rules.geofence,
        "path": job.outline.positions[:: len(job.outline.times) // 2000 + 1].round(2).tolist(),
    }


def _rounded(values: tuple[float, ...], digits: int = 3) -> list[float]:
    return [round(value, digits) for value in values]
