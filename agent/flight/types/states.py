"""The states that Skyrail reports. Their values are part of the MQTT interface."""

import enum


class State(enum.StrEnum):
    CONNECTING = "connecting"
    IDLE = "idle"
    READY = "ready"
    TAKING_OFF = "taking_off"
    APPROACHING = "approaching"
    FLYING = "flying"
    STOPPING = "stopping"
    STOPPED = "stopped"
    HOLDING = "holding"
    RETURNING = "returning"
    LANDING = "landing"
    PILOT = "pilot"
    FAULT = "fault"
