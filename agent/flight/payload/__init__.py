"""When the camera and the light are to act."""
