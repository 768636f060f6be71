"""Picks the source of setpoints that flies a mission's plan."""

from agent.flight.execution.course import Course
from agent.flight.execution.follow_source import FollowSource
from agent.flight.execution.paced_source import PacedSource
from agent.flight.execution.subject_aim import SubjectAim
from agent.flight.execution.trajectory_source import TrajectorySource
from agent.flight.guidance.player import TrajectoryPlayer, envelopes_of
from agent.flight.mission.placed import PlacedMission
from agent.flight.rate_control.aerobatic_source import AerobaticSource
from agent.flight.setpoint_source import SetpointSource
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.subject import for_any_heading, without_aim


def plan_source(placed: PlacedMission, course: Course) -> SetpointSource:
    """It goes on from `course`, which has reached the entry unless this is a follow."""
    plan, start = placed.mission.plan, course.state_in(0.0, placed.frame)
    if isinstance(plan, AerobaticPlan) and plan.vehicle.rate_control:
        return AerobaticSource(placed, plan, plan.vehicle.rate_control)
    if plan.follow:
        mover = FollowSource(Course(course.source, course.frame, aims=False), placed, plan.follow)
        return SubjectAim(mover, placed, start, waits=False)
    rules, trajectory, limits = plan.subject, plan.trajectory, envelopes_of(plan.vehicle, plan.wind)
    if rules and rules.aim:
        trajectory = without_aim(trajectory)
        limits = for_any_heading(limits[0]), for_any_heading(limits[1])
    player = TrajectoryPlayer(trajectory, limits, placed.entry)
    source = (
        PacedSource(player, placed, rules)
        if rules and rules.pace
        else TrajectorySource(player, placed)
    )
    return SubjectAim(source, placed, start, waits=True) if rules and rules.aim else source
