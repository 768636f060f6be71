"""The aircraft: its rotors, its limits and its gimbal."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import Model, Number, validated
from planners.base.text import parse_toml, read_text, tidied
from planners.vehicle.layout import (
    MAX_ROTORS,
    MIN_ROTORS,
    FrameName,
    Layout,
    Rotor,
    allocation,
    fault_of,
    named_layout,
)

GRAVITY = 9.81

BUILT_IN = Path(__file__).parent / "built_in"
_Bound = Annotated[Number, Field(ge=0.001, le=1e6)]
_Size = Annotated[Number, Field(ge=1e-9, le=1e6)]
_Thrust = Annotated[Number, Field(ge=0, le=1e6)]
_Lag = Annotated[Number, Field(ge=0, le=0.15)]
_Pitch = Annotated[Number, Field(ge=-180, le=180)]
_Pan = Annotated[Number, Field(ge=-360, le=360)]
_LEAST_JOINT_RANGE = 20.0  # degrees, of which the drone's lean takes 10 at the least


class Limits(Model):
    """What a flight may ask of the vehicle. An absent key is no limit."""

    horizontal_speed: _Bound | None = None
    climb_speed: _Bound | None = None
    descent_speed: _Bound | None = None
    horizontal_acceleration: _Bound | None = None
    vertical_acceleration: tuple[Annotated[Number, Field(le=-0.001)], _Bound] | None = None
    tilt_deg: Annotated[_Bound, Field(le=180)] | None = None
    yaw_rate_deg: _Bound | None = None
    body_rate: tuple[_Bound, _Bound, _Bound] | None = None
    reserve: Annotated[Number, Field(ge=0, le=0.95)] = 0.0
    horizontal_jerk: _Bound | None = None
    vertical_jerk: _Bound | None = None
    yaw_acceleration_deg: _Bound | None = None


class Gimbal(Model):
    """A stabilised gimbal: its pitch is measured from the horizon, negative down."""

    pitch_deg: tuple[_Pitch, _Pitch] = (-90.0, 0.0)
    rate_deg: _Bound | None = None
    yaw_deg: tuple[_Pan, _Pan] | None = Field(
        None, description="From the nose, clockwise positive. With it the gimbal pans."
    )
    joint_pitch_deg: tuple[_Pitch, _Pitch] | None = Field(
        None, description="The pitch joint's stops, from the airframe and not from the horizon."
    )
    joint_roll_deg: Annotated[Number, Field(ge=10, le=90)] | None = Field(
        None, description="The roll joint's stops, to either side."
    )

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.pitch_deg[0] > self.pitch_deg[1]:
            raise ValueError("pitch_deg should be [lowest, highest]")
        if self.yaw_deg and not self.yaw_deg[0] <= 0 <= self.yaw_deg[1]:
            raise ValueError(
                "yaw_deg should be [least, most], and take in 0, the nose: such as [-120, 120]"
            )
        if joint := self.joint_pitch_deg:
            if joint[1] - joint[0] < _LEAST_JOINT_RANGE:
                raise ValueError(
                    f"joint_pitch_deg should be [lowest, highest], {_LEAST_JOINT_RANGE:g}° apart "
                    "or more"
                )
            if not (joint[0] < self.pitch_deg[1] and self.pitch_deg[0] < joint[1]):
                raise ValueError("joint_pitch_deg should overlap pitch_deg: both are negative down")
        return self


class RateControl(Model):
    """Lets Skyrail fly aerobatic plans by body rates and thrust, and says how the drone answers."""

    hover_throttle: Annotated[Number, Field(ge=0.05, le=0.9)] | None = Field(
        None, description="As MPC_THR_HOVER. Else what rotor_thrust and thrust_curve imply."
    )
    thrust_curve: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.0, description="The share of full thrust that grows with the square of the throttle."
    )
    link_delay: _Lag = Field(0.02, description="Seconds to or from the autopilot, one way.")
    rate_lag: _Lag = Field(0.05, description="Seconds by which body rates trail their setpoint.")
    motor_lag: _Lag = Field(0.03, description="Seconds by which a rotor trails its command.")


class Vehicle(Model):
    """A vehicle file. `rotor_thrust` is the range of one rotor, in newtons."""

    mass: _Size
    arm_length: _Size | None = None
    inertia: tuple[_Size, _Size, _Size]
    torque_coefficient: _Size
    rotor_thrust: tuple[_Thrust, _Thrust]
    drag: Annotated[Number, Field(ge=0, le=100)] = 0.0
    limits: Limits = Field(default_factory=Limits)
    gimbal: Gimbal | None = None
    rate_control: RateControl | None = None
    frame: FrameName | None = Field(None, description="Sized by arm_length. By default quad_x.")
    rotors: (
        Annotated[tuple[Rotor, ...], Field(min_length=MIN_ROTORS, max_length=MAX_ROTORS)] | None
    ) = Field(None, description="In place of frame and arm_length.")

    attitude_lag: Annotated[Number, Field(ge=0.02, le=1)] = Field(
        0.2, description="Seconds by which the lean trails the autopilot's own target for it."
    )

    @property
    def layout(self) -> Layout:
        if self.rotors is None:
            return named_layout(self.frame or "quad_x", self.arm_length or 0.0)
        return tuple((*each.position, 1 if each.spin == "cw" else -1) for each in self.rotors)

    @property
    def allocation(self) -> Floats:
        return allocation(self.layout, self.torque_coefficient)

    @property
    def hover_thrusts(self) -> Floats:
        """(rotors,) newtons."""
        return np.asarray(self.allocation[:, 0] * (self.mass * GRAVITY))

    @property
    def hover_thrust(self) -> float:
        """Of one rotor, in newtons: the one that carries most."""
        return float(self.hover_thrusts.max())

    @property
    def full_thrust(self) -> float:
        """Of all rotors together, in newtons."""
        return len(self.layout) * self.rotor_thrust[1]

    @model_validator(mode="after")
    def _check_rotors(self) -> Self:
        if self.rotors is None and self.arm_length is None:
            raise ValueError("arm_length: is missing; give it, or list the [[rotors]]")
        if self.rotors is not None and (self.frame or self.arm_length):
            raise ValueError("rotors: takes the place of frame and arm_length; leave those out")
        if fault := fault_of(self.layout):
            raise ValueError(f"rotors: {fault}")
        (least, most), hover = self.rotor_thrust, self.hover_thrusts
        worst = int(np.maximum(least - hover, hover - most).argmax())
        if least < hover[worst] < most:
            return self
        bounds = f"which should lie inside [{least:g}, {most:g}]"
        if np.ptp(hover) < 1e-6 * hover.max():
            raise ValueError(
                f"rotor_thrust: a mass of {self.mass:g} kg hovers at {hover[worst]:.3g} N "
                f"a rotor, {bounds}"
            )
        raise ValueError(
            f"rotors[{worst}]: the aircraft cannot hover, as this would need {hover[worst]:.3g} N, "
            f"{bounds}; check rotor_thrust, and that positions count from the centre of mass"
        )

    def tightened(self, limits: Limits) -> "Vehicle":
        """This vehicle with the stricter of its own and the given value for every limit."""
        stricter = {key: _stricter(own, getattr(limits, key)) for key, own in self.limits}
        stricter["reserve"] = max(self.limits.reserve, limits.reserve)
        return self.model_copy(update={"limits": self.limits.model_copy(update=stricter)})


def load_vehicle(name_or_path: str | os.PathLike[str]) -> Vehicle:
    """A built-in vehicle by its name, or a vehicle file."""
    built_in = {file.stem: file for file in BUILT_IN.glob("*.toml")}
    name = os.fspath(name_or_path)
    try:
        text = read_text(built_in.get(name, name))
    except MissionError as error:
        raise MissionError(f"{error} (built-in vehicles: {', '.join(sorted(built_in))})") from None
    try:
        return validated(Vehicle, tidied(parse_toml(text)))
    except (ValueError, RecursionError) as error:
        raise MissionError(f"{name} is not valid TOML: {error}") from None
    except MissionError as error:
        raise error.inside(str(name)) from None


def _stricter(own: Any, other: Any) -> Any:
    if own is None or other is None:
        return other if own is None else own
    if isinstance(own, tuple):
        return tuple(map(_stricter, own, other))
    return min(own, other, key=abs)
