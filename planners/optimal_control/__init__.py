"""Optimal control of the full rigid body, with the four rotor thrusts as inputs."""
