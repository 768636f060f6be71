"""What differs between PX4 and ArduPilot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from agent.flight.types.drone_state import Mode
from agent.mavlink.projection import Projection

_SMALLEST_FLOAT = 2.0**-149
_REAL32 = 9
_ROTORCRAFT = frozenset({2, 3, 4, 13, 14, 15, 29, 35, 43})
_GENERIC, _VTOL = 0, range(19, 26)


@dataclass(frozen=True)
class Firmware:
    name: str
    vehicle_types: frozenset[int]  # MAV_TYPE, of those whose modes these are
    modes: Mapping[int, tuple[str, Mode]]  # by the heartbeat's custom_mode
    is_automatic: Callable[[int], bool]
    other_ways_down: frozenset[int]  # the modes that return or land, besides Return and Land
    mode_parameters: Callable[[int], tuple[int, int]]
    parameter_value: Callable[[float, int], float]
    unused_parameter: float | None  # None is sent as NaN
    arming_mode: Mode
    lifting_mode: Mode
    takeoff_from_sea_level: bool  # else from home
    estimator_message: str
    # s for which it may call the position invalid, over a fault that does the position no harm
    invalid_for: float
    own_rates: Mapping[
        str, int
    ]  # Hz, of the messages that the other firmware lacks or we do not need
    streams_unasked: bool
    projection: Callable[[float], Projection]  # by latitude
    # It counts the charge that is drawn, and takes each battery for full at power-up.
    counts_from_full: bool
    # A ground station's destination leaves the mode as it is, and shows only in the target.
    shares_offboard: bool
    # ArduPilot integrates the acceleration into its own target, so drag would lead it astray.
    feeds_drag_forward: bool
    takes_rates: bool

    def mode(self, custom_mode: int) -> tuple[str, Mode]:
        return self.modes.get(custom_mode, (f"number {custom_mode}", Mode.OTHER))

    def custom_mode(self, mode: Mode) -> int:
        return next(number for number, (_, meaning) in self.modes.items() if meaning is mode)


def _px4(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


def _bytewise(value: float, kind: int) -> float:
    """PX4 copies an integer's bits into the float, where small ones read as denormals."""
    return value if kind == _REAL32 else round(value / _SMALLEST_FLOAT)


PX4 = Firmware(
    name="PX4",
    vehicle_types=_ROTORCRAFT | {_GENERIC, *_VTOL},
    modes={
        _px4(1): ("Manual", Mode.OTHER),
        _px4(2): ("Altitude", Mode.OTHER),
        _px4(3): ("Position", Mode.OTHER),
        _px4(4, 2): ("Takeoff", Mode.TAKEOFF),
        _px4(4, 3): ("Hold", Mode.HOLD),
        _px4(4, 4): ("Mission", Mode.OTHER),
        _px4(4, 5): ("Return", Mode.RETURN),
        _px4(4, 6): ("Land", Mode.LAND),
        _px4(5): ("Acro", Mode.OTHER),
        _px4(6): ("Offboard", Mode.OFFBOARD),
        _px4(7): ("Stabilized", Mode.OTHER),
    },
    is_automatic=lambda custom_mode: custom_mode >> 16 & 0xFF in (4, 6),
    other_ways_down=frozenset({_px4(4, 9)}),  # Precision Land
    mode_parameters=lambda custom_mode: (custom_mode >> 16 & 0xFF, custom_mode >> 24),
    parameter_value=_bytewise,
    unused_parameter=None,
    arming_mode=Mode.HOLD,
    lifting_mode=Mode.TAKEOFF,
    takeoff_from_sea_level=True,
    estimator_message="ESTIMATOR_STATUS",
    invalid_for=0.5,
    own_rates={"ESTIMATOR_STATUS": 5, "WIND_COV": 1, "RC_CHANNELS": 4, "MANUAL_CONTROL": 4},
    streams_unasked=True,
    projection=lambda latitude: Projection(),
    counts_from_full=False,
    shares_offboard=False,
    feeds_drag_forward=True,
    takes_rates=True,
)

ARDUPILOT = Firmware(
    name="ArduPilot",
    vehicle_types=_ROTORCRAFT | {_GENERIC},
    modes={
        0: ("Stabilize", Mode.OTHER),
        1: ("Acro", Mode.OTHER),
        2: ("AltHold", Mode.OTHER),
        3: ("Auto", Mode.OTHER),
        4: ("Guided", Mode.OFFBOARD),
        5: ("Loiter", Mode.OTHER),
        6: ("RTL", Mode.RETURN),
        9: ("Land", Mode.LAND),
        16: ("PosHold", Mode.OTHER),
        # Not Loiter, which follows the throttle stick, and descends if that is down.
        17: ("Brake", Mode.HOLD),
        21: ("SmartRTL", Mode.OTHER),
        27: ("Auto RTL", Mode.OTHER),
    },
    is_automatic=lambda custom_mode: custom_mode in (3, 4, 6, 9, 17, 21, 27),
    other_ways_down=frozenset({21, 27}),
    mode_parameters=lambda custom_mode: (custom_mode, 0),
    parameter_value=lambda value, kind: value,
    unused_parameter=0.0,
    arming_mode=Mode.OFFBOARD,
    lifting_mode=Mode.OFFBOARD,
    takeoff_from_sea_level=False,
    estimator_message="EKF_STATUS_REPORT",
    invalid_for=0.0,
    own_rates={
        "EKF_STATUS_REPORT": 5,
        "WIND": 1,
        "RC_CHANNELS": 4,
        "POSITION_TARGET_LOCAL_NED": 100,
    },
    streams_unasked=False,
    projection=Projection.of_ardupilot,
    counts_from_full=True,
    shares_offboard=True,
    feeds_drag_forward=False,
    takes_rates=False,
)

# By the heartbeat's MAV_AUTOPILOT.
FIRMWARES = {12: PX4, 3: ARDUPILOT}
