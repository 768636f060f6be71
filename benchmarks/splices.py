"""How quickly a splice is made, how long its flight takes, and how well a subject is framed.

    python -m benchmarks.splices

A splice's time is the CPU time from the goal to the verified trajectory. Each begins at a random
moment of the one before.
"""

import math
import time

import numpy as np
import ruckig

from agent.flight.guidance.goal import Departure, Goal, SpliceLimits, find_splice
from agent.flight.guidance.player import envelopes_of
from agent.flight.types.refusal import RefusedError
from benchmarks.table import Row, against, markdown
from planners import load_vehicle
from planners.splice.aiming import Aim
from planners.splice.planner import Manoeuvre
from planners.trajectory.piecewise import at_rest, flats_at, hover
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import envelope
from planners.world.obstacles import Obstacles
from planners.world.shapes import Shapes, shape_row
from planners.world.surroundings import OPEN_AIR, Surroundings
from testbed.oracle import rates_and_rotors
from testbed.rig import Rig
from testbed.subjects import Phone, aim_errors, offsets, winding_road

MOVES = 1000
CALM = (0.0, 0.0, 0.0)
VEHICLE = load_vehicle("x500")
LIMITS = SpliceLimits(*envelopes_of(VEHICLE, CALM), envelope(VEHICLE, 0.0))


def chain(surroundings, *, aimed):
    """The start, the goal, the splice and its seconds, for each of MOVES."""
    random, state, moves = np.random.default_rng(0), at_rest([0, 0, 30, 0, 0]), []
    flown, moment = hover(state[0]), 0.0
    while len(moves) < MOVES + 1:
        reach = 50 if surroundings.obstacles else random.choice([3, 15, 50])
        centre = (
            np.array([0, 0, 30])
            if surroundings.obstacles
            else state[0, :3].clip([-99, -99, 20], [99, 99, 40])
        )
        position, target = centre + random.uniform(-reach, reach, (2, 3)) * [1, 1, 0.2]
        if surroundings.room(position[None])[0] < 0:
            continue
        aim = Aim((*target[:2].tolist(), 0.0)) if aimed else Aim()
        goal = Goal(position, Manoeuvre(50.0, aim), LIMITS, surroundings, 0.0)
        later = flats_at(flown, moment + np.array([0, 0.3, 0.7, 1.3]))
        began = time.thread_time()
        try:
            found = find_splice(goal, state[0, :3], [Departure(0.0, each) for each in later])
        except RefusedError:
            found = None
        moves.append((state, position, found, time.thread_time() - began))
        if found and found.trajectory:
            flown, moment = found.trajectory, 0.0
        moment += random.uniform(0, flown.duration - moment)
        state = flats_at(flown, [moment])[0]
    return moves[1:]  # the first loads the kernels


def forest():
    """Fifty trunks, too tall to fly over, in a hectare."""
    random = np.random.default_rng(1)
    spots = [spot for spot in random.uniform(-50, 50, (70, 2)) if math.hypot(*spot) > 6][:50]
    rows = [
        shape_row([*spot, 50], [0, 0, 50], flat_radius=random.uniform(0.5, 4)) for spot in spots
    ]
    return Surroundings(obstacles=Obstacles((Shapes(np.array(rows)),), 1.0))


def timing(name, moves, median, slowest=None):
    times = 1000 * np.array([move[-1] for move in moves])
    failed = sum(not (move[2] and move[2].trajectory) for move in moves)
    high = np.percentile(times, 99)
    return [
        against(f"{name}, median", np.median(times), "{:.1f} ms", median),
        against(f"{name}, 99th percentile", high, "{:.1f} ms", slowest or median),
        Row(f"{name}: refused, or stopped first", f"{failed} of {len(moves):,}"),
    ]


def by_ruckig(state, position):
    """With the largest box of limits inside our cylinder. The body rate is what bounds the jerk."""
    limits, side = LIMITS.cruise, math.sqrt(0.5)
    given, flown = ruckig.InputParameter(3), ruckig.Trajectory(3)
    given.current_position, given.current_velocity, given.current_acceleration = state[
        :3, :3
    ].tolist()
    given.target_position = position.tolist()
    speed, push = side * limits.horizontal_speed, side * limits.horizontal_acceleration
    given.max_velocity = [speed, speed, limits.climb_speed]
    given.min_velocity = [-speed, -speed, -limits.descent_speed]
    given.max_acceleration = [push, push, limits.upward_acceleration]
    given.min_acceleration = [-push, -push, -limits.downward_acceleration]
    given.max_jerk = [side * (GRAVITY - limits.downward_acceleration) * limits.body_roll_rate] * 3
    began = time.thread_time()
    ruckig.Ruckig(3).calculate(given, flown)
    return flown, time.thread_time() - began


def breaks_a_rotor(motion_at, duration):
    """At the 50 setpoints a second that would be sent, against the rotors' whole range."""
    times = np.arange(0, duration + 0.06, 0.02)
    velocity, acceleration = motion_at(times)
    force = acceleration + VEHICLE.drag * velocity + np.array([0, 0, GRAVITY])
    thrusts = rates_and_rotors(force, 0 * times, times, VEHICLE.model_dump())[1]
    least, most = VEHICLE.rotor_thrust
    return bool(thrusts.min() < least or thrusts.max() > most)


def beside_ruckig():
    ratios, seconds, ours, theirs = [], [], 0, 0
    for state, position, found, _ in chain(OPEN_AIR, aimed=False):
        rival, taken = by_ruckig(state, position)
        ratios.append(found.seconds / rival.duration)
        seconds.append(taken)
        theirs += breaks_a_rotor(
            lambda times, rival=rival: np.array([rival.at_time(t)[1:] for t in times]).transpose(
                1, 0, 2
            ),
            rival.duration,
        )
        ours += breaks_a_rotor(
            lambda times, found=found: flats_at(found.trajectory, times)[:, 1:3, :3].transpose(
                1, 0, 2
            ),
            found.seconds,
        )
    ratios = np.array(ratios)
    return [
        against("Duration over Ruckig's, mean", ratios.mean(), "{:.3f}", 1.15),
        Row(
            "The same: median, 90th percentile, most",
            ", ".join(f"{each:.2f}" for each in np.percentile(ratios, [50, 90, 100])),
        ),
        Row("Moves within 15% of Ruckig's", f"{np.mean(ratios <= 1.15):.0%}"),
        Row("Moves that break a rotor's limit", f"{ours} of {MOVES:,}", f"{theirs} of {MOVES:,}"),
        Row("Ruckig's own time, median", "", f"{1e6 * np.median(seconds):.0f} µs"),
    ]


def framing(name, wave, **phone):
    """Four flights of 100 s, from 20 m away, judged by the true camera and the true subject."""
    offset, errors, apart = [-12, -10, 12.5], [], []
    for seed in range(4):
        reports = Phone(
            Rig(seed=seed), winding_road(start=(12, 10), wave=wave), delay=0.2, seed=seed, **phone
        )
        reports.fly(
            {"version": 1, "id": "follow", "kind": "follow", "offset": offset}, 6
        ).set_off().run(20)
        seen = reports.run(100)
        errors += aim_errors(seen).tolist()
        apart += np.linalg.norm(offsets(seen) - offset, axis=1).tolist()
    measure = f"Aim, 95th percentile: {name} ({np.mean(apart):.1f} m from the offset)"
    return against(measure, np.percentile(errors, 95), "{:.1f}°", 5)


def main():
    rows = timing("Free space", chain(OPEN_AIR, aimed=True), 2, 5)
    rows += timing("50 obstacles", chain(forest(), aimed=True), 50)
    rows += beside_ruckig()
    for wave, radius in ((160, 43), (120, 24)):
        for noise, words in ((0.5**0.5, "1 m in all"), (1.0, "1 m on each axis")):
            rows.append(framing(f"bends of {radius} m, {words}", wave, noise=noise))
    rows.append(
        framing(
            "bends of 24 m, 1 m on each axis, with velocity", 120, noise=1.0, velocity_noise=0.3
        )
    )
    print(markdown(rows))


if __name__ == "__main__":
    main()
