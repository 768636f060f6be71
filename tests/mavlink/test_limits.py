import math

import pytest

from agent.mavlink.firmwares import ARDUPILOT, PX4
from agent.mavlink.parameters import limits, review
from agent.mavlink.parameters.return_profile import return_profile
from planners import load_vehicle

# The names in Copter 4.6 and 4.7, a value in 4.7, and the same in 4.6. None is the default.
RENAMED = [
    ("WPNAV_SPEED", "WP_SPD", 4, 400),
    ("WPNAV_SPEED_UP", "WP_SPD_UP", 2, 200),
    ("WPNAV_SPEED_DN", "WP_SPD_DN", 1, 100),
    ("WPNAV_ACCEL", "WP_ACC", 2, 200),
    ("WPNAV_ACCEL_Z", "WP_ACC_Z", 0.5, 50),
    ("ANGLE_MAX", "ATC_ANGLE_MAX", 20, 2000),
    ("ATC_SLEW_YAW", "ATC_RATE_WPY_MAX", 30, 3000),
    ("ATC_ACCEL_Y_MAX", "ATC_ACC_Y_MAX", 90, 9000),
    ("ATC_ACCEL_R_MAX", "ATC_ACC_R_MAX", 100, 10_000),
    ("ATC_ACCEL_P_MAX", "ATC_ACC_P_MAX", 100, 10_000),
    ("PSC_JERK_XY", "PSC_NE_JERK", 2, 2),
    ("PSC_JERK_Z", "PSC_D_JERK", 3, 3),
    ("RTL_ALT", "RTL_ALT_M", 40, 4000),
    ("RTL_SPEED", "RTL_SPEED_MS", 3, 300),
    ("RTL_CLIMB_MIN", "RTL_CLIMB_MIN_M", 2, 200),
    ("LAND_SPEED", "LAND_SPD_MS", 1, 100),
    ("LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS", 3, 300),
    ("LAND_ALT_LOW", "LAND_ALT_LOW_M", 5, 500),
]


def meaning(reported):
    return limits.limits(ARDUPILOT, reported), return_profile(ARDUPILOT, reported)


@pytest.mark.parametrize(("earlier", "later", "in_metres", "in_centimetres"), RENAMED)
def test_a_renamed_parameter_means_the_same_under_either_name(
    earlier, later, in_metres, in_centimetres
):
    assert (earlier, later) in review.wanted(ARDUPILOT)
    assert meaning({later: in_metres}) == meaning({earlier: in_centimetres}) != meaning({})


def test_the_limits_of_a_copter_4_7_draw_no_warning():
    reported = {later: value for _, later, value, _ in RENAMED}
    found = limits.limits(ARDUPILOT, reported)
    assert (found.horizontal_speed, found.tilt_deg, found.vertical_acceleration) == (
        4,
        20,
        (-0.4, 0.4),
    )
    assert (found.yaw_rate_deg, found.yaw_acceleration_deg, found.horizontal_jerk) == (27, 15, 1.6)
    said = " ".join(
        each.message for each in review.advice(ARDUPILOT, reported, load_vehicle("x500"))
    )
    assert [name for name, *_ in RENAMED if name in said] == []


@pytest.mark.parametrize("nonsense", [None, 0.0, 1e-30, math.nan])
@pytest.mark.parametrize(
    ("firmware", "defaults"), [(PX4, (12, 3, 1.5, 45, 200)), (ARDUPILOT, (10, 2.5, 1.5, 30, 54))]
)
def test_a_limit_that_was_not_read_is_the_firmwares_default(firmware, defaults, nonsense):
    names = [] if nonsense is None else [names[0] for names in limits.wanted(firmware)]
    found = limits.limits(firmware, dict.fromkeys(names, nonsense))
    speeds = found.horizontal_speed, found.climb_speed, found.descent_speed
    assert (*speeds, found.tilt_deg, found.yaw_rate_deg) == defaults
    assert found == limits.limits(firmware, {})


@pytest.mark.parametrize(
    ("reported", "limit", "expected"),
    [
        ({"ATC_RATE_Y_MAX": 20}, "yaw_rate_deg", 18),
        ({"PSC_ANGLE_MAX": 15}, "tilt_deg", 15),
        ({"ATC_RATE_P_MAX": 10}, "horizontal_jerk", 0.8 * 1.712),
        ({"PSC_JERK_XY": 20}, "horizontal_jerk", 0.8 * 10.85),
    ],
)
def test_the_tightest_of_ardupilots_parameters_holds(reported, limit, expected):
    assert getattr(limits.limits(ARDUPILOT, reported), limit) == pytest.approx(expected, rel=1e-3)
