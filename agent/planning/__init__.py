"""From an upload to a mission that is ready to fly, in a process apart from the flight loop."""
