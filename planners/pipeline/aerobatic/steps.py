"""From an optimised motion to a verified plan that keeps its attitude."""

import dataclasses
from collections.abc import Sequence

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.aerobatic.ramps import find_ramps
from planners.pipeline.mission import MissionBase
from planners.pipeline.steps import PlanningContext, mission_warnings, way_home_warnings
from planners.vehicle.camera_aim import level_pitch
from planners.vehicle.description import Limits, Vehicle
from planners.vehicle.limits import envelope
from planners.vehicle.rigid_motion import Motion, heading_yaw
from planners.verify.aerobatic import verify
from planners.world.fence import Fence
from planners.world.surroundings import Surroundings

# With no limit on tilt, so that an exercise runs the kernels of aerobatic plans too.
NIMBLE = Vehicle(
    mass=1.0,
    arm_length=0.15,
    inertia=(0.005, 0.005, 0.01),
    torque_coefficient=0.01,
    rotor_thrust=(0.0, 6.0),
    limits=Limits(reserve=0.2),
)

# A vehicle that may tilt no further than this is always flown by position setpoints.
UPRIGHT_LIMIT_DEG = 75.0
_LONG_STOP = 8.0  # s
_ABOVE_GROUND = 0.3  # m


def stays_upright(context: PlanningContext) -> bool:
    vehicle = context.vehicle
    return (vehicle.limits.tilt_deg or 180) <= UPRIGHT_LIMIT_DEG and vehicle.rate_control is None


def space_for(points: Floats, fence: Fence | None) -> Fence:
    """The fence. With no floor in it, a flight between points above the ground stays above it."""
    space, lowest = fence or Fence(None, None, ()), float(points[:, 2].min())
    if space.floor is None and lowest > 0:
        return dataclasses.replace(space, floor=min(_ABOVE_GROUND, lowest / 2))
    return space


def check_points(names: Sequence[str], points: Floats, context: PlanningContext) -> None:
    for name, point in zip(names, points, strict=True):
        if context.fence and (breach := context.fence.worst_breach(point)):
            raise PlanningError(
                f"is {breach}", field=name, place=breach.position, remedy="move it inside the fence"
            )
        if context.obstacles and (intrusion := context.obstacles.intrusion(point)):
            raise PlanningError(
                f"is {intrusion}",
                field=name,
                place=intrusion.position,
                remedy="move it, or lower `clearance`",
            )


def aerobatic_plan(
    mission: MissionBase,
    motion: Motion,
    context: PlanningContext,
    space: Fence,
    passed: str,
    times: Floats,
) -> AerobaticPlan:
    """`times` are when the mission's points are passed, and `passed` their name in the summary."""
    bounds, obstacles = context.envelope, context.obstacles
    # As in any full stop, a ramp may spend half the reserve.
    braking = envelope(context.vehicle, context.vehicle.limits.reserve / 2, mission.wind)
    room_to_brake = Surroundings.of(space, obstacles, context.terrain)
    path = motion.path(float(heading_yaw(motion.knots[0, 0, 3:])), level_pitch(bounds))
    flight = AerobaticPlan(
        mission_id=mission.id,
        kind=mission.kind,
        trajectory=path,
        vehicle=context.vehicle,
        wind=mission.wind,
        origin=context.origin,
        fence=context.fence,
        obstacles=obstacles,
        terrain=context.terrain,
        actions=(),
        warnings=(
            *context.ground_warnings(path),
            *mission_warnings(mission, context.vehicle),
            *["aerobatics lean as they must: the gimbal may meet its stops"]
            * bounds.joints.limited,
            *way_home_warnings(mission, path, context.surroundings),
        ),
        details={passed: times.tolist()},
        survey=verify(motion, bounds, context.surroundings),
        motion=motion,
        room_to_brake=room_to_brake,
        braking=braking,
        exits=find_ramps(motion, braking, room_to_brake, leaving=True),
        entries=find_ramps(motion, braking, room_to_brake, leaving=False),
    )
    if flight.worst_stopping_time <= _LONG_STOP:
        return flight
    warning = (
        f"a stop may take {flight.worst_stopping_time:.1f} s, because the plan leaves too little "
        "to brake with: raise limits.reserve"
    )
    return flight.amended({}, [warning])
