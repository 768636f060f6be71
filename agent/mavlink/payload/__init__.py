"""Confirmed commands to the camera, the gimbal and the light."""
