"""A simulated autopilot and its quadrotor.

`simulator.Simulator` takes messages and time and returns messages; `server` puts it on UDP and on
the clock. It judges the planners, so it shares no dynamics or geodesy with them. Inside, frames
are MAVLink's: north, east, down and forward, right, down.
"""
