"""`skyrail vehicle`, on aircraft that it is not told about."""

import math
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from agent.cli.failure import CommandError
from agent.cli.main import app
from agent.sim import airframe
from agent.storage.flight_log import LogWriter
from agent.vehicle_setup.logs import Logged
from agent.vehicle_setup.measuring import measure
from planners import load_vehicle
from testbed.airframes import random_layout, with_frame
from testbed.processes import Sim, skyrail
from testbed.rig import Rig, line
from tests.tracks.recordings import WRITERS, by_hand

X500 = load_vehicle("x500")
COPTER = "FRAME_CLASS,2\nFRAME_TYPE,1\nMOT_THST_HOVER,0.4\nWPNAV_SPEED,750\n"


def written(folder, *options, mass=2, parameters=None):
    if parameters is not None:
        (folder / "p.param").write_text(parameters)
        options += ("--params", folder / "p.param")
    arguments = ["vehicle", "--mass", mass, "-o", folder / "out.toml", *options]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return load_vehicle(folder / "out.toml")


def _aircraft(mass, thrust_to_weight, drag):
    arm, share = 0.25 * (mass / 2) ** 0.4, mass * 9.81 / 4
    inertia = tuple(each * mass * arm**2 for each in (0.17, 0.19, 0.33))
    thrust = (0.1 * share, thrust_to_weight * share)
    keys = {"mass": mass, "arm_length": arm, "inertia": inertia, "rotor_thrust": thrust}
    return X500.model_copy(update=keys | {"drag": drag, "torque_coefficient": 0.06 * arm})


def _circuit():
    points = [[0, 5, 6], [50, 5, 6], [50, 45, 9], [0, 45, 6], [0, 5, 6]]
    waypoints = [{"position": point, "radius": 10} for point in points]
    return {"version": 1, "id": "circuit", "kind": "route", "speed": 6, "waypoints": waypoints}


@pytest.mark.parametrize(
    ("autopilot", "true"),
    [
        ("px4", _aircraft(0.9, 3.2, 0.35)),
        ("px4", random_layout(_aircraft(3, 2.4, 0.2), 3)),
        ("px4", with_frame(_aircraft(9, 1.7, 0.08), "x8")),
        ("ardupilot", with_frame(_aircraft(5, 2.2, 0.15), "hexa_x")),
        ("ardupilot", with_frame(_aircraft(1.6, 2.6, 0.25), "quad_plus")),
    ],
)
def test_it_finds_thrust_and_drag_in_a_wind_and_the_result_tracks(tmp_path, autopilot, true):
    rig = Rig(true, autopilot=autopilot, wind=(2, -1, 0)).fly(_circuit())
    rig.until("holding", 120)
    writer = LogWriter(tmp_path / "1.mcap")
    writer.write(rig.storage.flights[-1])
    writer.close()
    # Without the hover throttle, so that the thrust has to come from the log.
    values = [each for each in airframe.values(autopilot, true).items() if "HOVER" not in each[0]]
    parameters = "".join(f"1\t1\t{name}\t{value}\t9\n" for name, value in values)
    found = written(tmp_path, "--log", writer.path, mass=true.mass, parameters=parameters)
    assert found.full_thrust == pytest.approx(true.full_thrust, rel=0.1)
    assert found.drag == pytest.approx(true.drag, rel=0.25)
    shapes = [np.array(each.layout) for each in (found, true)]
    assert shapes[0][:, 2].tolist() == shapes[1][:, 2].tolist()
    assert np.corrcoef(*(each[:, :2].ravel() for each in shapes))[0, 1] > 0.999

    again = Rig(found, autopilot=autopilot, real=true).fly(_circuit(), progress=0)
    flight, again.track = again.service.queue.mission.plan, []
    again.until("holding", 120)
    path = flight.sample(np.arange(0, flight.duration, 0.01)).position
    errors = [np.linalg.norm(path - each.position, axis=1).min() for each in again.track[::10]]
    print("FIGURES", found.full_thrust / true.full_thrust, found.drag / true.drag, max(errors))
    assert max(errors) < 0.3


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_it_reads_a_connected_autopilot(tmp_path, autopilot):
    sim, output = Sim(tmp_path, "--autopilot", autopilot), tmp_path / "out.toml"
    try:
        sim.wait_until_running()
        skyrail("vehicle", "--mass=2", "--arm-length=0.25", "--mavlink", sim.url, "-o", output)
    finally:
        sim.kill()
    found = load_vehicle(output)
    assert found.allocation[:, :3] == pytest.approx(X500.allocation[:, :3], rel=1e-3)
    assert found.full_thrust == pytest.approx(X500.full_thrust, rel=1e-3)


def test_each_value_says_where_it_is_from_and_an_earlier_file_is_kept(tmp_path):
    (tmp_path / "out.toml").write_text("mine")
    found = written(tmp_path, parameters=COPTER)
    assert (found.frame, found.limits.horizontal_speed) == ("hexa_x", 7.5)
    lines = [each for each in (tmp_path / "out.toml").read_text().split("\n") if "=" in each]
    assert all(re.search("# (measured|read|estimated): ", each) for each in lines)
    assert (tmp_path / "out.toml.1").read_text() == "mine"


def test_a_hover_throttle_that_was_never_learnt_is_not_believed(tmp_path):
    found = written(tmp_path, parameters=COPTER.replace("0.4", "0.35"))
    assert found.full_thrust == pytest.approx(2 * 2 * 9.81, rel=1e-3)


def test_px4s_unit_square_is_sized_by_the_mass(tmp_path):
    corners = [(1, 1, 0.05), (-1, -1, 0.05), (1, -1, -0.05), (-1, 1, -0.05)]
    parameters = "CA_ROTOR_COUNT 4\n" + "".join(
        f"CA_ROTOR{rotor}_{part} {value}\n"
        for rotor, corner in enumerate(corners)
        for part, value in zip(("PX", "PY", "KM"), corner, strict=True)
    )
    front_right = written(tmp_path, parameters=parameters).rotors[0]
    assert front_right.position == pytest.approx(np.array([1, -1]) * 0.25 / math.sqrt(2), abs=1e-3)
    assert front_right.spin == "ccw"
    weaker = written(tmp_path, parameters=parameters + "CA_ROTOR1_CT 5.2\n")
    assert weaker.full_thrust == pytest.approx(2 * 2 * 9.81 * 0.8 / 0.95, rel=1e-3)


@pytest.mark.parametrize("lag", [0.08, 0.25, None])
def test_the_attitude_lag_is_found_in_noisy_samples_unless_the_targets_were_not_followed(lag):
    random, times = np.random.default_rng(0), np.arange(0, 60, 0.05)

    def axes(at, noise=0.0):
        lean = 0.2 * np.column_stack([np.sin(0.9 * at), np.sin(1.7 * at) * np.cos(0.3 * at)])
        return np.column_stack([times, random.normal(lean, noise), 0 * at + 1]).tolist()

    moving = [(at, 3.0, 0.0, 0.0) for at in times]
    flown = axes(times - lag if lag else times * 0.37, noise=0.01)
    found = measure(Logged({}, moving, flown, axes(times))).attitude_lag
    assert found == (lag and pytest.approx(lag, abs=0.011))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ("", "not the parameters of a PX4 or ArduCopter"),
        (COPTER + "what is this\n", "line 5: should be a parameter's name and value"),
        (COPTER.replace("CLASS,2", "CLASS,6"), "FRAME_CLASS 6 .* by hand"),
        (COPTER.replace("0.4", "0.95"), "needs 95% of its thrust"),
        ("CA_ROTOR_COUNT 4\nCA_ROTOR2_AX 1", "CA_ROTOR2_AX.* by 45°"),
        ("MPC_THR_HOVER 0.4", "PX4 1.14 or later"),
        ("CA_ROTOR_COUNT 4\nCA_ROTOR0_PX 0.2", "these parameters describe.*cannot hover"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(tmp_path, parameters, words):
    with pytest.raises(CommandError, match=words):
        written(tmp_path, parameters=parameters)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize("kind", [*WRITERS, "bin"])
def test_a_damaged_log_is_read_or_refused(tmp_path, kind):
    path, random = tmp_path / "log", np.random.default_rng(0)
    if kind == "bin":
        path.write_bytes(b"\xa3\x95\x80" + random.bytes(3000))
    else:
        WRITERS[kind](path, by_hand(rate=2))
    whole = path.read_bytes()
    for _ in range(4):
        cut = random.integers(20, len(whole))
        path.write_bytes(whole[:cut] + random.bytes(40) + whole[cut + 90 :])
        try:
            outcome = written(tmp_path, "--log", path, parameters=COPTER).frame
        except CommandError as error:
            outcome = str(error)
        assert outcome == "hexa_x" or str(path) in outcome


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_start_warns_where_the_file_and_the_autopilot_disagree(autopilot):
    def warnings(vehicle, real):
        rig = Rig(vehicle, autopilot=autopilot, real=real)
        rig.upload(line())
        return " ".join(rig.do("start")["warnings"])

    hexacopter = with_frame(X500, "hexa_x")
    assert "has 6 rotors and the vehicle file 4" in warnings(X500, hexacopter)
    assert "thrust that is not there" in warnings(X500, X500.model_copy(update={"mass": 2.6}))
    assert "vehicle file" not in warnings(hexacopter, hexacopter)


def test_an_estimate_that_drifts_on_the_ground_does_not_pass_for_flight():
    times = np.arange(0, 100, 0.1)
    log = Logged(
        velocities=[(at, 2.0, 0.0, 0.0) for at in times],
        thrust_axes=[(at, 0.0, 0.0, 1.0) for at in times],
        throttles=[(at, 0.5 if at < 30 else 0.12) for at in times],
    )
    assert measure(log).hover_throttle == pytest.approx(0.5, abs=0.01)
